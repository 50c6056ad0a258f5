"""Figures of priors: the truths that scenarios draw, and a control prior's conflict curve."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from trialsim.engine.plan import make_plan
from trialsim.keys.scenario import Scenario
from trialsim.outcomes.kinds import scale_of, wording_of
from trialsim.report import figures, tables
from trialsim.report.conflict import Conflict
from trialsim.report.figures import short, styled
from trialsim.spec.design import Design
from trialsim.support.arrays import Bools, Floats

MOST_CELLS = 8
_DRAWN_CELLS = 400_000  # over all the truths behind a picture
_BINS = 60
_ATOM = 0.01  # the share of truths at one value, from which it is drawn as a spike
_TRUE = figures.COLOURS[0]
_FALSE = "#999999"


def _ridge(axes: Axes, row: int, values: Floats, true: Bools, edges: Floats, shown: Any) -> None:
    """A histogram on its own baseline. `shown` turns values into positions."""
    rounded = values.round(9)
    distinct, counts = np.unique(rounded, return_counts=True)
    atoms = distinct[counts >= _ATOM * values.size]
    spread = ~np.isin(rounded, atoms)
    heights = [np.histogram(values[spread & side], edges)[0] for side in (~true, true)]
    tallest = max(np.sum(heights, axis=0).max(), 1)
    floor = np.full(_BINS, float(row))
    for height, colour in zip(heights, (_FALSE, _TRUE), strict=True):
        top = floor - 0.62 * height / tallest
        axes.stairs(top, shown(edges), baseline=floor, fill=True, color=colour, linewidth=0)
        floor = top
    for atom in atoms:
        share = np.mean(rounded == atom)
        axes.vlines(shown(atom), row, row - 0.85, "black", linewidth=1.6)
        beside: dict[str, Any] = {"xytext": (3, 0), "textcoords": "offset points", "va": "top"}
        axes.annotate(f"{share:.0%}", (shown(atom), row - 0.87), size=8, **beside)
    place: dict[str, Any] = {"transform": axes.get_yaxis_transform(), "size": 8, "va": "center"}
    axes.text(1.02, row - 0.35, f"{true.mean():.0%} beat x_E" if true.any() else "", **place)


@styled
def design_prior(design: Design, scenario: Scenario, label: str) -> Figure:
    """Each of the first cells' true effects, over the scenario's first trials."""
    plan = make_plan(design, scenario, label)
    truth = plan.truth_of(np.arange(min(_DRAWN_CELLS // plan.treated.size, 40_000)) + 1)
    scale = scale_of(design)
    count = len(truth.effects)
    values = scale.linear(truth.effects).reshape(count, -1)[:, :MOST_CELLS]
    true = truth.effective.reshape(count, -1) & bool(design.claims(label))
    low, high = np.quantile(values, [0.002, 0.998])
    margin = 0.03 * (high - low) or 0.1
    edges = np.linspace(low - margin, high + margin, _BINS + 1)
    figure = Figure((7.4, 1.0 + 0.62 * values.shape[1]), layout="constrained")
    axes = figure.subplots()
    for row, own in enumerate(values.T):
        _ridge(axes, row, own, true[:, row], edges, np.exp if scale.ratio else np.asarray)
    names = [
        f"{short(arm, 16)}: {short(subgroup, 24)}" if len(design.treated) > 1 else short(subgroup)
        for arm in design.treated
        for subgroup in design.subgroups
    ]
    axes.set_yticks(np.arange(values.shape[1]) - 0.35, names[:MOST_CELLS])
    axes.set(
        ylim=(values.shape[1] - 0.95, -0.9),
        xlabel=f"True {wording_of(design).effect_name().lower()}",
    )
    axes.set_title(short(scenario.name, 70), loc="left")
    axes.spines["left"].set_visible(False)
    axes.tick_params(axis="y", length=0)
    if scale.ratio:
        figures.ratio_axis(axes, *np.exp(edges[[0, -1]]))
    return figure


def _titles(found: Conflict) -> dict[str, str]:
    return {
        "false_positive_rate": "False-positive rate",
        "power_any": f"Power, with the effects of ‘{short(found.scenario, 24)}’",
    }


@styled
def conflict_curve(design: Design, found: Conflict) -> Figure:
    metrics = found.table.groupby("metric", sort=False)
    figure, grid = figures.panels(len(metrics), 2, (3.4, 2.6), sharex=True)
    entries = {}
    averaged = ", mean of the subgroups" if len(design.subgroups) > 1 else ""
    for axes, (metric, rows) in zip(grid, metrics, strict=True):
        for position, (version, own) in enumerate(rows.groupby("version", sort=False)):
            style = figures.series(position)
            axes.fill_between(
                own.control, own.lower, own.upper, color=style["color"], alpha=0.15, linewidth=0
            )
            entries[str(version)] = axes.plot(own.control, own.value, markersize=3.5, **style)[0]
        entries[f"the {found.quantity} that the prior expects"] = axes.axvline(
            found.centre, color="#555555", linestyle=":", linewidth=1
        )
        axes.set(
            title=_titles(found)[str(metric)], xlabel=f"True control {found.quantity}{averaged}"
        )
        axes.set_ylim(0, 1.02 if metric == "power_any" else None)
    figures.legend(figure, entries, 3)
    return figure


def conflict_table(found: Conflict) -> pd.DataFrame:
    rows = found.table.assign(replicates=found.trials).sort_values("control", kind="stable")
    rows["text"] = [tables.with_interval(row, "\n") for row in rows.itertuples()]
    names = rows.metric.map({"false_positive_rate": "False positives", "power_any": "Power"})
    rows["column"] = names + " " + rows.version
    rows = rows.drop_duplicates(["control", "column"])
    wide = rows.pivot(index="control", columns="column", values="text").fillna(tables.UNDEFINED)
    wide.index = pd.Index([f"{x:z.4g}" for x in wide.index], name=f"True control {found.quantity}")
    return wide.reset_index()
