"""Figures of one trial: a forest plot, co-clustering, and a replicate look by look."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from trialsim.outcomes.kinds import scale_of, wording_of
from trialsim.report import figures
from trialsim.report.figures import DECISION_STYLES, short, styled
from trialsim.spec.design import Design


def effect_label(design: Design) -> str:
    return f"{wording_of(design).effect_name()}\n({design.outcome.better} is better)"


def _rows(design: Design, cells: pd.DataFrame, populations: pd.DataFrame) -> pd.DataFrame:
    """Each arm's cells and then its populations, with the data of each in a few characters."""
    columns = list(wording_of(design).observed_text(cells).items())[: 2 if design.control else 1]
    heading, *texts = (" v ".join(row) for row in zip(*([k, *x] for k, x in columns), strict=True))
    parts = [cells.assign(text=texts)]
    if len(populations):
        names = "[" + populations.population + "]"
        sizes = populations.n.map("n = {}".format)
        if design.control:
            sizes += populations.n_control.map(" v {}".format)
        parts.append(populations.assign(subgroup=names, text=sizes))
    rows = pd.concat(parts, ignore_index=True).assign(heading=heading)
    return rows.sort_values("arm", key=lambda arms: arms.map(design.treated.index), kind="stable")


def _forest(axes: Axes, design: Design, cells: pd.DataFrame) -> dict[str, Any]:
    """Draw one column of `_rows`, and return its legend entries."""
    entries = {}
    rows = np.arange(len(cells)) + 0.7 * cells.arm.map(design.treated.index).to_numpy()
    styles: dict[str, Any] = {"efficacy boundary": "--", "futility boundary": ":"}
    for (name, style), side in zip(styles.items(), "EF", strict=True):
        boundary = cells[f"x_{side}"].where(cells[f"P_{side}"] != 1)  # a threshold of 1 is off
        if boundary.notna().any():
            axes.vlines(boundary, rows - 0.5, rows + 0.5, "#555555", style, linewidth=0.9)
            entries[name] = Line2D([], [], color="#555555", linestyle=style, linewidth=0.9)
    decisions = cells.decision.fillna("continue")
    for decision, (colour, marker) in DECISION_STYLES.items():
        if (chosen := (decisions == decision).to_numpy()).any():
            part = cells[chosen]
            axes.hlines(rows[chosen], part.lower, part.upper, colour, linewidth=1)
            axes.hlines(rows[chosen], part.q25, part.q75, colour, linewidth=2.6)
            axes.plot(
                part["median"],
                rows[chosen],
                marker,
                color=colour,
                markersize=6.5,
                markeredgecolor="white",
                markeredgewidth=0.5,
            )
            entries[decision if cells.decision.notna().any() else "posterior"] = Line2D(
                [], [], color=colour, marker=marker
            )
    kind = "adjusted" if "adjusted_effect" in cells else "observed"
    entries[f"{kind}, without borrowing"] = axes.plot(
        cells[f"{kind}_effect"].where(np.isfinite(cells[f"{kind}_effect"])),
        rows + 0.28,
        "o",
        color="black",
        fillstyle="none",
        markersize=3.5,
    )[0]
    if "truth" in cells:
        entries["true effect"] = axes.plot(cells.truth, rows, "x", color="black", markersize=4)[0]
    place: dict[str, Any] = {"transform": axes.get_yaxis_transform(), "size": 7, "color": "#555555"}
    for row, text in zip([-1.0, *rows], [cells.heading.iloc[0], *cells.text], strict=True):
        axes.text(1.02, row, text, va="center" if row >= 0 else "bottom", **place)
    axes.set_yticks(
        rows,
        [
            f"{short(arm, 20)}: {short(subgroup, 20)}"
            for arm, subgroup in zip(cells.arm, cells.subgroup, strict=True)
        ],
    )
    axes.set_ylim(rows[-1] + 0.8, -0.8)
    return entries


def _forests(design: Design, columns: list[tuple[str, pd.DataFrame]], title: str) -> Figure:
    width = 2.4 + 0.055 * max(map(len, [*columns[-1][1].text, *columns[-1][1].heading]))
    height = 0.24 * len(columns[0][1]) + 0.14 * len(design.treated) + 1.0
    figure, grid = figures.panels(len(columns), 3, (width, height), 1.6, sharex=True, sharey=True)
    figure.set_figwidth(max(figure.get_figwidth(), 6.5))
    entries: dict[str, Any] = {}
    for axes, (heading, cells) in zip(grid, columns, strict=True):
        entries |= _forest(axes, design, cells)
        axes.set_title(heading)
        axes.set_xlabel(effect_label(design))
        if scale_of(design).ratio:
            figures.ratio_axis(
                axes,
                min(c.lower.min() for *_, c in columns),
                max(c.upper.max() for *_, c in columns),
            )
    figure.suptitle(
        f"{figures.wrapped(title, 80)}\nPosterior medians with 50% and 95% intervals", size=10
    )
    grid[0].set_ylabel("Arm: subgroup or [population]" if design.populations else "Arm: subgroup")
    figures.legend(figure, entries, 3 if len(columns) == 1 else 4)
    return figure


def _columns(
    design: Design, cells: pd.DataFrame, populations: pd.DataFrame, by: str
) -> list[tuple[Any, pd.DataFrame]]:
    """The rows to draw for each analyser, or each look."""
    columns = []
    for key, own_cells in cells.groupby(by, sort=False):
        own_populations = populations[populations[by] == key] if len(populations) else populations
        columns.append((key, _rows(design, own_cells, own_populations)))
    return columns


@styled
def forest(design: Design, cells: pd.DataFrame, populations: pd.DataFrame, look: int) -> Figure:
    columns = [
        (short(label), rows) for label, rows in _columns(design, cells, populations, "analyser")
    ]
    return _forests(design, columns, f"{design.name}, look {look}")


@styled
def trace(design: Design, cells: pd.DataFrame, populations: pd.DataFrame, title: str) -> Figure:
    columns = [
        (f"Look {look}", rows) for look, rows in _columns(design, cells, populations, "look")
    ]
    return _forests(design, columns, title)


@styled
def coclustering(design: Design, pairs: pd.DataFrame) -> Figure:
    """`pairs` is `Analysis.coclustering()`."""
    groups = pairs.groupby(["analyser", "arm"], sort=False)
    size = len(design.subgroups)
    side = min(2.4 + 0.14 * size, 6)
    figure, grid = figures.panels(
        len(groups),
        min(len(design.treated), 4) if len(design.treated) > 1 else 3,
        (side + 0.3, side),
        1.0,
    )
    for axes, ((label, arm), part) in zip(grid, groups, strict=True):
        image = figures.heat_map(
            axes, part.probability.to_numpy().reshape(size, size), design.subgroups
        )
        axes.set_title(f"{short(label, 20)}: arm {short(arm, 20)}")
    figure.colorbar(image, ax=grid, shrink=0.7, label="P(same cluster)")
    figure.suptitle("Co-clustering of subgroups", size=10)
    return figure
