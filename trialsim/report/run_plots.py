"""Figures of a run."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from trialsim.arrays import Floats
from trialsim.engine.rules import DECISIONS, is_open
from trialsim.report import figures
from trialsim.report.examples import Example
from trialsim.report.figures import DECISION_STYLES, short, styled
from trialsim.report.tables import RATES, TITLES
from trialsim.spec import schedule
from trialsim.spec.design import Design

MOST_ARMS, MOST_LINES = 3, 12  # in one figure
_LEAST_CLAIMS = 20
_COUNTS = {
    "completed": "Patients who have finished follow-up",
    "enrolled": "Patients randomised",
    "cell": "Patients, if every cell stays open",
    "months": "Months from opening",
    "events": "Events in the open cells",
}


@styled
def timeline(design: Design) -> Figure:
    """The arms as lanes along what the looks count, crossed by the looks."""
    arms, looks = design.arms, schedule.totals(design)
    last = looks[-1]
    figure = Figure((7.4, 1.25 + 0.34 * len(arms)), layout="constrained")
    axes = figure.subplots()
    colours = ["#DDDDDD" if arm == design.control else "#CFE5F3" for arm in arms]
    axes.barh(range(len(arms)), looks[0], 0.7, color=colours)
    if looks[1:]:
        axes.barh(range(len(arms)), last - looks[0], 0.7, looks[0], color=colours, alpha=0.5)
    cells = f"{len(design.subgroups)} subgroup{'s' * (len(design.subgroups) > 1)}, all open"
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
        range(len(arms)), [short(arm) + " (control)" * (arm == design.control) for arm in arms]
    )
    ruled = any(map(design.decides, design.analysers))
    closing = "; cells and arms may close at interim looks" * bool(ruled and looks[1:])
    axes.set(
        xlim=(0, 1.04 * last),
        ylim=(len(arms) - 0.4, -1.1),
        xlabel=f"{_COUNTS[design.counting]}{closing}",
    )
    axes.spines["left"].set_visible(False)
    axes.tick_params(axis="y", length=0)
    return figure


def _by_scenario(design: Design, count: int) -> tuple[Figure, list[Axes]]:
    """Panels with a band for each scenario."""
    names = [scenario.name for scenario in design.scenarios]
    height = 0.55 + len(names) * (0.14 + 0.075 * len(design.analysers))
    figure, grid = figures.panels(count, 5, (6.6 / count, height), 1.0, sharey=True)
    for axes in grid:
        for row in range(1, len(names), 2):
            axes.axhspan(row - 0.5, row + 0.5, color="#F1F1F1", zorder=0, linewidth=0)
        axes.locator_params(axis="x", nbins=3 if count > 2 else 6)
    grid[0].set_yticks(range(len(names)), [figures.wrapped(name, 18) for name in names])
    grid[0].set_ylim(len(names) - 0.5, -0.5)
    entries = {
        k: Line2D([], [], linestyle="", **figures.series(i)) for i, k in enumerate(design.analysers)
    }
    figures.legend(figure, entries, 5)
    return figure, grid


def _lanes(
    design: Design, table: pd.DataFrame
) -> Iterator[tuple[pd.DataFrame, Floats, dict[str, Any]]]:
    """Each analyser's rows, with their heights and its style."""
    names = [scenario.name for scenario in design.scenarios]
    for position, label in enumerate(design.analysers):
        rows, offset = (
            table[table.analyser == label],
            (position + 0.5) / len(design.analysers) - 0.5,
        )
        yield (
            rows,
            np.array([names.index(name) for name in rows.scenario]) + 0.8 * offset,
            figures.series(position),
        )


@styled
def headline(design: Design, overall: pd.DataFrame, shown: Sequence[str]) -> Figure:
    """A row for each scenario, and in it a point with its interval for each analyser."""
    defined = set(overall.metric[overall.value.notna()])
    metrics = [m for m in (*RATES, "sample_size") if m in defined and m in shown]
    figure, grid = _by_scenario(design, len(metrics))
    for axes, metric in zip(grid, metrics, strict=True):
        table = overall[overall.metric == metric]
        for rows, y, style in _lanes(design, table):
            axes.hlines(y, rows.lower, rows.upper, style["color"])
            axes.plot(rows.value, y, linestyle="", markersize=4, clip_on=False, **style)
        axes.set_xlim(
            0, 1 if metric.startswith("power") else 1.08 * table[["value", "upper"]].max().max()
        )
        axes.set_title(figures.wrapped(TITLES[metric], 17), size=9)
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
    figure, grid = _by_scenario(design, len(metrics))
    for axes, metric in zip(grid, metrics, strict=True):
        for own, y, style in _lanes(design, wide[wide.metric == metric]):
            axes.hlines(y, own["0.9"], own["1"], style["color"], linewidth=0.7)
            axes.hlines(y, own["0.1"], own["0.9"], style["color"], linewidth=3.5, alpha=0.55)
            axes.plot(own["0.5"], y, linestyle="", **style)
        axes.set(title=titles[metric], xlim=(0, None))
    return figure


def _effect_axis(axes: Axes, design: Design, values: Floats) -> None:
    if design.outcome.scale(design).ratio and np.isfinite(values).any():
        figures.ratio_axis(axes, np.nanmin(values), np.nanmax(values), "y")


@styled
def boundaries(design: Design, effects: Floats) -> Figure:
    """`effects` are by (rule, look, treated arm, subgroup). Cells that are alike share a line."""
    rules = [rule for rule in range(2) if np.isfinite(effects[rule]).any()] or [0]
    figure, grid = figures.panels(len(rules), 2, (3.3, 2.2), sharey=True)
    alike: dict[bytes, list[Any]] = {}
    for at in np.ndindex(effects.shape[2:]):
        alike.setdefault(effects[:, :, *at].round(9).tobytes(), []).append(at)
    looks, entries = np.arange(1, effects.shape[1] + 1), {}
    for position, cells in enumerate(list(alike.values())[:MOST_LINES]):
        subgroups = dict.fromkeys(design.subgroups[k] for _, k in cells)
        name = "every subgroup" if len(subgroups) == len(design.subgroups) else ", ".join(subgroups)
        if len({a for a, _ in cells}) < len(design.treated):
            name = f"{design.treated[cells[0][0]]}: {name}"
        for axes, rule in zip(grid, rules, strict=True):
            entries[name] = axes.plot(
                looks, effects[rule, :, cells[0][0], cells[0][1]], **figures.series(position)
            )[0]
    sides = ("above", "below")[:: int(design.outcome.sign)]
    for axes, rule in zip(grid, rules, strict=True):
        axes.set(
            title=f"{('Efficacy', 'Futility')[rule]} {sides[rule]} the line",
            xlabel="Look",
            xlim=(0.6, looks.size + 0.4),
        )
        axes.set_xticks(looks[:: 1 + looks.size // 12])
    grid[0].set_ylabel(
        figures.wrapped(f"Observed: {design.outcome.effect_name(design).lower()}", 28)
    )
    _effect_axis(grid[0], design, effects)
    figures.legend(figure, entries, 3)
    return figure


@styled
def bias(design: Design, summary: pd.DataFrame) -> Figure | None:
    rows = summary[(summary.metric == "bias_given_success") & (summary.replicates >= _LEAST_CLAIMS)]
    if rows.empty:
        return None
    figure, (axes,) = figures.panels(1, 1, (6.0, 2.2))
    entries = {}
    for position, label in enumerate(design.analysers):
        own = rows[rows.analyser == label]
        chance = own.replicates / design.replicates
        entries[label] = axes.plot(
            chance, own.value, linestyle="", alpha=0.75, **figures.series(position)
        )[0]
    axes.axhline(0, color="#555555", linewidth=0.8)
    flatters = "above" if design.outcome.sign > 0 else "below"
    axes.set(
        xlim=(0, 1.02),
        xlabel="Chance of the claim",
        ylabel=f"Mean estimate less the truth\n({flatters} 0 flatters)",
    )
    figures.legend(figure, entries, 5)
    return figure


def _example(axes: Axes, design: Design, example: Example, arm: int) -> dict[str, Any]:
    size, entries = min(len(design.subgroups), MOST_LINES), {}
    for k in range(size):
        decisions = example.decisions[:, arm, k]
        count = min(int(is_open(decisions.astype(np.int8)).sum()) + 1, len(decisions))
        x = np.array(example.looks[:count]) + 0.6 * ((k + 0.5) / size - 0.5)
        lower, median, upper = example.estimates[:count, [2, 4, 6], arm, k].T
        colour, ending = figures.series(k)["color"], DECISIONS[decisions[count - 1]]
        axes.vlines(x, lower, upper, colour, linewidth=0.8, alpha=0.6)
        entries[design.subgroups[k]] = axes.plot(x, median, ".-", color=colour, linewidth=1)[0]
        axes.plot(
            x[-1],
            median[-1],
            DECISION_STYLES[ending][1],
            color=colour,
            markersize=7,
            markeredgecolor="white",
        )
    return entries


@styled
def examples(design: Design, trials: Sequence[Example]) -> Figure:
    """A column for each trial, and a row for each of the first arms."""
    arms, looks = min(len(design.treated), MOST_ARMS), max(max(trial.looks) for trial in trials)
    figure, grid = figures.panels(
        arms * len(trials), len(trials), (6.8 / len(trials), 2.1), sharey=True
    )
    entries: dict[str, Any] = {}
    for axes, (arm, column) in zip(grid, np.ndindex(arms, len(trials)), strict=True):
        trial = trials[column]
        entries |= _example(axes, design, trial, arm)
        axes.set(
            xlim=(0.5, looks + 0.5),
            xticks=range(1, looks + 1, 1 + looks // 10),
            xlabel="Look" * (arm == arms - 1),
        )
        axes.set_title(
            figures.wrapped(f"{short(trial.scenario, 44)}, trial {trial.replicate}", 28)
            * (arm == 0)
        )
        if column == 0:
            name = f"{short(design.treated[arm], 24)}\n" * bool(design.treated[1:])
            axes.set_ylabel(name + figures.wrapped(design.outcome.effect_name(design), 24))
    _effect_axis(
        grid[0], design, np.concatenate([x.estimates[:, [2, 6], :arms].ravel() for x in trials])
    )
    if any(map(design.decides, design.analysers)):
        for code in np.unique(np.concatenate([x.decisions[-1, :arms].ravel() for x in trials])):
            marker = DECISION_STYLES[DECISIONS[code]][1]
            entries[f"ends: {DECISIONS[code]}"] = Line2D(
                [], [], linestyle="", marker=marker, color="#555555"
            )
    figures.legend(figure, entries)
    return figure
