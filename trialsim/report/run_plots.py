"""Figures of a run."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from trialsim.keys.formatting import plural
from trialsim.report import figures
from trialsim.report.figures import short, styled
from trialsim.report.tables import RATES
from trialsim.spec.design import Design, has_rules
from trialsim.spec.looks.kinds import looks_of
from trialsim.spec.uncertainty import reported_names
from trialsim.support.arrays import Floats

MOST_CLAIMS = 10  # in the figure of bias
LEAST_CLAIMS = 20  # trials that must have made one, for its bias to be shown


@styled
def timeline(design: Design) -> Figure:
    """The arms as lanes along what the looks count, crossed by the looks."""
    arms = design.arms
    looks = looks_of(design).totals()
    last = looks[-1]
    figure = Figure((7.4, 1.25 + 0.34 * len(arms)), layout="constrained")
    axes = figure.subplots()
    colours = ["#DDDDDD" if arm == design.control else "#CFE5F3" for arm in arms]
    axes.barh(range(len(arms)), looks[0], 0.7, color=colours)
    if len(looks) > 1:
        axes.barh(range(len(arms)), last - looks[0], 0.7, looks[0], color=colours, alpha=0.5)
    cells = f"{plural(len(design.subgroups), 'subgroup')}, all open"
    for row in range(len(arms) if looks[0] > 0.24 * last else 0):
        axes.text(looks[0] / 2, row, cells, ha="center", va="center", size=8)
    axes.vlines(looks, -0.55, len(arms) - 0.4, "#333333", linewidth=1)
    labelled = list(enumerate(looks, start=1))[:: -(1 + len(looks) // 10)]
    for number, patients in labelled:
        axes.text(
            patients,
            -0.65,
            "Final" if patients == last else f"Look {number}",
            ha="center",
            size=8.5,
        )
    axes.set_xticks([0, *(patients for _, patients in labelled)])
    axes.set_yticks(
        range(len(arms)),
        [f"{short(arm)} (control)" if arm == design.control else short(arm) for arm in arms],
    )
    counted = f"Events in ‘{short(design.events_in)}’" if design.events_in else None
    ruled = has_rules(design)
    closing = "; cells and arms may close at interim looks" if ruled and len(looks) > 1 else ""
    axes.set(
        xlim=(0, 1.04 * last),
        ylim=(len(arms) - 0.4, -1.1),
        xlabel=f"{counted or looks_of(design).axis_title}{closing}",
    )
    axes.spines["left"].set_visible(False)
    axes.tick_params(axis="y", length=0)
    return figure


def _bands(design: Design, names: Sequence[str], count: int) -> tuple[Figure, list[Axes]]:
    """Panels with a band for each name, in which each analyser has a lane."""
    height = 0.55 + len(names) * (0.14 + 0.075 * len(design.analysers))
    figure, grid = figures.panels(count, 6, (6.6 / count, height), 1.0, sharey=True)
    for axes in grid:
        for row in range(1, len(names), 2):
            axes.axhspan(row - 0.5, row + 0.5, color="#F1F1F1", zorder=0, linewidth=0)
        axes.locator_params(axis="x", nbins=3 if count > 2 else 6)
    grid[0].set_yticks(range(len(names)), names)
    grid[0].set_ylim(len(names) - 0.5, -0.5)
    entries = {
        k: Line2D([], [], linestyle="", **figures.series(i)) for i, k in enumerate(design.analysers)
    }
    figures.legend(figure, entries, 5)
    return figure, grid


def _by_scenario(design: Design, table: pd.DataFrame, count: int) -> tuple[Figure, list[Axes]]:
    present = set(table.scenario) | {scenario.name for scenario in design.scenarios}
    names = [figures.wrapped(name, 18) for name in reported_names(design) if name in present]
    return _bands(design, names, count)


def _offset(design: Design, position: int) -> float:
    """Of an analyser's lane from the middle of its band."""
    return 0.8 * ((position + 0.5) / len(design.analysers) - 0.5)


def _lanes(
    design: Design, table: pd.DataFrame
) -> Iterator[tuple[pd.DataFrame, Floats, dict[str, Any]]]:
    """Each analyser's rows, with their heights and its style."""
    names = reported_names(design)
    for position, label in enumerate(design.analysers):
        rows = table[table.analyser == label]
        bands = np.array([names.index(name) for name in rows.scenario])
        yield rows, bands + _offset(design, position), figures.series(position)


@styled
def headline(design: Design, overall: pd.DataFrame, shown: Mapping[str, str]) -> Figure:
    """A row for each scenario, and in it a point with its interval for each analyser."""
    defined = set(overall.metric[overall.value.notna()])
    metrics = [m for m in (*RATES, "p_success", "sample_size") if m in defined and m in shown]
    figure, grid = _by_scenario(design, overall, len(metrics))
    for axes, metric in zip(grid, metrics, strict=True):
        table = overall[overall.metric == metric]
        for rows, y, style in _lanes(design, table):
            axes.hlines(y, rows.lower, rows.upper, style["color"])
            axes.plot(rows.value, y, linestyle="", markersize=4, clip_on=False, **style)
        axes.set_xlim(
            0,
            1
            if metric.startswith(("power", "p_"))
            else 1.08 * table[["value", "upper"]].max().max(),
        )
        axes.set_title(figures.wrapped(shown[metric], 17), size=9)
    return figure


@styled
def spread(design: Design, summary: pd.DataFrame) -> Figure | None:
    """None if every trial of a scenario is the same size."""
    titles = {
        "sample_size_quantile": "Patients randomised",
        "duration_quantile": "Duration (months)",
    }
    rows = summary[summary.metric.isin(list(titles))]
    wide = rows.pivot(
        index=["metric", "scenario", "analyser"], columns="level", values="value"
    ).reset_index()
    metrics = [m for m in titles if (wide["1"] > wide["0.1"])[wide.metric == m].any()]
    if not metrics:
        return None
    figure, grid = _by_scenario(design, wide, len(metrics))
    for axes, metric in zip(grid, metrics, strict=True):
        for own, y, style in _lanes(design, wide[wide.metric == metric]):
            axes.hlines(y, own["0.9"], own["1"], style["color"], linewidth=0.7)
            axes.hlines(y, own["0.1"], own["0.9"], style["color"], linewidth=3.5, alpha=0.55)
            axes.plot(own["0.5"], y, linestyle="", **style)
        axes.set(title=titles[metric], xlim=(0, None))
    return figure


def _claim_name(design: Design, scenario: str, arm: str, subgroup: str, population: str) -> str:
    name = short(subgroup, 24) if subgroup else f"population ‘{short(population, 20)}’"
    name = f"{short(arm, 16)}: {name}" if len(design.treated) > 1 else name
    return f"{name}, in ‘{short(scenario, 26)}’" if len(design.scenarios) > 1 else name


@styled
def bias(design: Design, summary: pd.DataFrame) -> Figure | None:
    """A band for each of some claims, with each analyser's bias."""
    keys = ["scenario", "arm", "subgroup", "level"]
    every = summary[summary.metric == "bias_given_success"]
    rows = every[every.replicates >= LEAST_CLAIMS]
    if rows.empty:
        return None
    counts = rows.groupby(keys, sort=False).replicates.max()
    # From the commonest claim to the rarest, in even steps, since the bias grows along that way.
    ranked = counts.sort_values(ascending=False, kind="stable").index
    claims = ranked[np.unique(np.linspace(0, len(ranked) - 1, MOST_CLAIMS).round().astype(int))]
    figure, (axes,) = _bands(design, [_claim_name(design, *claim) for claim in claims], 1)
    for position, label in enumerate(design.analysers):
        own = rows[rows.analyser == label].set_index(keys).reindex(claims)
        y = np.arange(len(claims)) + _offset(design, position)
        style = figures.series(position)
        axes.hlines(y, own.lower, own.upper, style["color"])
        axes.plot(own.value, y, linestyle="", **style)
    place: dict[str, Any] = {"transform": axes.get_yaxis_transform(), "size": 8, "va": "center"}
    for row, claim in enumerate(claims):
        shares = every.replicates[(every[keys] == list(claim)).all(axis=1)] / design.replicates
        ends = dict.fromkeys(f"{share:.0%}" for share in (shares.min(), shares.max()))
        axes.text(1.02, row, f"claimed in {' to '.join(ends)}", **place)
    axes.axvline(0, color="#555555", linewidth=0.8)
    flatters = "above" if design.outcome.sign > 0 else "below"
    axes.set_xlabel(f"Mean estimate less the truth ({flatters} 0 flatters)")
    return figure
