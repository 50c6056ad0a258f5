"""Figures of searches: the power curve and the sweep."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from trialsim.report import figures
from trialsim.report.figures import short, styled
from trialsim.report.tables import TITLES, for_display

MOST_SWEEP_ROWS = 24


def _line(axes: Axes, x: Any, rows: pd.DataFrame, position: int) -> Any:
    style = figures.series(position)
    axes.vlines(x, rows.lower, rows.upper, style["color"], linewidth=0.9)
    return axes.plot(x, rows.value, markerfacecolor="none", markersize=5.5, **style)[0]


@styled
def power_curve(
    curve: pd.DataFrame, metric: str, power: float, sizes: dict[str, int | None]
) -> Figure:
    scenarios = curve.groupby("scenario", sort=False)
    figure, grid = figures.panels(
        len(scenarios), 3, (5.6 if len(scenarios) == 1 else 3.4, 3.2), sharey=True
    )
    entries = {}
    for axes, (scenario, rows) in zip(grid, scenarios, strict=True):
        for position, (label, patients) in enumerate(sizes.items()):
            own = rows[rows.analyser == label]
            key = f"{label}: {patients:,}" if patients else f"{label}: not reached"
            entries[key] = _line(axes, own.patients, own, position)
            if patients:
                axes.vlines(patients, 0, power, entries[key].get_color(), ":", linewidth=1)
        entries[f"target {power:g}"] = axes.axhline(
            power, color="#555555", linestyle="--", linewidth=0.9
        )
        axes.set(
            title=figures.wrapped(str(scenario)),
            xlabel="Patients at the final look",
            ylim=(0, 1.02),
        )
    figure.supylabel(f"{TITLES[metric]}, with 95% interval", size=9)
    figures.legend(figure, entries, 3)
    return figure


@styled
def sweep(table: pd.DataFrame, settings: list[str]) -> Figure:
    """The first setting runs along x. Each scenario and combination of the others has a row."""
    table = for_display(table)
    table = table[(table.versus == "") & table.value.notna()]
    wanted = ("false_positive_rate", "power_arm", "power_subgroup", "sample_size", "duration")
    metrics = [metric for metric in wanted if metric in set(table.metric)]
    groups = list(table.groupby(["scenario", *settings[1:]], sort=False))
    shown, along = groups[:MOST_SWEEP_ROWS], settings[0]
    numeric = pd.api.types.is_numeric_dtype(table[along])
    values, labels = list(table[along].unique()), list(table.analyser.unique())
    figure, grid = figures.panels(len(shown) * len(metrics), len(metrics), (2.6, 2.4), 0.3)
    entries, remaining = {}, iter(grid)
    for (scenario, *others), rows in shown:
        fixed = [
            f"{short(key, 22)} = {short(value, 14)}"
            for key, value in zip(settings[1:], others, strict=True)
        ]
        for metric, axes in zip(metrics, remaining, strict=False):
            for position, label in enumerate(labels):
                own = rows[(rows.analyser == label) & (rows.metric == metric)]
                own = own.sort_values(along) if numeric else own
                x = own[along] if numeric else [values.index(value) for value in own[along]]
                entries[label] = _line(axes, x, own, position)
            if not numeric:
                axes.set_xticks(
                    range(len(values)),
                    [short(value, 20) for value in values],
                    rotation=25,
                    ha="right",
                )
            if metric.startswith("power"):
                axes.set_ylim(0, 1.04)
            if metric not in set(rows.metric):
                axes.set(xticks=[], yticks=[])
                axes.text(0.5, 0.5, "not defined", ha="center", transform=axes.transAxes)
            axes.set(
                title="\n".join([short(scenario), *fixed]),
                xlabel=short(along),
                ylabel=TITLES[metric],
            )
    cut = f" (the first {len(shown)} of {len(groups)} rows)" * (len(groups) > len(shown))
    figure.suptitle(f"Operating characteristics with 95% intervals{cut}", size=10)
    figures.legend(figure, entries)
    return figure
