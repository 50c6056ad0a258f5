"""Kaplan-Meier curves by subgroup, with the numbers at risk beneath."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from trialsim.report import figures
from trialsim.report.figures import short, styled
from trialsim.spec.design import Design

_LINES = ("-", "--", "-.", ":")


@styled
def kaplan_meier(design: Design, curves: pd.DataFrame) -> Figure:
    """`curves` is `Analysis.survival`."""
    arms = design.arms
    last = max(curves.month.max(), 1e-9)
    figure, grid = figures.panels(
        len(design.subgroups),
        2 if len(design.subgroups) == 4 else 3,
        (3.7, 2.7 + 0.17 * len(arms)),
        sharey=True,
    )
    ticks = [t for t in MaxNLocator(5, steps=[1, 2, 3, 6, 10]).tick_values(0, last) if t <= last]
    entries = {}
    for axes, subgroup in zip(grid, design.subgroups, strict=True):
        beneath = axes.get_xaxis_transform()
        for position, arm in enumerate(arms):
            own = curves[(curves.arm == arm) & (curves.subgroup == subgroup)]
            style = {"color": figures.series(position)["color"], "linestyle": _LINES[position % 4]}
            entries[arm] = axes.step([0, *own.month], [1, *own.survival], where="post", **style)[0]
            censored = own[-np.diff([*own.at_risk, 0]) > own.events]
            censored = censored[:: 1 + len(censored) // 300]
            axes.plot(censored.month, censored.survival, "|", color=style["color"], markersize=4)
            at_risk = np.append(own.at_risk, 0)[np.searchsorted(own.month, ticks)]
            for tick, count in zip(ticks, at_risk, strict=True):
                axes.annotate(
                    str(count), (tick, 0), (0, -44 - 10 * position), xycoords=beneath,
                    textcoords="offset points", ha="center", size=7.5, color=style["color"],
                )  # fmt: skip
        axes.annotate(
            "At risk",
            (0, 0),
            (-8, -33),
            xycoords="axes fraction",
            textcoords="offset points",
            size=7.5,
        )
        axes.set(
            title=short(subgroup),
            xticks=ticks,
            xlim=(-0.03 * last, 1.03 * last),
            ylim=(0, 1.03),
            xlabel="Months",
        )
    figure.supylabel("Share with no event", size=9)
    figure.suptitle(
        f"{figures.wrapped(design.name, 80)}\nKaplan-Meier estimates; marks are censored", size=10
    )
    figures.legend(figure, entries)
    return figure
