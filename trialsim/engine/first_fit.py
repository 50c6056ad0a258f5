"""Probabilities that are only as precise as a look's decisions need."""

from collections.abc import Callable

import numpy as np

from trialsim.analysers.protocol import Bracket, Posterior
from trialsim.engine.plan import Plan
from trialsim.engine.policy import Look, Thresholds
from trialsim.engine.standing import Standing
from trialsim.spec.steps.functions import FUNCTIONS
from trialsim.support import shortcuts
from trialsim.support.arrays import Bools, Ints

_READ_MORE = [name for name, function in FUNCTIONS.items() if not function.takes_first_fit]


def will_do(plan: Plan, look: Look) -> bool:
    """Whether this look only compares the cells' probabilities with their thresholds."""
    steps = plan.judge.steps
    allocates = plan.adaptive != "none" and not look.final
    reads_more = (
        allocates or look.cells.predicts or (steps and steps.programme.reading(*_READ_MORE))
    )
    return shortcuts.are_on() and not reads_more


def judged(plan: Plan, standing: Standing) -> Bools:
    """The cells that a look may ask about. A step can ask about one that has closed."""
    live = standing.cells.live
    return live | standing.going[..., None] if plan.judge.steps else live


def refined(
    bracket: Bracket, rules: Thresholds, cells: Bools, fit: Callable[[Ints, Bools], Posterior]
) -> Posterior:
    """A posterior that decides these `cells` as the full fit would. It has no moments.

    `fit(rows, arms)` is called for the arms in which some bracket holds its threshold. Elsewhere a
    probability is the end of its bracket that is nearer the threshold, so a search cannot overrate
    how far that threshold could move.
    """
    cuts = np.stack([1 - rules.efficacy, rules.futility])
    is_on = np.stack([rules.efficacy, rules.futility]) < 1
    below = cuts.clip(bracket.low, bracket.high)
    near = ((below == cuts) & is_on & cells[:, None]).any(axis=(1, 3))
    if (rows := np.flatnonzero(near.any(axis=1))).size:
        exact = fit(rows, near[rows]).below
        below[rows] = np.where(near[rows, None, :, None], exact, below[rows])
    unknown = np.full(cells.shape, np.nan)
    return Posterior(below, unknown, unknown)
