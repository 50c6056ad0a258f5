"""Figures of a run: the design's timeline and the headline operating characteristics."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from trialsim.report import figures
from trialsim.report.figures import short, styled
from trialsim.report.tables import RATES, TITLES
from trialsim.spec.design import Design


@styled
def timeline(design: Design) -> Figure:
    """The arms as lanes along the count of patients, crossed by the looks."""
    arms, last = design.arms, design.looks[-1]
    figure = Figure((7.4, 1.25 + 0.34 * len(arms)), layout="constrained")
    axes = figure.subplots()
    colours = ["#DDDDDD" if arm == design.control else "#CFE5F3" for arm in arms]
    axes.barh(range(len(arms)), design.looks[0], 0.7, color=colours)
    if design.looks[1:]:
        axes.barh(
            range(len(arms)), last - design.looks[0], 0.7, design.looks[0], color=colours, alpha=0.5
        )
    cells = f"{len(design.subgroups)} subgroup{'s' * (len(design.subgroups) > 1)}, all open"
    for row in range(len(arms) if design.looks[0] > 0.24 * last else 0):
        axes.text(design.looks[0] / 2, row, cells, ha="center", va="center", size=8)
    axes.vlines(design.looks, -0.55, len(arms) - 0.4, "#333333", linewidth=1)
    labelled = list(enumerate(design.looks, start=1))[:: -(1 + len(design.looks) // 10)]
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
    ruled = any(map(design.rules_for, design.analysers))
    closing = "; cells and arms may close at interim looks" * bool(ruled and design.looks[1:])
    axes.set(
        xlim=(0, 1.04 * last),
        ylim=(len(arms) - 0.4, -1.1),
        xlabel=f"Patients who have finished follow-up{closing}",
    )
    axes.spines["left"].set_visible(False)
    axes.tick_params(axis="y", length=0)
    return figure


@styled
def headline(design: Design, overall: pd.DataFrame) -> Figure:
    """A row for each scenario, and in it a point with its interval for each analyser."""
    metrics = [
        m for m in (*RATES, "sample_size") if overall[overall.metric == m].value.notna().any()
    ]
    names, labels = [scenario.name for scenario in design.scenarios], list(design.analysers)
    height = 0.45 + len(names) * (0.14 + 0.075 * len(labels))
    figure, grid = figures.panels(len(metrics), 4, (6.4 / len(metrics), height), 1.0, sharey=True)
    entries = {}
    for axes, metric in zip(grid, metrics, strict=True):
        for position, label in enumerate(labels):
            rows = overall[(overall.metric == metric) & (overall.analyser == label)]
            y = np.array([names.index(name) for name in rows.scenario]) + 0.8 * (
                (position + 0.5) / len(labels) - 0.5
            )
            style = figures.series(position)
            axes.hlines(y, rows.lower, rows.upper, style["color"])
            entries[label] = axes.plot(
                rows.value, y, linestyle="", markersize=4, clip_on=False, **style
            )[0]
        for row in range(1, len(names), 2):
            axes.axhspan(row - 0.5, row + 0.5, color="#F1F1F1", zorder=0, linewidth=0)
        axes.set_xlim(
            0,
            1
            if metric.startswith("power")
            else 1.08 * overall[overall.metric == metric][["value", "upper"]].max().max(),
        )
        axes.set_title(figures.wrapped(TITLES[metric], 20), size=9)
        axes.locator_params(axis="x", nbins=3)
    grid[0].set_yticks(range(len(names)), [figures.wrapped(name, 18) for name in names])
    grid[0].set_ylim(len(names) - 0.5, -0.5)
    figures.legend(figure, entries)
    return figure
