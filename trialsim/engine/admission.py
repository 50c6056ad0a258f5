"""Admitting patients one at a time, under caps, blocks and a changing rate."""

import math

import numpy as np

from trialsim.engine.plan import ARRIVAL, REMAINDER, Arrivals
from trialsim.engine.recruit import choose
from trialsim.engine.state import Intake
from trialsim.numeric.jit import inner, kernel, loop
from trialsim.numeric.philox import uniforms
from trialsim.support.arrays import Bools, Floats, Ints


@inner
def _later(ramp: Floats, clock: float, wait: float) -> float:
    """The month by which `wait` more arrivals are expected."""
    for step in range(ramp.shape[1]):
        end = ramp[0, step + 1] if step + 1 < ramp.shape[1] else math.inf
        if clock < end and ramp[1, step] > 0:
            if wait <= (end - clock) * ramp[1, step]:
                return clock + wait / ramp[1, step]
            wait -= (end - clock) * ramp[1, step]
        clock = max(clock, end)
    return clock


@inner
def _weigh(
    shares: Floats, counts: Ints, caps: Floats, treated: Bools, size: int, weights: Floats
) -> bool:
    """Fill in the shares of the cells that are recruiting, and say whether any is."""
    for cell in range(shares.size):
        weights[cell] = shares[cell] if counts[cell] < caps[cell] else 0.0
    anyone = False
    for subgroup in range(size):
        wanted = False
        for cell in range(subgroup, shares.size, size):
            wanted |= treated[cell] and weights[cell] > 0
        for cell in range(subgroup, shares.size, size):
            weights[cell] *= wanted
        anyone |= wanted
    return anyone


@inner
def _from_block(
    block: Ints, left: Floats, weights: Floats, subgroup: int, uniform: float, spare: Floats
) -> int:
    """The next place in a subgroup's block, passing over the arms that have stopped."""
    size = weights.size // block.size
    places = 0.0
    for cell in range(subgroup, weights.size, size):
        places += left[cell] * (weights[cell] > 0)
    for cell in range(subgroup, weights.size, size):
        left[cell] = left[cell] if places else block[cell // size]
        spare[cell] = left[cell] * (weights[cell] > 0)
    chosen = choose(spare, subgroup, size, block.size, uniform)
    left[chosen] -= 1
    return chosen


@inner
def _next_turn(turns: Floats, weights: Floats) -> int:
    """Under quotas, each cell's turns come round at a pace in proportion to its share."""
    chosen = -1
    for cell in range(weights.size):
        if weights[cell] > 0 and (chosen < 0 or turns[cell] < turns[chosen]):
            chosen = cell
    turns[chosen] += 1 / weights[chosen]
    return chosen


@loop
def _admit(
    arrivals: Arrivals,
    replicate: int,
    intake: Intake,
    row: int,
    limits: tuple[Floats, Bools, int, float],
    work: Floats,
) -> None:
    (caps, treated, most, deadline) = limits
    weights = work[0]
    shares = intake.shares[row]
    counts = intake.randomised[row]
    size = intake.subgroups
    total = intake.size[row]
    clock = intake.clock[row]
    screened = intake.screened[row]
    anyone = _weigh(shares, counts, caps, treated, size, weights)
    while anyone and total < most:
        wait, for_subgroup, for_arm, _ = uniforms(arrivals.key, screened, 0, replicate, ARRIVAL)
        time = _later(arrivals.ramp, clock, -math.log(wait)) if arrivals.ramp.size else clock
        if time > deadline or time == math.inf:
            break
        clock = time
        screened = screened + 1
        if arrivals.prevalence.size:
            subgroup = choose(arrivals.prevalence, 0, 1, size, for_subgroup)
            cell = choose(weights, subgroup, size, weights.size // size, for_arm)
        else:
            cell = _next_turn(intake.turns[row], weights)
        if cell < 0:
            continue
        if arrivals.block.size:
            cell = _from_block(
                arrivals.block, intake.places[row], weights, cell % size, for_arm, work[1]
            )
        intake.entry[row, total] = clock
        intake.cell[row, total] = cell
        counts[cell] = counts[cell] + 1
        total = total + 1
        if counts[cell] >= caps[cell]:
            anyone = _weigh(shares, counts, caps, treated, size, weights)
    intake.size[row] = total
    intake.clock[row] = clock
    intake.screened[row] = screened


@kernel
def admit(
    arrivals: Arrivals,
    replicate: Ints,
    intake: Intake,
    caps: Floats,
    treated: Bools,
    most: int,
    deadline: Floats,
) -> None:
    """Until there are `most` in all, or the deadline passes, or no cell wants more.

    Cells are on one axis. A subgroup recruits while one of its `treated` cells does.
    """
    work = np.empty((2, caps.size))
    for row in range(replicate.size):
        _admit(arrivals, replicate[row], intake, row, (caps, treated, most, deadline[row]), work)


@kernel
def deal_turns(arrivals: Arrivals, look: int, replicate: Ints, intake: Intake) -> None:
    """Each cell's first turn after a look comes at a random point of its round."""
    for row in range(replicate.size):
        for cell in range(intake.turns.shape[1]):
            phase = uniforms(arrivals.key, look, cell, replicate[row], REMAINDER)[0]
            intake.turns[row, cell] = phase / intake.shares[row, cell]


@kernel
def count_finished(intake: Intake, delay: float, now: Floats, due: Ints) -> None:
    for row in range(now.size):
        for patient in range(intake.size[row]):
            due[row, intake.cell[row, patient]] += intake.entry[row, patient] + delay <= now[row]
