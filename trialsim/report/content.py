"""What a run's report says. The page and the Word document each lay it out in their own order."""

import shlex
from typing import NamedTuple

import pandas as pd

from trialsim.keys.scenario import WEIGHTED, Scenario
from trialsim.keys.tabulated import tabulating
from trialsim.metrics.summary import overall_rows
from trialsim.report import (
    detail_tables,
    notes,
    prior_sentences,
    priors,
    run_plots,
    sentences,
    step_tables,
    tables,
)
from trialsim.report.conflict import Conflict, conflict
from trialsim.report.detail_tables import Details, Table
from trialsim.report.exhibits import Exhibit, Exhibits, exhibits
from trialsim.report.pictures import Picture, picture
from trialsim.runner import manifest
from trialsim.runner.results import Results, summarise_folder
from trialsim.spec.closed_test.words import critical_table, guarantee
from trialsim.spec.concerns import concerns
from trialsim.spec.describe import describe, scenario_settings, scenario_variation
from trialsim.spec.describe_analysers import plainly
from trialsim.spec.design import Design
from trialsim.spec.steps.words import steps_in_words
from trialsim.spec.uncertainty import weights

MOST_DETAIL_ROWS = 150_000  # of the summary; past this, a report would be unusable


class Answer(NamedTuple):
    findings: list[str]
    cautions: list[str]
    overall: pd.DataFrame  # the summary's rows about whole trials
    extremes: Table
    headline: Exhibit
    comparison: Exhibit | None  # with the fixed design
    compared: pd.DataFrame | None  # that comparison's rows


class ErrorControl(NamedTuple):
    guarantee: list[str]
    calibrated: list[str]
    no_bound: str  # empty if every claim is tested or calibrated
    cautions: list[str]


class ByScenario(NamedTuple):
    details: list[Details]
    pictures: dict[str, list[Picture]]  # by analyser, the lead first
    steps: list[str]
    step_tables: list[Table]


class Supposed(NamedTuple):
    """One scenario."""

    name: str
    sentences: list[str]
    truth: Table


class InWords(NamedTuple):
    topics: dict[str, list[str]]
    critical_values: Table | None
    scenarios: list[Supposed]
    tabulated: list[Table]  # to which those sentences refer
    plainly: dict[str, str]  # by analyser
    limitations: list[str]


class Content(NamedTuple):
    design: Design
    words: InWords
    answer: Answer
    errors: ErrorControl
    by_scenario: ByScenario
    exhibits: Exhibits
    versions: dict[str, str]
    flags: str  # with which `trialsim run` repeats it


def _unweighted(design: Design, table: pd.DataFrame) -> pd.DataFrame:
    """The rows of the scenarios themselves."""
    return table[table.scenario != WEIGHTED] if weights(design) else table


def _extremes(design: Design, overall: pd.DataFrame) -> pd.DataFrame:
    """Each analyser's least favourable result over the scenarios."""
    found: dict[str, dict[str, str]] = {label: {"Analyser": label} for label in design.analysers}
    for metric in tables.shown_metrics(design, (*tables.RATES, "sample_size", "duration")):
        lowest = metric.startswith("power")
        for label, rows in overall[overall.metric == metric].groupby("analyser"):
            row = rows.sort_values("value", ascending=lowest, kind="stable").iloc[0]
            title = tables.titles(design)[metric]
            text = tables.with_interval(row, "\n")
            if len(design.scenarios) > 1:
                title += ", lowest" if lowest else ", highest"
                if text != tables.UNDEFINED:
                    text += f"\n‘{row.scenario}’"
            found[str(label)][title] = text
    return pd.DataFrame(list(found.values())).fillna(tables.UNDEFINED)


def _pictures(
    design: Design, summary: pd.DataFrame, details: list[Details]
) -> dict[str, list[Picture]]:
    rows = summary[summary.metric.isin(["p_selected", "p_claim"])]
    groups = dict(iter(rows.groupby(["scenario", "analyser"])))

    def draw(label: str, own: Details) -> Picture:
        chosen = groups.get((own.scenario.name, label), rows[:0])
        return picture(design, own, own.scenario, label, chosen)

    labels = filter(design.decides, dict.fromkeys([sentences.lead(design), *design.analysers]))
    return {label: [draw(label, own) for own in details] for label in labels}


def _headline(design: Design, overall: pd.DataFrame) -> Exhibit:
    metrics = tables.shown_metrics(design)
    finds_cells = "power_arm" in metrics and "power_arm" in set(overall.metric)
    numbers = tables.headline(overall, ["scenario", "analyser"], metrics, "\n")
    return Exhibit(
        "Operating characteristics by scenario and analyser",
        [run_plots.headline(design, overall, metrics)],
        notes.headline(design, finds_cells),
        (detail_tables.of_frame(numbers, 2),),
    )


def _comparison(results: Results, rows: pd.DataFrame) -> Exhibit:
    numbers = tables.headline(rows, ["scenario", "analyser"], separator="\n")
    note = notes.fixed_design(results.design, results.manifest["comparison"]["level"])
    return Exhibit("Beside a fixed design", [], note, (detail_tables.of_frame(numbers, 2),))


def _answer(results: Results, summary: pd.DataFrame) -> Answer:
    design = results.design
    overall = tables.for_display(overall_rows(design, summary, manifest.revision(results.manifest)))
    own = _unweighted(design, overall)
    findings = sentences.findings(design, own, summary) + prior_sentences.assurance(design, overall)
    if (compared := results.comparison) is not None:
        findings += sentences.against_fixed(design, compared)
    cautions = sentences.cautions(design, own, results.manifest) + concerns(design)
    return Answer(
        findings=findings,
        cautions=cautions + sentences.unmixed(summary),
        overall=overall,
        extremes=detail_tables.of_frame(_extremes(design, own), 1),
        headline=_headline(design, overall),
        comparison=None if compared is None else _comparison(results, compared),
        compared=None if compared is None else tables.for_display(compared),
    )


def _error_control(results: Results, found: Conflict | None) -> ErrorControl:
    design = results.design
    calibrated, uncalibrated = sentences.calibration(design, results.manifest)
    claiming = [x for x in design.analysers if design.claims(x).keys() - design.tested]
    return ErrorControl(
        guarantee=guarantee(design) if design.test else [],
        calibrated=list(calibrated.values()),
        no_bound=notes.no_bound(design) if set(claiming) - set(calibrated) else "",
        cautions=prior_sentences.of_conflict(design, found) + uncalibrated,
    )


def _by_scenario(design: Design, summary: pd.DataFrame) -> ByScenario:
    count = max(1, len(design.scenarios) * MOST_DETAIL_ROWS // len(summary))
    details = [Details(design, scenario, summary) for scenario in design.scenarios[:count]]
    return ByScenario(
        details=details,
        pictures=_pictures(design, summary, details),
        steps=steps_in_words(design)[: len(design.steps)],
        step_tables=list(step_tables.acting(design, details)),
    )


def _supposed(design: Design, scenario: Scenario) -> Supposed:
    said = [f"It has {setting}." for setting in scenario_settings(design, scenario)]
    said += scenario_variation(design, scenario)
    return Supposed(scenario.name, said, detail_tables.truth(design, scenario))


def _critical_values(design: Design) -> Table:
    titles, *rows = critical_table(design)
    return detail_tables.of_frame(pd.DataFrame(rows, columns=titles), 1)


def _in_words(design: Design) -> InWords:
    with tabulating() as tabulated:
        topics = describe(design) | priors.topic(design)
        scenarios = [_supposed(design, scenario) for scenario in design.scenarios]
    return InWords(
        topics=topics,
        critical_values=_critical_values(design) if design.test else None,
        scenarios=scenarios,
        tabulated=[detail_tables.plain(rows) for rows in tabulated.tables()],
        plainly={label: plainly(spec) for label, spec in design.analysers.items()},
        limitations=sentences.limitations(design),
    )


def _flags(stored: manifest.Manifest) -> str:
    flags = []
    for name in stored["plugins"]:
        flags += ["--plugin", name]
    if level := stored.get("comparison", {}).get("level"):
        flags += ["--compare-fixed", "--fixed-level", str(level)]
    return shlex.join([*flags, "--out", "repeat"])


def gather(results: Results, jobs: int | None) -> Content:
    design = results.design
    summary = results.summary
    if "sample_size_quantile" not in set(summary.metric):  # stored with fewer metrics
        summary = summarise_folder(design, results.folder, results.manifest)
    found = conflict(design, jobs)
    return Content(
        design=design,
        words=_in_words(design),
        answer=_answer(results, summary),
        errors=_error_control(results, found),
        by_scenario=_by_scenario(design, summary),
        exhibits=exhibits(results, _unweighted(design, summary), found),
        versions=results.manifest["versions"],
        flags=_flags(results.manifest),
    )
