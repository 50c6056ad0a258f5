"""The decision rules, in the manual's order. They read probabilities, and nothing else.

Arrays are by (row, treated arm, subgroup), or by (row, treated arm, population).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from trialsim.engine.policy import Look, Policy, Thresholds
from trialsim.engine.standing import CLAIMED, COVERED, INCONCLUSIVE, Cause, Standing, State
from trialsim.support.arrays import Bools, Floats, Ints


class Signals(NamedTuple):
    """What the data say. NaN where no rule reads it."""

    n: Ints
    efficacy: Floats
    futility: Floats
    as_randomised: Floats  # the predictive probability that PP_E reads
    at_end: Floats  # and PP_F


# The populations' signals, which depend on the cells that are still in.
Pool = Callable[[State], Signals]


class Ruling(NamedTuple):
    """A look's decisions, with their causes and the signals that they rest on."""

    after: Standing
    cells: Signals
    populations: Signals
    acted: Bools | None = None  # (row, treated arm, step)


def fails(thresholds: Thresholds, signals: Signals) -> Bools:
    return (signals.futility > thresholds.futility) | (signals.at_end < thresholds.hopeless)


def meets(thresholds: Thresholds, signals: Signals) -> Bools:
    return (signals.efficacy > thresholds.efficacy) | (signals.as_randomised > thresholds.assured)


def decidable(policy: Policy, look: Look, state: State, n: Ints) -> Bools:
    return state.live & (look.final | (n >= policy.min_patients))


def _cells_of(policy: Policy, cells: State, populations: Bools) -> Bools:
    return np.any(policy.membership(cells.dropped) & populations[..., None], axis=2)


def afresh(look: Look, state: State) -> State:
    """With the causes that hold unless this look does something."""
    state = state.because(state.live, Cause.NO_RULE_MET).because(~state.live, Cause.CLOSED_EARLIER)
    return state if look.final else state.because(state.in_follow_up, Cause.STOPPED_EARLIER)


def _follow_order(policy: Policy, cells: State, spared: Bools) -> State:
    if policy.order is None:
        return cells
    later = np.empty(cells.status.shape, bool)
    later[..., policy.order] = np.logical_or.accumulate(cells.dropped[..., policy.order], axis=-1)
    return cells.drop(later & ~spared, Cause.FUTILE_IN_ORDER)


def _lost_a_subgroup(policy: Policy, cells: State) -> Bools:
    """The populations of fixed subgroups that did."""
    return ~policy.selected & np.any(cells.dropped[..., None, :] & policy.members, axis=-1)


def lose_every_subgroup(policy: Policy, cells: State, populations: State) -> State:
    emptied = policy.selected & np.all(cells.dropped, axis=-1, keepdims=True)
    return populations.drop(emptied, Cause.LOST_EVERY_SUBGROUP)


def lose_subgroups(policy: Policy, cells: State, populations: State) -> State:
    """A selected population is futile with no subgroup left; any other, when it loses one."""
    populations = lose_every_subgroup(policy, cells, populations)
    return populations.drop(_lost_a_subgroup(policy, cells), Cause.LOST_A_SUBGROUP)


def _rest_of_arm(policy: Policy, succeeded: Bools) -> Bools:
    """The cells that these cells' success ends too."""
    return np.any(succeeded, axis=-1, keepdims=True) & (policy.stop == "any")


def _claim(policy: Policy, now: Standing, own: Bools, pooled: Bools) -> Standing:
    """`own` are the cells that succeed, and `pooled` the populations."""
    cells = now.cells.claim(own, Cause.OWN_SUCCESS).close(own, Cause.OWN_SUCCESS)
    cells = cells.end(_cells_of(policy, cells, pooled), COVERED, Cause.POPULATION_CLAIMED)
    populations = now.populations.claim(pooled, Cause.OWN_SUCCESS).close(pooled, Cause.OWN_SUCCESS)
    return now.having(cells, populations)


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
        return now.having(cells, now.populations.close(pooled, Cause.OWN_SUCCESS))
    now = _claim(policy, now, own, pooled)
    return now._replace(cells=now.cells.end(rest, INCONCLUSIVE, Cause.ARM_ENDED))


def _efficacy(policy: Policy, look: Look, now: Standing, own: Signals, pooled: Signals) -> Standing:
    """At the final look every success counts. The test's claims act on the cells like any other."""
    cells = decidable(policy, look, now.cells, own.n) & meets(look.cells, own)
    populations = decidable(policy, look, now.populations, pooled.n) & meets(
        look.populations, pooled
    )
    populations |= now.populations.status == CLAIMED
    return (_claim if look.final else _interim_success)(policy, now, cells, populations)


def _futility(
    policy: Policy, look: Look, start: Standing, now: Standing, own: Signals, pool: Pool
) -> tuple[Standing, Signals]:
    """With the populations' signals after it. It spares what a success at this look stopped."""
    spared = start.cells.recruiting & ~now.cells.recruiting
    futile = decidable(policy, look, now.cells, own.n) & fails(look.cells, own) & ~spared
    cells = _follow_order(policy, now.cells.drop(futile, Cause.OWN_FUTILITY), spared)

    populations = lose_subgroups(policy, cells, now.populations)
    pooled = pool(cells)
    futile = decidable(policy, look, populations, pooled.n) & fails(look.populations, pooled)
    futile &= ~(start.populations.recruiting & ~now.populations.recruiting)
    if futile.any():
        cells = cells.drop(_cells_of(policy, cells, futile) & ~spared, Cause.POPULATION_FUTILE)
        cells = _follow_order(policy, cells, spared)
        populations = lose_subgroups(policy, cells, populations.drop(futile, Cause.OWN_FUTILITY))
        pooled = pool(cells)
    # If a population both lost a subgroup and fails by itself, the second says more.
    just_dropped = now.populations.live & populations.dropped
    populations = populations.because(
        just_dropped & fails(look.populations, pooled), Cause.OWN_FUTILITY
    )
    return now.having(cells, populations), pooled


def _settle(policy: Policy, now: Standing) -> Standing:
    """A population is decided when its cells all are."""
    populations = lose_subgroups(policy, now.cells, now.populations)
    ended = ~np.any(now.cells.live[..., None, :] & policy.members, axis=-1)
    return now.having(now.cells, populations.end(ended, INCONCLUSIVE, Cause.CELLS_ENDED))


def _withheld(policy: Policy, state: State, thresholds: Thresholds, signals: Signals) -> State:
    """With the cause for any that meets a rule, and yet goes on."""
    held = state.recruiting & (meets(thresholds, signals) | fails(thresholds, signals))
    too_few = held & (signals.n < policy.min_patients)
    return state.because(held, Cause.WAITS_FOR_ARM).because(too_few, Cause.TOO_FEW_PATIENTS)


def decide(policy: Policy, look: Look, start: Standing, own: Signals, pool: Pool) -> Ruling:
    """`start` has its causes `afresh`, and any claims that the test has just made."""
    if policy.first == "efficacy":
        pooled = pool(start.cells)
        now = _settle(policy, _efficacy(policy, look, start, own, pooled))
        now, later = _futility(policy, look, start, now, own, pool)
        pooled = pooled._replace(futility=later.futility, at_end=later.at_end)
    else:
        now, pooled = _futility(policy, look, start, start, own, pool)
        now = _efficacy(policy, look, now, own, pooled)
    if look.final:
        now = now.having(
            now.cells.end(now.cells.live, INCONCLUSIVE, Cause.NO_RULE_MET),
            now.populations.end(now.populations.live, INCONCLUSIVE, Cause.NO_RULE_MET),
        )

    now = _settle(policy, now)
    cells = _withheld(policy, now.cells, look.cells, own)
    populations = _withheld(policy, now.populations, look.populations, pooled)
    return Ruling(now.having(cells, populations), own, pooled)


def vetoed(policy: Policy, look: Look, before: Standing, ruling: Ruling) -> Bools:
    """By row: whether something met efficacy, and was dropped because futility came first."""

    def among(before: State, after: State, thresholds: Thresholds, signals: Signals) -> Bools:
        succeeded = decidable(policy, look, before, signals.n) & meets(thresholds, signals)
        return np.any(succeeded & after.dropped, axis=(1, 2))

    after = ruling.after
    cells = among(before.cells, after.cells, look.cells, ruling.cells)
    pooled = among(before.populations, after.populations, look.populations, ruling.populations)
    return (cells | pooled) & (policy.first == "futility")


def with_their_cells(policy: Policy, given: Standing) -> Standing:
    """A real trial's earlier decisions, with what its populations' did to the recruiting cells."""
    cells = given.cells
    populations = given.populations

    def inside(chosen: Bools) -> Bools:
        return _cells_of(policy, cells, chosen) & cells.recruiting

    # A population that lost a subgroup is futile for that alone, and closed no others.
    failed = populations.dropped & ~_lost_a_subgroup(policy, cells)
    cells = cells.drop(inside(failed), Cause.CLOSED_EARLIER)
    cells = cells.end(inside(populations.status == CLAIMED), COVERED, Cause.CLOSED_EARLIER)
    cells = cells.close(inside(populations.in_follow_up), Cause.STOPPED_EARLIER)
    return given.having(cells, populations)


def with_their_arms(policy: Policy, given: Standing) -> Standing:
    """Likewise, with what its successes did to the rest of their arms, and so to populations."""
    cells = given.cells
    ended = _rest_of_arm(policy, np.isin(cells.status, (CLAIMED, COVERED)))
    cells = cells.end(ended & cells.recruiting, INCONCLUSIVE, Cause.CLOSED_EARLIER)
    cells = cells.close(_rest_of_arm(policy, cells.in_follow_up), Cause.STOPPED_EARLIER)
    return _settle(policy, given._replace(cells=cells))
