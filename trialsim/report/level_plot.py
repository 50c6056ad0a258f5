"""Stacked bars of an outcome's levels, arm by arm within each subgroup."""

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from trialsim.outcomes.base.wording import Levels
from trialsim.report import figures
from trialsim.report.figures import short, styled
from trialsim.spec.design import Design

_LEAST_LABELLED = 0.035  # the share that has room for its number


@styled
def bars(design: Design, levels: Levels, title: str) -> Figure:
    """Patients are shown as percentages of their cell, and so are shares."""
    names, amounts = levels
    arms, size = amounts.shape[:2]
    totals = amounts.sum(axis=-1).T.ravel()
    shares = amounts.swapaxes(0, 1).reshape(-1, len(names)) / np.maximum(totals, 1e-300)[:, None]
    rows = np.arange(len(shares)) + 0.5 * np.repeat(np.arange(size), arms)
    figure = Figure(
        (7.4, 1.35 + 0.27 * (rows[-1] + 1) + 0.2 * (len(names) // 8)), layout="constrained"
    )
    axes = figure.subplots()
    tones = np.linspace(0.06, 0.95, len(names))
    entries = {}
    for name, tone, own, end in zip(names, tones, shares.T, shares.cumsum(axis=1).T, strict=True):
        colour = matplotlib.colormaps["Blues"](tone)
        entries[name] = axes.barh(
            rows, own, 0.85, end - own, color=colour, edgecolor="white", linewidth=0.6
        )
        style = {
            "ha": "center",
            "va": "center",
            "size": 7.5,
            "color": "white" if tone > 0.55 else "black",
        }
        for row in np.flatnonzero(own >= _LEAST_LABELLED):
            axes.text(end[row] - own[row] / 2, rows[row], f"{100 * own[row]:.0f}", style)
    labels = [
        f"{short(subgroup, 22)}: {short(arm, 18)}" if size > 1 else short(arm)
        for subgroup in design.subgroups
        for arm in design.arms
    ]
    if amounts.dtype.kind == "i":
        labels = [f"{label} (n = {n:,})" for label, n in zip(labels, totals, strict=True)]
    axes.set_yticks(rows, labels)
    axes.set(
        xlim=(0, 1),
        ylim=(rows[-1] + 0.6, -0.6),
        xlabel="Patients, from the best level to the worst",
    )
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.set_title(short(title, 70), loc="left")
    axes.spines["left"].set_visible(False)
    axes.tick_params(axis="y", length=0)
    figures.legend(figure, entries, min(len(names), max(60 // (max(map(len, names)) + 6), 2)))
    return figure


def observed(design: Design, table: pd.DataFrame) -> Figure:
    """`table` is `Analysis.levels`."""
    counts = table.n.to_numpy().reshape(len(design.arms), len(design.subgroups), -1)
    return bars(design, Levels(tuple(table.level[: counts.shape[-1]]), counts), design.name)
