"""The paper's figures, from our runs."""

from collections.abc import Sequence
from itertools import combinations, product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure

from trialsim.outcomes.kinds import model_of
from trialsim.report import figures
from trialsim.report.figures import styled
from trialsim.runner.results import Results
from trialsim.support.arrays import Floats

_NAMES = {"rmse": "RMSE of the posterior median", "iqr": "Mean posterior IQR"}
_PAIRS = "Mean posterior probability of sharing a cluster"


def _select(run: Results, **labels: str) -> pd.DataFrame:
    return run.summary[(run.summary[list(labels)] == pd.Series(labels)).all(axis=1)]


def _pairs(run: Results, **labels: str) -> Floats:
    size = len(run.design.subgroups)
    return _select(run, metric="coclustering", **labels).value.to_numpy().reshape(size, size)


@styled
def heat_maps(run: Results, label: str) -> Figure:
    figure, grid = figures.panels(len(run.design.scenarios), 4, (2.1, 2.1), 1.0)
    for axes, scenario in zip(grid, run.design.scenarios, strict=True):
        image = figures.heat_map(
            axes, _pairs(run, analyser=label, scenario=scenario.name), run.design.subgroups
        )
        axes.set_title(f"Scenario {scenario.name}")
        axes.tick_params(labelsize=7.5)
    figure.colorbar(image, ax=grid, shrink=0.6, label=_PAIRS)
    figure.suptitle(f"Co-clustering under {label}")
    figure.supxlabel("Subgroup", size=9)
    figure.supylabel("Subgroup", size=9)
    return figure


def _by_subgroup(
    axes: Axes, rows: pd.DataFrame, labels: Sequence[str], truth: Sequence[float]
) -> dict[str, Any]:
    """A line for each analyser, over bands whose darkness is the true effect."""
    x = np.arange(1, len(truth) + 1)
    entries = {}
    for position, effect in enumerate(truth, start=1):
        axes.axvspan(
            position - 0.5, position + 0.5, color=str(1 - 0.16 * max(effect, 0)), linewidth=0
        )
    for position, label in enumerate(labels):
        values = rows[rows.analyser == label].value
        entries[label] = axes.plot(
            x,
            values,
            markersize=4,
            markerfacecolor="none",
            linewidth=0.9,
            **figures.series(position),
        )[0]
    axes.set(xticks=x, xlim=(0.5, len(x) + 0.5))
    return entries


@styled
def by_scenario(run: Results, metric: str, title: str) -> Figure:
    design = run.design
    figure, grid = figures.panels(len(design.scenarios), 4, (2.6, 2.3), sharey=True, sharex=True)
    for axes, scenario in zip(grid, design.scenarios, strict=True):
        rows = _select(run, metric=metric, scenario=scenario.name)
        entries = _by_subgroup(
            axes, rows, list(design.analysers), model_of(design).truth(scenario).tolist()[0]
        )
        axes.set_title(f"Scenario {scenario.name}")
    for axes in grid[-4:]:
        axes.set_xlabel("Subgroup")
    figure.suptitle(f"{title} (darker bands: larger true effects)")
    figure.supylabel(_NAMES[metric], size=9)
    figures.legend(figure, entries, len(entries))
    return figure


@styled
def trial_accuracy(run: Results) -> Figure:
    design = run.design
    truth = dict(
        zip(design.arms, model_of(design).truth(design.scenarios[0]).tolist(), strict=True)
    )
    figure, grid = figures.panels(
        2 * len(design.arms), len(design.arms), (2.8, 2.7), sharey="row", sharex=True
    )
    for axes, (metric, arm) in zip(grid, product(_NAMES, design.arms), strict=True):
        entries = _by_subgroup(
            axes, _select(run, metric=metric, arm=arm), list(design.analysers), truth[arm]
        )
        axes.set(
            title=f"Arm: {arm}" if metric == "rmse" else "",
            xlabel="Subgroup",
            ylabel=_NAMES[metric],
        )
        axes.set_xticklabels(design.subgroups, rotation=40, ha="right")
        axes.label_outer()
    figure.suptitle("Estimation in the Partner Step trial (darker bands: larger true effects)")
    figures.legend(figure, entries, len(entries))
    return figure


@styled
def networks(run: Results, labels: Sequence[str]) -> Figure:
    design = run.design
    colours = colormaps["Blues"]
    angles = np.pi / 2 - 2 * np.pi * np.arange(len(design.subgroups)) / len(design.subgroups)
    x = np.cos(angles)
    y = np.sin(angles)
    figure, grid = figures.panels(len(labels) * len(design.arms), len(design.arms), (2.9, 2.5), 0.9)
    for axes, (label, arm) in zip(grid, product(labels, design.arms), strict=True):
        pairs = _pairs(run, analyser=label, arm=arm)
        for i, j in sorted(combinations(range(len(x)), 2), key=lambda pair: pairs[pair]):
            axes.plot(
                x[[i, j]], y[[i, j]], color=colours(pairs[i, j]), linewidth=0.4 + 6 * pairs[i, j]
            )
        axes.plot(x, y, "o", markersize=15, color="white", markeredgecolor="#333333")
        for k, name in enumerate(design.subgroups):
            axes.text(x[k], y[k], str(k + 1), ha="center", va="center_baseline")
            axes.text(
                1.15 * x[k],
                y[k] + 0.27 * np.sign(y[k]),
                name,
                ha="center",
                va="center",
                size=7.5,
                bbox={"color": "white", "pad": 0},
            )
        axes.set(title=f"{label}: {arm}", xlim=(-1.6, 1.6), ylim=(-1.45, 1.45), aspect="equal")
        axes.set_axis_off()
    figure.colorbar(
        ScalarMappable(cmap=colours), ax=grid, shrink=0.5, label=f"{_PAIRS} (also line width)"
    )
    figure.suptitle("Co-clustering in the Partner Step trial")
    return figure


@styled
def chains(run: Results) -> Figure:
    """The spread, over data sets, of each fit's worst diagnostics."""
    fits = run.replicates(analyser="rjmcmc").drop_duplicates(["scenario", "replicate"])
    names = [scenario.name for scenario in run.design.scenarios]
    figure, grid = figures.panels(2, 2, (4.0, 2.8))
    for axes, (column, title) in zip(
        grid, {"rhat": "Largest split R-hat", "ess": "Smallest ESS"}.items(), strict=True
    ):
        values = [fits[column][fits.scenario == name] for name in names]
        axes.boxplot(
            values,
            tick_labels=names,
            medianprops={"color": figures.COLOURS[0]},
            flierprops={"markersize": 2},
        )
        axes.set(xlabel="Scenario", ylabel=title)
    figure.suptitle("Reversible-jump sampler: four chains of 2,000 draws on each data set")
    return figure
