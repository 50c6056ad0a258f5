"""Figures of searches: the power curve and the sweep."""

from itertools import product
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from trialsim.report import figures
from trialsim.report.figures import short, styled
from trialsim.report.tables import for_display, shown_metrics, titles
from trialsim.spec.design import Design

MOST_SCENARIOS = 5
_STYLES: tuple[Any, ...] = ("-", "--", ":", "-.", (0, (6, 1, 1, 1, 1, 1)), (0, (8, 3)))


def _line(axes: Axes, x: Any, rows: pd.DataFrame, position: int) -> Any:
    style = figures.series(position)
    axes.vlines(x, rows.lower, rows.upper, style["color"], linewidth=0.9)
    return axes.plot(x, rows.value, markerfacecolor="none", markersize=5.5, **style)[0]


@styled
def power_curve(
    curve: pd.DataFrame, title: str, power: float, sizes: dict[str, int | None], unit: str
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
            entries[key] = _line(axes, own["size"], own, position)
            if patients:
                axes.vlines(patients, 0, power, entries[key].get_color(), ":", linewidth=1)
        entries[f"target {power:g}"] = axes.axhline(
            power, color="#555555", linestyle="--", linewidth=0.9
        )
        axes.set(
            title=figures.wrapped(str(scenario)),
            xlabel=f"{unit.capitalize()} at the final look",
            ylim=(0, 1.02),
        )
    figure.supylabel(f"{title}, with 95% interval", size=9)
    figures.legend(figure, entries, 3)
    return figure


@styled
def sweep(design: Design, table: pd.DataFrame, settings: list[str]) -> Figure:
    """A row for each headline metric, a column for each scenario, and the first setting along x.

    Analysers differ in colour, and combinations of any other settings in the style of line.
    """
    table = for_display(table)
    table = table[(table.versus == "") & table.value.notna()]
    along = settings[0]
    power = "power_any" if design.populations else "power_subgroup"
    assurance = shown_metrics(design, ["p_success"])
    metrics = [
        m
        for m in ("false_positive_rate", power, *assurance, "sample_size", "duration")
        if m in set(table.metric)
    ]
    names, values, labels = (list(table[key].unique()) for key in ("scenario", along, "analyser"))
    others = table[settings[1:]].apply(
        lambda row: ", ".join(f"{short(k, 22)} = {short(x, 14)}" for k, x in row.items()), axis=1
    )
    table = table.assign(others=others if len(settings) > 1 else "")
    combinations = list(table.others.unique())
    shown = names[:MOST_SCENARIOS]
    numeric = pd.api.types.is_numeric_dtype(table[along])
    entries = {}
    figure, grid = figures.panels(
        len(metrics) * len(shown), len(shown), (2.6, 1.8), sharex=True, sharey="row"
    )
    for axes, (metric, name) in zip(grid, product(metrics, shown), strict=True):
        rows = table[(table.metric == metric) & (table.scenario == name)]
        for (position, label), (combination, style) in product(
            enumerate(labels), zip(combinations, _STYLES, strict=False)
        ):
            own = rows[(rows.analyser == label) & (rows.others == combination)]
            own = own.sort_values(along) if numeric else own
            x = own[along] if numeric else [values.index(value) for value in own[along]]
            _line(axes, x, own, position).set_linestyle(style)
            entries[label] = Line2D([], [], **figures.series(position))
        if rows.empty:
            axes.text(0.5, 0.5, "n/a", ha="center", transform=axes.transAxes)
        if not numeric:
            axes.set_xticks(
                range(len(values)), [short(x, 20) for x in values], rotation=25, ha="right"
            )
        if metric == metrics[0]:
            axes.set_title(figures.wrapped(name, 28))
        if metric == metrics[-1]:
            axes.set_xlabel(short(along))
        if name == shown[0]:
            axes.set_ylabel(figures.wrapped(titles(design)[metric], 18))
    for axes, metric in zip(grid[:: len(shown)], metrics, strict=True):
        axes.set_ylim(0, 1.04 if metric in (power, *assurance) else None)
    for combination, style in zip(combinations if len(settings) > 1 else (), _STYLES, strict=False):
        entries[combination] = Line2D([], [], color="#555555", linestyle=style)
    cut = len(names) > len(shown) or len(combinations) > len(_STYLES)
    title = "Operating characteristics with 95% intervals"
    figure.suptitle(f"{title}; sweep.csv has more" if cut else title, size=10)
    figures.legend(figure, entries, min(len(shown) + 1, 4))
    return figure
