"""One trial, real or simulated, as tables for the terminal."""

import textwrap
from collections.abc import Sequence

import pandas as pd

import trialsim
from trialsim.cli.console import say, table
from trialsim.keys.formatting import fixed, plural
from trialsim.keys.tabulated import tabulating
from trialsim.outcomes.kinds import wording_of
from trialsim.report import trial_tables
from trialsim.report.trial_tables import Shown, under
from trialsim.spec.describe_rules import rules_in_words
from trialsim.spec.looks.kinds import looks_of

_TABLES = ("cells", "populations", "steps", "test")
_WIDTHS = {"reason": 56, "result": 32, "read": 60, "action": 32, "most probable partitions": 80}


def _wrapped(text: str, width: int) -> str:
    return "\n".join(
        textwrap.fill(line, width, break_long_words=False, break_on_hyphens=False)
        for line in text.split("\n")
    )


def _show(*parts: Shown | str | None) -> None:
    """Tables and sentences. An empty part is left out."""
    for part in filter(None, parts):
        if isinstance(part, str):
            say(f"{part}\n")
            continue
        frame = part.frame.copy()
        for column in _WIDTHS.keys() & set(frame.columns):
            frame[column] = [_wrapped(text, _WIDTHS[column]) for text in frame[column]]
        table(frame, part.title, part.labels, part.prose)


def _look(
    design: "trialsim.Design",
    label: str,
    look: int,
    tables: dict[str, pd.DataFrame],
    title: str,
) -> None:
    """`tables` are the `_TABLES`, with just the rows to show."""
    cells = tables["cells"]
    populations = tables["populations"]
    _show(trial_tables.cells(design, cells)._replace(title=title))
    if len(populations):
        _show(trial_tables.populations(design, populations))
    if cells.decision.notna().any():
        with tabulating() as tabulated:
            sentences = rules_in_words(design, label, look)
        say(*sentences, *tabulated.lines(), "", separator="\n")
        if len(tables["test"]):
            _show(trial_tables.closed_test(tables["test"]))
        if len(tables["steps"]):
            _show(trial_tables.steps(tables["steps"]))
        _show(trial_tables.decisions(cells, "subgroup"))
        if len(populations):
            _show(trial_tables.decisions(populations, "population"))


def _clusters(answers: pd.DataFrame) -> None:
    for row in answers.itertuples():
        _show(
            f"{row.arm}: {trial_tables.braces([row.subgroups])} is a cluster with probability "
            f"{row.exactly:.3f}, and lies within one with probability {row.together:.3f}."
        )


def analysis(
    found: "trialsim.Analysis", partitions: pd.DataFrame, questions: Sequence[pd.DataFrame]
) -> None:
    design = found.design
    print(f"{design.name}: look {found.look} of {looks_of(design).count}.")
    _show(wording_of(design).describe()[0])
    for account in (*found.reading.get("earlier", ()), found.reading):
        _show("\n".join(trial_tables.reading(account)))
    for label in design.analysers:
        if "earlier" in found.reading:
            _show(trial_tables.earlier(under(label, found.earlier), label))
        tables = {name: under(label, getattr(found, name)) for name in _TABLES}
        _look(design, label, found.look, tables, label)
        arms = under(label, found.arms)
        _show(trial_tables.arms(arms), trial_tables.new_size(design, arms))
        _show(*trial_tables.priors(design, label, under(label, found.priors), tables["cells"]))
        if len(ranked := under(label, partitions)) and len(design.subgroups) > 1:
            _show(trial_tables.partitions(ranked))
        for answers in questions:
            _clusters(under(label, answers))
        _show(*trial_tables.diagnostics(under(label, found.diagnostics)))
    if found.warnings:
        print(f"Read the {plural(len(found.warnings), 'warning')} before relying on this analysis.")


def trace(found: "trialsim.Trace") -> None:
    print(
        f"{found.design.name}: replicate {found.replicate} of '{found.scenario}' under "
        f"{found.analyser}.\n"
    )
    if any(x.is_uncertain and x.name == found.scenario for x in found.design.scenarios):
        drawn = found.cells[found.cells.look == found.cells.look.min()]
        effects = [fixed(x, wording_of(found.design).digits()) for x in drawn.truth]
        table(drawn[["arm", "subgroup"]].assign(effect=effects), "The truth that it drew", labels=2)
    for look in found.looks.itertuples():
        when = "" if pd.isna(look.month) else f", month {look.month:.1f}"
        title = (
            f"Look {look.look}{when}: {look.screened} screened, {look.randomised} randomised, "
            f"{look.analysed} analysed"
        )
        every = {name: getattr(found, name) for name in _TABLES}
        tables = {name: x[x.look == look.look] if len(x) else x for name, x in every.items()}
        _look(found.design, found.analyser, look.look, tables, title)
