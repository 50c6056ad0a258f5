"""report.html: one file, with nothing to fetch, for a reader who was not there."""

import base64
import shlex
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from trialsim.keys.scenario import WEIGHTED
from trialsim.keys.tabulated import tabulating
from trialsim.metrics.summary import overall_rows
from trialsim.outcomes.kinds import scale_of, wording_of
from trialsim.report import (
    detail_tables,
    example_plot,
    figures,
    level_plot,
    prior_plots,
    prior_sentences,
    priors,
    run_plots,
    sentences,
    step_tables,
    tables,
)
from trialsim.report.boundaries import show
from trialsim.report.boundaries.solve import boundaries
from trialsim.report.conflict import conflict
from trialsim.report.examples import examples
from trialsim.report.pictures import Picture, picture
from trialsim.runner import manifest
from trialsim.runner.results import Results, load_results, summarise_folder
from trialsim.runner.store import REPORT
from trialsim.spec.closed_test.words import critical_table, guarantee
from trialsim.spec.concerns import concerns
from trialsim.spec.describe import describe, scenario_settings, scenario_variation
from trialsim.spec.describe_analysers import plainly
from trialsim.spec.design import Design
from trialsim.spec.steps.words import steps_in_words
from trialsim.spec.uncertainty import weights
from trialsim.support import files

MOST_DETAIL_ROWS = 150_000  # of the summary; past this, the page would be unusable
MOST_DESIGN_PRIORS = 12  # that are drawn
MOST_OPEN_ROWS = 60  # of pictures or of a table, before the rest is folded away


def _image(figure: Figure | None) -> str | None:
    if figure is None:
        return None
    return "data:image/svg+xml;base64," + base64.b64encode(figures.render(figure, "svg")).decode()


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
    design: Design, summary: pd.DataFrame, details: list[detail_tables.Details]
) -> dict[str, list[Picture]]:
    """By analyser, the lead first."""
    rows = summary[summary.metric.isin(["p_selected", "p_claim"])]
    groups = dict(iter(rows.groupby(["scenario", "analyser"])))

    def draw(label: str, own: detail_tables.Details) -> Picture:
        chosen = groups.get((own.scenario.name, label), rows[:0])
        return picture(design, own, own.scenario, label, chosen)

    labels = filter(design.decides, dict.fromkeys([sentences.lead(design), *design.analysers]))
    return {label: [draw(label, own) for own in details] for label in labels}


def _answer(results: Results, summary: pd.DataFrame) -> dict[str, Any]:
    """The first page: the findings, the cautions and the operating characteristics."""
    design = results.design
    overall = tables.for_display(overall_rows(design, summary, manifest.revision(results.manifest)))
    metrics = tables.shown_metrics(design)
    own = _unweighted(design, overall)
    findings = sentences.findings(design, own, summary) + prior_sentences.assurance(design, overall)
    beside_fixed = None
    if (comparison := results.comparison) is not None:
        findings += sentences.against_fixed(design, comparison)
        beside_fixed = tables.headline(comparison, ["scenario", "analyser"], separator="\n")
    calibrated, uncalibrated = sentences.calibration(design, results.manifest)
    cautions = sentences.cautions(design, own, results.manifest)
    unmixed = summary[(summary.metric == "p_unmixed") & (summary.value > 0)]
    claiming = [x for x in design.analysers if design.claims(x).keys() - design.tested]
    return {
        "finds_cells": "power_arm" in metrics and "power_arm" in set(overall.metric),
        "sentences": findings,
        "guarantee": guarantee(design) if design.test else [],
        "calibrated": list(calibrated.values()),
        "lacks_calibration": any(label not in calibrated for label in claiming),
        "lacks_boundary_null": sentences.lacks_boundary_null(design),
        "cautions": [*uncalibrated, *cautions, *concerns(design)],
        "unmixed": unmixed.groupby("analyser", sort=False).value.max().to_dict(),
        "extremes": _extremes(design, own),
        "headline": tables.headline(overall, ["scenario", "analyser"], metrics, "\n"),
        "headline_image": _image(run_plots.headline(design, overall, metrics)),
        "comparison": beside_fixed,
    }


def _by_scenario(design: Design, summary: pd.DataFrame) -> dict[str, Any]:
    count = max(1, len(design.scenarios) * MOST_DETAIL_ROWS // len(summary))
    details = [detail_tables.Details(design, s, summary) for s in design.scenarios[:count]]
    rows_in_a_picture = len(design.treated) * len(design.subgroups) + 6
    return {
        "details": details,
        "steps": steps_in_words(design)[: len(design.steps)],
        "step_tables": list(step_tables.acting(design, details)),
        "pictures": _pictures(design, summary, details),
        "open_pictures": max(MOST_OPEN_ROWS // rows_in_a_picture, 1),
        "open_rows": MOST_OPEN_ROWS // 3,
        "few_looks": len(design.looks) <= detail_tables.MOST_SHADED_LOOKS,
        "matrix_limit": detail_tables.MOST_MATRIX_SUBGROUPS,
    }


def _figures(results: Results, summary: pd.DataFrame) -> dict[str, Any]:
    design = results.design
    edges = boundaries(design)
    label, trials = examples(results)
    return {
        "spread_image": _image(run_plots.spread(design, summary)),
        "boundaries": edges,
        "boundaries_image": edges and _image(show.figure_of(design, edges.lines)),
        "boundaries_tables": edges and list(show.tables_of(design, edges.lines)),
        "least_claims": run_plots.LEAST_CLAIMS,
        "most_claims": run_plots.MOST_CLAIMS,
        "bias_image": _image(run_plots.bias(design, summary)),
        "examples": (label, _image(example_plot.examples(design, trials))) if trials else None,
        "examples_left_out": example_plot.left_out(design),
        "timeline_image": _image(run_plots.timeline(design)) if design.looks else None,
    }


def _priors(design: Design, jobs: int | None) -> dict[str, Any]:
    uncertain = [scenario for scenario in design.scenarios if scenario.is_uncertain]
    lead = sentences.lead(design)
    drawn = [prior_plots.design_prior(design, s, lead) for s in uncertain[:MOST_DESIGN_PRIORS]]
    found = conflict(design, jobs)
    return {
        "design_priors": list(map(_image, drawn)),
        "design_priors_left_out": len(uncertain) - len(drawn),
        "most_prior_cells": prior_plots.MOST_CELLS,
        "conflict": found,
        "conflict_sentences": prior_sentences.of_conflict(design, found),
        "conflict_image": found and _image(prior_plots.conflict_curve(design, found)),
        "conflict_table": found and prior_plots.conflict_table(found),
    }


def _true_levels(design: Design) -> list[str | None]:
    """Of as many scenarios as there is room for."""
    room = max(MOST_OPEN_ROWS // (len(design.arms) * len(design.subgroups)), 1)
    found = ((s.name, wording_of(design).true_levels(s)) for s in design.scenarios[:room])
    return [_image(level_plot.bars(design, levels, name)) for name, levels in found if levels]


def _the_design(design: Design) -> dict[str, Any]:
    with tabulating() as tabulated:
        described = describe(design) | priors.topic(design)
        scenarios = [
            (
                s.name,
                scenario_settings(design, s),
                scenario_variation(design, s),
                detail_tables.truth(design, s),
            )
            for s in design.scenarios
        ]
    return {
        "design": design,
        "has_rules": any(map(design.decides, design.analysers)),
        "effect_name": wording_of(design).effect_name().lower(),
        "ratio": scale_of(design).ratio,
        "described": described,
        "critical_values": design.test and detail_tables.plain(critical_table(design)),
        "scenarios": scenarios,
        "level_images": _true_levels(design),
        "tabulated": [detail_tables.plain(rows) for rows in tabulated.tables()],
        "plainly": {name: plainly(spec) for name, spec in design.analysers.items()},
        "limitations": sentences.limitations(design),
        "share_error": 50 / design.replicates**0.5,
    }


def _provenance(stored: manifest.Manifest) -> dict[str, Any]:
    command = ["trialsim", "run", "manifest.json"]
    for name in stored["plugins"]:
        command += ["--plugin", name]
    if level := stored.get("comparison", {}).get("level"):
        command += ["--compare-fixed", "--fixed-level", str(level)]
    return {
        "fixed_level": level,
        "versions": stored["versions"],
        "command": shlex.join([*command, "--out", "repeat"]),
    }


def _context(results: Results, jobs: int | None) -> dict[str, Any]:
    design = results.design
    summary = results.summary
    if "sample_size_quantile" not in set(summary.metric):  # stored with fewer metrics
        summary = summarise_folder(design, results.folder, results.manifest)
    return {
        **_answer(results, summary),
        **_by_scenario(design, summary),
        **_figures(results, _unweighted(design, summary)),
        **_priors(design, jobs),
        **_the_design(design),
        **_provenance(results.manifest),
    }


def write_report(
    results: Results | str | Path, path: str | Path | None = None, *, jobs: int | None = None
) -> Path:
    """Write the report of a run, by default as report.html in its folder.

    A report in a temporary folder stays there after the results themselves have gone. For a control
    prior it simulates the conflict curve, on `jobs` cores: by default, all.
    """
    results = results if isinstance(results, Results) else load_results(results)
    here = resources.files("trialsim.report")
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda name: (here / name).read_text("utf-8")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        optimized=False,  # it is rendered once, and optimising takes longer than that
    )
    style = (here / "report.css").read_text("utf-8")
    page = environment.get_template("report.html").render(_context(results, jobs), style=style)
    return files.write(results.folder / REPORT if path is None else Path(path), page)
