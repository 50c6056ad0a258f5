"""The figure of a run's example trials."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from trialsim.engine.decisions import DECISIONS, is_open
from trialsim.engine.signals import ESTIMATES
from trialsim.outcomes.kinds import scale_of, wording_of
from trialsim.report import figures
from trialsim.report.examples import Example
from trialsim.report.figures import DECISION_STYLES, short, styled
from trialsim.spec.design import Design, has_rules

_MOST_ARMS = 3
_MOST_TOGETHER = 6
_MOST_ROWS = 10
_LOWER, _MEDIAN, _UPPER = map(ESTIMATES.index, ("lower", "median", "upper"))


class _Row(NamedTuple):
    name: str
    arm: int
    subgroups: range


def _rows(design: Design) -> list[_Row]:
    """One for each of the first arms; or with many subgroups, for each of the first cells."""
    size = len(design.subgroups)
    arms = design.treated
    names = [short(arm, 24) if len(arms) > 1 else "" for arm in arms]
    if size <= _MOST_TOGETHER:
        return [_Row(name, arm, range(size)) for arm, name in enumerate(names[:_MOST_ARMS])]
    return [
        _Row(f"{names[arm]}\n{short(design.subgroups[k], 24)}".strip(), arm, range(k, k + 1))
        for arm, k in list(np.ndindex(len(arms), size))[:_MOST_ROWS]
    ]


def left_out(design: Design) -> int:
    """The treated cells for which there is no room."""
    shown = sum(len(row.subgroups) for row in _rows(design))
    return len(design.treated) * len(design.subgroups) - shown


def _draw(axes: Axes, design: Design, example: Example, row: _Row) -> dict[str, Any]:
    """Returns the legend's entries."""
    entries = {}
    for position, k in enumerate(row.subgroups):
        decisions = example.decisions[:, row.arm, k]
        count = min(int(is_open(decisions.astype(np.int8)).sum()) + 1, len(decisions))
        x = np.array(example.looks[:count]) + 0.6 * ((position + 0.5) / len(row.subgroups) - 0.5)
        lower, median, upper = example.estimates[:count, [_LOWER, _MEDIAN, _UPPER], row.arm, k].T
        colour = figures.series(position)["color"]
        axes.vlines(x, lower, upper, colour, linewidth=0.8, alpha=0.6)
        entries[design.subgroups[k]] = axes.plot(x, median, ".-", color=colour, linewidth=1)[0]
        marker = DECISION_STYLES[DECISIONS[decisions[count - 1]]][1]
        axes.plot(x[-1], median[-1], marker, color=colour, markersize=7, markeredgecolor="white")
    return entries if len(row.subgroups) > 1 else {}


def _endings(trials: Sequence[Example], rows: list[_Row]) -> dict[str, Any]:
    codes = {x.decisions[-1, row.arm, k] for x in trials for row in rows for k in row.subgroups}
    endings = [DECISIONS[code] for code in sorted(codes)]
    style: dict[str, Any] = {"linestyle": "", "color": "#555555"}
    return {f"ends: {x}": Line2D([], [], marker=DECISION_STYLES[x][1], **style) for x in endings}


@styled
def examples(design: Design, trials: Sequence[Example]) -> Figure:
    """A column for each trial."""
    rows = _rows(design)
    looks = max(max(trial.looks) for trial in trials)
    size = 6.8 / len(trials), 2.1 if len(rows) <= _MOST_ARMS else 0.85
    figure, grid = figures.panels(
        len(rows) * len(trials), len(trials), size, sharey=True, sharex=True
    )
    entries: dict[str, Any] = {}
    for axes, (place, column) in zip(grid, np.ndindex(len(rows), len(trials)), strict=True):
        trial = trials[column]
        entries |= _draw(axes, design, trial, rows[place])
        axes.set(xlim=(0.5, looks + 0.5), xticks=range(1, looks + 1, 1 + looks // 10))
        if place == 0:
            title = f"{short(trial.scenario, 44)}, trial {trial.replicate}"
            axes.set_title(figures.wrapped(title, 28))
        if place == len(rows) - 1:
            axes.set_xlabel("Look")
        if column == 0 and len(rows) <= _MOST_ARMS:
            axes.set_ylabel(rows[place].name)
        elif column == 0:
            axes.set_ylabel(rows[place].name, rotation=0, ha="right", va="center")
    figure.supylabel(wording_of(design).effect_name(), size=9)
    if scale_of(design).ratio:
        ends = [
            x.estimates[:, [_LOWER, _UPPER], row.arm][..., row.subgroups]
            for x in trials
            for row in rows
        ]
        low = min(x.min() for x in ends)
        high = max(x.max() for x in ends)
        figures.ratio_axis(grid[0], low, high, "y")
    if has_rules(design):
        entries |= _endings(trials, rows)
    if entries:
        figures.legend(figure, entries)
    return figure
