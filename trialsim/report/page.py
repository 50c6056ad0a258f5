"""report.html: one file, with nothing to fetch, for a reader who was not there."""

import base64
import shlex
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from trialsim import files
from trialsim.engine.plan import Plan, make_plan
from trialsim.metrics.summary import overall_rows
from trialsim.report import figures, grids, run_plots, tables
from trialsim.runner.results import Results, load_results
from trialsim.runner.store import REPORT
from trialsim.spec.concerns import concerns
from trialsim.spec.describe import describe, scenario_settings
from trialsim.spec.design import Design

EXAMPLE_TRIALS = 3
MOST_DETAIL_ROWS = 150_000  # of the summary; past this, the page would be unusable


def _image(figure: Figure) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(figures.render(figure, "svg")).decode()


def _extremes(design: Design, overall: pd.DataFrame) -> pd.DataFrame:
    """Each analyser's least favourable result over the scenarios."""
    worst = {
        "false_positive_rate": "Highest",
        "power_arm": "Lowest",
        "power_subgroup": "Lowest",
        "sample_size": "Largest",
        "duration": "Longest",
    }
    found: dict[str, dict[str, str]] = {label: {"Analyser": label} for label in design.analysers}
    for metric, extreme in worst.items():
        for label, rows in overall[overall.metric == metric].groupby("analyser"):
            row = rows.sort_values("value", ascending=extreme == "Lowest", kind="stable").iloc[0]
            title, text = tables.TITLES[metric], tables.with_interval(row, "\n")
            if design.scenarios[1:]:
                title, text = (
                    f"{extreme} {title[0].lower()}{title[1:]}",
                    text + f"\n‘{row.scenario}’" * (text != tables.UNDEFINED),
                )
            found[label][title] = text
    return pd.DataFrame(list(found.values())).fillna(tables.UNDEFINED)


def _has_boundary_null(design: Design) -> bool:
    """Whether every analyser with rules meets a cell on its own efficacy boundary."""

    def on_boundary(plan: Plan) -> bool:
        return bool(
            (abs(plan.judge.scale.standardise(plan.truth) - plan.judge.points[0]) < 1e-9).any()
        )

    return all(
        any(on_boundary(make_plan(design, scenario, label)) for scenario in design.scenarios)
        for label in design.analysers
        if design.rules_for(label)
    )


def _context(results: Results) -> dict[str, Any]:
    design, summary = results.design, results.summary
    overall, label = tables.for_display(overall_rows(design, summary)), next(iter(design.analysers))
    detailed = design.scenarios[: max(1, len(design.scenarios) * MOST_DETAIL_ROWS // len(summary))]
    first = design.scenarios[0].name
    plugins = [word for name in results.manifest["plugins"] for word in ("--plugin", name)]
    unmixed = summary[(summary.metric == "p_unmixed") & (summary.value > 0)]
    return {
        "design": design,
        "has_rules": any(design.rules_for(name) for name in design.analysers),
        "has_boundary_null": _has_boundary_null(design),
        "extremes": _extremes(design, overall),
        "headline": tables.headline(overall, ["scenario", "analyser"], separator="\n"),
        "headline_image": _image(run_plots.headline(design, overall)),
        "timeline_image": _image(run_plots.timeline(design)) if design.looks else None,
        "words": describe(design),
        "scenarios": [
            (s.name, scenario_settings(design, s), grids.truth(design, s)) for s in design.scenarios
        ],
        "details": [grids.Details(design, scenario, summary) for scenario in detailed],
        "matrix_limit": grids.MOST_MATRIX_SUBGROUPS,
        "examples": grids.examples(design, results.replicates(first, label, first=EXAMPLE_TRIALS)),
        "example_of": (first, label),
        "concerns": concerns(design),
        "unmixed": unmixed.groupby("analyser", sort=False).value.max().to_dict(),
        "share_error": 50 / design.replicates**0.5,
        "versions": results.manifest["versions"],
        "command": shlex.join(["trialsim", "run", "manifest.json", *plugins, "--out", "repeat"]),
    }


def write_report(results: Results | str | Path, path: str | Path | None = None) -> Path:
    """Write the report of a run, by default as report.html in its folder."""
    results = results if isinstance(results, Results) else load_results(results)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    here = resources.files("trialsim.report")
    template = environment.from_string((here / "report.html").read_text("utf-8"))
    page = template.render(_context(results), style=(here / "report.css").read_text("utf-8"))
    return files.write(results.folder / REPORT if path is None else Path(path), page)
