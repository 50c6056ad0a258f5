"""The decision rules, in the manual's order. They read probabilities, and nothing else.

Arrays are by (row, treated arm, subgroup), or by (row, treated arm, population).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trialsim.support.arrays import Bools, Floats, Ints

DECISIONS = ("continue", "efficacy", "futility", "inconclusive", "covered", "follow-up")
CONTINUE, EFFICACY, FUTILITY, INCONCLUSIVE, COVERED, FOLLOW_UP = range(6)
Decisions = NDArray[np.int8]


@dataclass(frozen=True)
class Thresholds:
    """One look's boundaries and thresholds. A threshold that is absent can never be passed."""

    points: Floats  # (2, ...): x_E and x_F, standardised
    efficacy: Floats  # P_E
    futility: Floats  # P_F
    assured: Floats  # PP_E
    hopeless: Floats  # PP_F


@dataclass(frozen=True)
class Look:
    index: int  # from 0
    final: bool
    cells: Thresholds
    populations: Thresholds


@dataclass(frozen=True)
class Policy:
    """The rules that are the same at every look."""

    members: Bools  # (population, subgroup)
    selected: Bools  # (population,): whether it loses the subgroups that close for futility
    min_patients: int = 0
    stop: str = "arm"
    order: Ints | None = None
    follow_up: bool = False
    events_in: int | None = None  # the population whose events set the looks

    def membership(self, cells: Decisions) -> Bools:
        """By (row, arm, population, subgroup)."""
        return self.members & ~(self.selected[:, None] & (cells == FUTILITY)[..., None, :])

    def counted(self, cells: Decisions) -> Bools:
        """The open cells whose events set the looks: a population's, for as long as it has any."""
        if self.events_in is None:
            return is_open(cells)
        inside = is_open(cells) & self.members[self.events_in]
        return np.where(inside.any(axis=(1, 2), keepdims=True), inside, is_open(cells))


class Signals(NamedTuple):
    """What the data say. NaN where no rule reads it."""

    n: Ints
    efficacy: Floats
    futility: Floats
    as_randomised: Floats  # the predictive probability that PP_E reads
    at_end: Floats  # and PP_F


class Standing(NamedTuple):
    cells: Decisions
    populations: Decisions


class Ruling(NamedTuple):
    """A look's decisions, and the steps that led to them."""

    after: Standing
    populations: Signals
    succeeds: tuple[Bools, Bools]  # the cells, then the populations, whose success was acted on
    own_futility: Bools  # the cells closed by the first step
    in_order: Bools  # and by the first two


def is_open(decisions: Decisions) -> Bools:
    return (decisions == CONTINUE) | (decisions == FOLLOW_UP)


def _decidable(policy: Policy, look: Look, decisions: Decisions, signals: Signals) -> Bools:
    return is_open(decisions) & (look.final | (signals.n >= policy.min_patients))


def fails(thresholds: Thresholds, signals: Signals) -> Bools:
    return (signals.futility > thresholds.futility) | (signals.at_end < thresholds.hopeless)


def meets(thresholds: Thresholds, signals: Signals) -> Bools:
    return (signals.efficacy > thresholds.efficacy) | (signals.as_randomised > thresholds.assured)


def _set(decisions: Decisions, where: Bools, decision: int) -> Decisions:
    return np.where(where & is_open(decisions), np.int8(decision), decisions)


def _cells_of(policy: Policy, cells: Decisions, populations: Bools) -> Bools:
    return np.any(policy.membership(cells) & populations[..., None], axis=2)


def _follow_order(policy: Policy, cells: Decisions) -> Decisions:
    if policy.order is None:
        return cells
    later = np.empty(cells.shape, bool)
    later[..., policy.order] = np.logical_or.accumulate(cells[..., policy.order] == FUTILITY, -1)
    return _set(cells, later, FUTILITY)


def _lose_subgroups(policy: Policy, cells: Decisions, populations: Decisions) -> Decisions:
    """A selected population is futile with no subgroup left; any other, when it loses one."""
    futile = (cells == FUTILITY)[..., None, :] & policy.members
    return _set(populations, np.where(policy.selected, futile.all(-1), futile.any(-1)), FUTILITY)


def _success(
    policy: Policy, look: Look, now: Standing, own: Bools, claimed: Bools
) -> tuple[Standing, tuple[Bools, Bools]]:
    """`own` are the cells that meet efficacy, and `claimed` the populations."""
    cells, populations = now
    if not look.final:
        own = own & (cells == CONTINUE)
        claimed = claimed & (populations == CONTINUE)
    closing = own | _cells_of(policy, cells, claimed)
    if policy.stop == "arm" and not look.final:
        whole = (closing | (cells != CONTINUE)).all(axis=-1, keepdims=True)
        own = own & whole
        claimed = claimed & whole
        closing = closing & whole
    rest = look.final | (np.any(closing, axis=-1)[..., None] & (policy.stop == "any"))
    if policy.follow_up and not look.final:
        after = Standing(
            _set(cells, closing | rest, FOLLOW_UP), _set(populations, claimed, FOLLOW_UP)
        )
    else:
        cells = _set(_set(_set(cells, own, EFFICACY), closing, COVERED), rest, INCONCLUSIVE)
        after = Standing(cells, _set(populations, claimed, EFFICACY))
    return after, (own, claimed)


def settle(policy: Policy, now: Standing) -> Standing:
    """A population is decided when its cells all are."""
    populations = _lose_subgroups(policy, *now)
    ended = ~np.any(is_open(now.cells)[..., None, :] & policy.members, axis=-1)
    return Standing(now.cells, _set(populations, ended, INCONCLUSIVE))


def decide(
    policy: Policy, look: Look, before: Standing, own: Signals, pool: Callable[[Decisions], Signals]
) -> Ruling:
    """`pool` gives the populations' signals, which depend on the cells that are still in."""
    futile = _decidable(policy, look, before.cells, own) & fails(look.cells, own)
    cells = ordered = _follow_order(policy, _set(before.cells, futile, FUTILITY))

    populations = _lose_subgroups(policy, cells, before.populations)
    pooled = pool(cells)
    failing = _decidable(policy, look, populations, pooled) & fails(look.populations, pooled)
    if failing.any():
        cells = _follow_order(policy, _set(cells, _cells_of(policy, cells, failing), FUTILITY))
        populations = _lose_subgroups(policy, cells, _set(populations, failing, FUTILITY))
        pooled = pool(cells)

    after, succeeds = _success(
        policy,
        look,
        Standing(cells, populations),
        _decidable(policy, look, cells, own) & meets(look.cells, own),
        _decidable(policy, look, populations, pooled) & meets(look.populations, pooled),
    )
    return Ruling(settle(policy, after), pooled, succeeds, futile, ordered == FUTILITY)


def overall(decisions: Decisions) -> Decisions:
    """One decision for the cells on the last axis: the first of these that any of them has."""
    precedence = (CONTINUE, FOLLOW_UP, EFFICACY, COVERED, INCONCLUSIVE)
    present = [(decisions == decision).any(axis=-1) for decision in precedence]
    return np.select(
        present, (CONTINUE, FOLLOW_UP, EFFICACY, EFFICACY, INCONCLUSIVE), FUTILITY
    ).astype(np.int8)
