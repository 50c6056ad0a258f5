"""An analysis as a short document for a monitoring committee, with the decisions first."""

from __future__ import annotations

from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from trialsim.keys.tabulated import tabulating
from trialsim.outcomes.kinds import wording_of
from trialsim.report import detail_tables, trial_tables
from trialsim.report.trial_tables import Shown, under
from trialsim.report.word.document import Document, written_today
from trialsim.spec.describe_analysers import model_in_words, plainly
from trialsim.spec.describe_rules import rules_in_words
from trialsim.spec.looks.kinds import looks_of

if TYPE_CHECKING:
    from trialsim.live.result import Analysis

_CAPTIONS = {
    "forest": "Each posterior, beside its observed effect",
    "survival": "Kaplan-Meier curves, with the numbers at risk",
    "levels": "The outcome's levels, by arm",
}


def _show(document: Document, part: Shown | str | None, caption: str = "") -> None:
    if isinstance(part, str):
        document.text(part)
    elif part is not None:
        frame = part.frame.rename(columns=lambda title: title.replace("\n", " "))
        table = detail_tables.of_frame(frame, part.labels, caption or part.title)
        document.table(table, prose=part.prose)


def _rules(document: Document, found: Analysis, label: str) -> None:
    with tabulating() as tabulated:
        document.bullets(rules_in_words(found.design, label, found.look))
    for rows in tabulated.tables():
        document.table(detail_tables.plain(rows), "The values to which the rules refer")


def _decisions(document: Document, found: Analysis, label: str) -> None:
    cells = under(label, found.cells)
    arms = under(label, found.arms)
    document.heading(f"Under {label}", 2)
    if cells.decision.isna().all():
        document.text("There are no decision rules, so the effects are only estimated.")
        return
    _show(document, trial_tables.arms(arms), f"{label}: each arm")
    document.text(trial_tables.new_size(found.design, arms))
    if len(populations := under(label, found.populations)):
        shown = trial_tables.decisions(populations, "population")
        _show(document, shown, f"{label}: each population")
    _show(document, trial_tables.decisions(cells, "subgroup"), f"{label}: each subgroup")
    if len(test := under(label, found.test)):
        _show(document, trial_tables.closed_test(test), f"{label}: the closed test")
    if len(steps := under(label, found.steps)):
        _show(document, trial_tables.steps(steps), f"{label}: what each step read and did")
    if "earlier" in found.reading:
        _show(document, trial_tables.earlier(under(label, found.earlier), label))
    document.heading("The rules at this look", 3)
    _rules(document, found, label)


def _estimates(document: Document, found: Analysis, label: str) -> None:
    design = found.design
    cells = under(label, found.cells)
    _show(document, trial_tables.cells(design, cells), f"{label}: the data and the posteriors")
    if len(populations := under(label, found.populations)):
        shown = trial_tables.populations(design, populations)
        _show(document, shown, f"{label}: the populations' posteriors")
    for part in trial_tables.priors(design, label, under(label, found.priors), cells):
        _show(document, part)
    document.note(*trial_tables.diagnostics(under(label, found.diagnostics)))


def _methods(document: Document, found: Analysis) -> None:
    design = found.design
    document.heading("Data and methods")
    for account in (*found.reading.get("earlier", ()), found.reading):
        source, *details = trial_tables.reading(account)
        document.text(source)
        document.bullets(line.strip() for line in details)
    document.text(" ".join(wording_of(design).describe()[1:]))
    document.bullets(
        f"{label} {plainly(spec)}. Its model: {model_in_words(design, spec)}"
        for label, spec in design.analysers.items()
    )


def committee(found: Analysis, figures: dict[str, Figure]) -> Document:
    design = found.design
    look = f"Analysis at look {found.look} of {looks_of(design).count}"
    document = Document(design.name, f"{look}. {written_today()}")
    if design.control:
        document.text("This report shows results by arm, so it is for unblinded readers only.")
    document.text(wording_of(design).describe()[0])
    if found.warnings:
        document.heading("Warnings")
        document.cautions(found.warnings)
    document.heading("What the rules decide")
    for label in design.analysers:
        _decisions(document, found, label)
    document.heading("Estimates")
    for label in design.analysers:
        _estimates(document, found, label)
    for name in (name for name in _CAPTIONS if name in figures):
        document.figure(figures[name], _CAPTIONS[name])
    _methods(document, found)
    return document
