"""The decision rules, in the manual's order. They read probabilities, and nothing else.

Arrays are by (row, treated arm, subgroup), or by (row, treated arm, population).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from trialsim.engine.standing import CLAIMED, COVERED, INCONCLUSIVE, Cause, Standing, State
from trialsim.support.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Thresholds:
    """One look's boundaries and thresholds. A threshold that is absent can never be passed."""

    points: Floats  # (2, ...): x_E and x_F, standardised
    efficacy: Floats  # P_E
    futility: Floats  # P_F
    assured: Floats  # PP_E
    hopeless: Floats  # PP_F

    @property
    def predicts(self) -> bool:
        return bool(np.isfinite(self.assured).any() or np.isfinite(self.hopeless).any())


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

    def membership(self, dropped: Bools) -> Bools:
        """By (row, arm, population, subgroup), once these cells have been dropped."""
        return self.members & ~(self.selected[:, None] & dropped[..., None, :])

    def counted(self, cells: State) -> Bools:
        """The live cells whose events set the looks: a population's, for as long as it has any."""
        if self.events_in is None:
            return cells.live
        inside = cells.live & self.members[self.events_in]
        return np.where(inside.any(axis=(1, 2), keepdims=True), inside, cells.live)


class Signals(NamedTuple):
    """What the data say. NaN where no rule reads it."""

    n: Ints
    efficacy: Floats
    futility: Floats
    as_randomised: Floats  # the predictive probability that PP_E reads
    at_end: Floats  # and PP_F


class Ruling(NamedTuple):
    """A look's decisions, with their causes and the signals that they rest on."""

    after: Standing
    cells: Signals
    populations: Signals


def fails(thresholds: Thresholds, signals: Signals) -> Bools:
    return (signals.futility > thresholds.futility) | (signals.at_end < thresholds.hopeless)


def meets(thresholds: Thresholds, signals: Signals) -> Bools:
    return (signals.efficacy > thresholds.efficacy) | (signals.as_randomised > thresholds.assured)


def _decidable(policy: Policy, look: Look, state: State, signals: Signals) -> Bools:
    return state.live & (look.final | (signals.n >= policy.min_patients))


def _cells_of(policy: Policy, cells: State, populations: Bools) -> Bools:
    return np.any(policy.membership(cells.dropped) & populations[..., None], axis=2)


def _afresh(look: Look, state: State) -> State:
    """With the causes that hold unless this look does something."""
    state = state.because(state.live, Cause.NO_RULE_MET).because(~state.live, Cause.CLOSED_EARLIER)
    return state if look.final else state.because(state.in_follow_up, Cause.STOPPED_EARLIER)


def _follow_order(policy: Policy, cells: State) -> State:
    if policy.order is None:
        return cells
    later = np.empty(cells.status.shape, bool)
    later[..., policy.order] = np.logical_or.accumulate(cells.dropped[..., policy.order], axis=-1)
    return cells.drop(later, Cause.FUTILE_IN_ORDER)


def _lost_a_subgroup(policy: Policy, cells: State) -> Bools:
    """The populations of fixed subgroups that did."""
    return ~policy.selected & np.any(cells.dropped[..., None, :] & policy.members, axis=-1)


def _lose_subgroups(policy: Policy, cells: State, populations: State) -> State:
    """A selected population is futile with no subgroup left; any other, when it loses one."""
    emptied = policy.selected & np.all(cells.dropped, axis=-1, keepdims=True)
    populations = populations.drop(emptied, Cause.LOST_EVERY_SUBGROUP)
    return populations.drop(_lost_a_subgroup(policy, cells), Cause.LOST_A_SUBGROUP)


def _rest_of_arm(policy: Policy, succeeded: Bools) -> Bools:
    """The cells that these cells' success ends too."""
    return np.any(succeeded, axis=-1, keepdims=True) & (policy.stop == "any")


def _claim(policy: Policy, now: Standing, own: Bools, pooled: Bools) -> Standing:
    """`own` are the cells that succeed, and `pooled` the populations."""
    cells = now.cells.claim(own, Cause.OWN_SUCCESS).close(own, Cause.OWN_SUCCESS)
    cells = cells.end(_cells_of(policy, cells, pooled), COVERED, Cause.POPULATION_CLAIMED)
    populations = now.populations.claim(pooled, Cause.OWN_SUCCESS).close(pooled, Cause.OWN_SUCCESS)
    return Standing(cells, populations)


def _final_success(policy: Policy, now: Standing, own: Bools, pooled: Bools) -> Standing:
    """Every success counts, and what is left is inconclusive."""
    cells, populations = _claim(policy, now, own, pooled)
    return Standing(
        cells.end(cells.live, INCONCLUSIVE, Cause.NO_RULE_MET),
        populations.end(populations.live, INCONCLUSIVE, Cause.NO_RULE_MET),
    )


def _interim_success(policy: Policy, now: Standing, own: Bools, pooled: Bools) -> Standing:
    """It acts as `stop` says. Under `follow_up` it only stops recruitment."""
    own = own & now.cells.recruiting
    pooled = pooled & now.populations.recruiting
    closing = own | _cells_of(policy, now.cells, pooled)
    if policy.stop == "arm":
        whole_arm = np.all(closing | ~now.cells.recruiting, axis=-1, keepdims=True)
        own = own & whole_arm
        pooled = pooled & whole_arm
        closing = closing & whole_arm
    rest = _rest_of_arm(policy, closing)
    if policy.follow_up:
        cells = now.cells.close(own, Cause.OWN_SUCCESS)
        cells = cells.close(closing | rest, Cause.STOPPED_FOR_ANOTHER)
        return Standing(cells, now.populations.close(pooled, Cause.OWN_SUCCESS))
    cells, populations = _claim(policy, now, own, pooled)
    return Standing(cells.end(rest, INCONCLUSIVE, Cause.ARM_ENDED), populations)


def _settle(policy: Policy, now: Standing) -> Standing:
    """A population is decided when its cells all are."""
    populations = _lose_subgroups(policy, now.cells, now.populations)
    ended = ~np.any(now.cells.live[..., None, :] & policy.members, axis=-1)
    return Standing(now.cells, populations.end(ended, INCONCLUSIVE, Cause.CELLS_ENDED))


def _withheld(policy: Policy, state: State, thresholds: Thresholds, signals: Signals) -> State:
    """With the cause for any that meets a rule, and yet goes on."""
    held = state.recruiting & (meets(thresholds, signals) | fails(thresholds, signals))
    too_few = held & (signals.n < policy.min_patients)
    return state.because(held, Cause.WAITS_FOR_ARM).because(too_few, Cause.TOO_FEW_PATIENTS)


def decide(
    policy: Policy, look: Look, before: Standing, own: Signals, pool: Callable[[State], Signals]
) -> Ruling:
    """`pool` gives the populations' signals, which depend on the cells that are still in."""
    cells = _afresh(look, before.cells)
    futile = _decidable(policy, look, cells, own) & fails(look.cells, own)
    cells = _follow_order(policy, cells.drop(futile, Cause.OWN_FUTILITY))

    populations = _lose_subgroups(policy, cells, _afresh(look, before.populations))
    pooled = pool(cells)
    futile = _decidable(policy, look, populations, pooled) & fails(look.populations, pooled)
    if futile.any():
        cells = cells.drop(_cells_of(policy, cells, futile), Cause.POPULATION_FUTILE)
        cells = _follow_order(policy, cells)
        populations = _lose_subgroups(policy, cells, populations.drop(futile, Cause.OWN_FUTILITY))
        pooled = pool(cells)
    # If a population both lost a subgroup and fails by itself, the second says more.
    just_dropped = before.populations.live & populations.dropped
    populations = populations.because(
        just_dropped & fails(look.populations, pooled), Cause.OWN_FUTILITY
    )

    own_success = _decidable(policy, look, cells, own) & meets(look.cells, own)
    pooled_success = _decidable(policy, look, populations, pooled) & meets(look.populations, pooled)
    succeed = _final_success if look.final else _interim_success
    now = succeed(policy, Standing(cells, populations), own_success, pooled_success)

    cells, populations = _settle(policy, now)
    cells = _withheld(policy, cells, look.cells, own)
    populations = _withheld(policy, populations, look.populations, pooled)
    return Ruling(Standing(cells, populations), own, pooled)


def with_their_cells(policy: Policy, given: Standing) -> Standing:
    """A real trial's earlier decisions, with what its populations' did to the recruiting cells."""
    cells, populations = given

    def inside(chosen: Bools) -> Bools:
        return _cells_of(policy, cells, chosen) & cells.recruiting

    # A population that lost a subgroup is futile for that alone, and closed no others.
    failed = populations.dropped & ~_lost_a_subgroup(policy, cells)
    cells = cells.drop(inside(failed), Cause.CLOSED_EARLIER)
    cells = cells.end(inside(populations.status == CLAIMED), COVERED, Cause.CLOSED_EARLIER)
    cells = cells.close(inside(populations.in_follow_up), Cause.STOPPED_EARLIER)
    return Standing(cells, populations)


def with_their_arms(policy: Policy, given: Standing) -> Standing:
    """Likewise, with what its successes did to the rest of their arms, and so to populations."""
    cells = given.cells
    ended = _rest_of_arm(policy, np.isin(cells.status, (CLAIMED, COVERED)))
    cells = cells.end(ended & cells.recruiting, INCONCLUSIVE, Cause.CLOSED_EARLIER)
    cells = cells.close(_rest_of_arm(policy, cells.in_follow_up), Cause.STOPPED_EARLIER)
    return _settle(policy, Standing(cells, given.populations))
