"""Decision boundaries as a figure, and as tables."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.figure import Figure

from trialsim.keys.formatting import fixed
from trialsim.outcomes.kinds import scale_of, wording_of
from trialsim.report import figures
from trialsim.report.boundaries.solve import EFFICACY, FUTILITY, Line
from trialsim.report.detail_tables import Table, entries_of
from trialsim.report.figures import styled
from trialsim.spec.design import Design

_MOST_LINES = 4  # in one figure


def _rule_title(design: Design, rule: int) -> str:
    name = "Efficacy" if rule == EFFICACY else "Futility"
    is_met_above = (rule == EFFICACY) == (design.outcome.better == "higher")
    return f"{name}, if {'above' if is_met_above else 'below'} this"


@styled
def figure_of(design: Design, lines: Sequence[Line]) -> Figure | None:
    """None unless there is a course to follow over the looks, and few enough to tell apart."""
    effects = np.stack([line.effects for line in lines])
    shown = np.isfinite(effects)
    if len(lines) > _MOST_LINES or shown.sum(axis=2).max() < 2:
        return None
    rules = np.flatnonzero(shown.any(axis=(0, 2))).tolist()
    figure, grid = figures.panels(len(rules), 2, (3.3, 2.2), sharey=True)
    looks = np.arange(1, effects.shape[2] + 1)
    entries = {}
    for axes, rule in zip(grid, rules, strict=True):
        for position, line in enumerate(lines):
            style = figures.series(position)
            style.update(markersize=8 - position, fillstyle="none")  # so that none hides another
            entries[line.name] = axes.plot(looks, line.effects[rule], **style)[0]
        axes.set(title=_rule_title(design, rule), xlabel="Look", xlim=(0.6, looks.size + 0.4))
        axes.set_xticks(looks[:: 1 + looks.size // 12])
    name = wording_of(design).effect_name().lower()
    grid[0].set_ylabel(figures.wrapped(f"Observed {name}", 28))
    if scale_of(design).ratio:
        figures.ratio_axis(grid[0], np.nanmin(effects), np.nanmax(effects), "y")
    figures.legend(figure, entries, 3)
    return figure


def tables_of(design: Design, lines: Sequence[Line]) -> Iterator[Table]:
    """One for each kind of rule that is ever on, with the looks at which it is."""
    digits = wording_of(design).digits()
    for rule in (EFFICACY, FUTILITY):
        own = [line for line in lines if np.isfinite(line.effects[rule]).any()]
        if not own:
            continue
        looks = np.flatnonzero(np.isfinite([line.effects[rule] for line in own]).any(axis=0))
        rows = [
            entries_of(line.name, *(fixed(x, digits) or "–" for x in line.effects[rule, looks]))
            for line in own
        ]
        columns = ["", *(f"Look {look + 1}" for look in looks)]
        yield Table(_rule_title(design, rule), [], columns, rows, 1)
