"""Who is randomised to which cell, and when, in a design that needs no calendar.

A look happens when its number of patients have finished follow-up. Recruitment goes on meanwhile,
under the last look's shares, until the trial is full.
"""

import math

import numpy as np

from trialsim.engine.plan import ARRIVAL, REMAINDER, Arrivals, Plan
from trialsim.engine.state import Intake, Trials
from trialsim.numeric.jit import helper, inner, kernel
from trialsim.numeric.philox import uniforms
from trialsim.support.arrays import Floats, Ints


def recruit(plan: Plan, trials: Trials, look: int) -> None:
    """Randomise patients up to the moment of this look."""
    intake = trials.intake
    intake.final[:] = plan.judge.looks[look].final
    if plan.cell_sizes is not None:
        intake.randomised[:] = intake.due[:, 0] = plan.cell_sizes
        intake.screened[:] = plan.cell_sizes.sum()
        return
    _recruit(plan.arrivals, plan.targets.astype(np.int64), look, trials.replicate, intake.flat())


@kernel
def _recruit(arrivals: Arrivals, looks: Ints, look: int, replicate: Ints, intake: Intake) -> None:
    shares, randomised, due, look_time, clock, screened = intake[1:7]
    for row in range(replicate.size):
        counts = randomised[row]
        total = counts.sum()
        for later in range(look, looks.size if arrivals.delay and arrivals.ramp.size else look + 1):
            wanted = looks[later] - total
            if wanted <= 0:
                continue
            deadline = math.inf if later == look else look_time[row, look]
            added, clock[row], screened[row] = _arrive(
                arrivals, replicate[row], shares[row], counts, wanted, deadline,
                clock[row], screened[row],
            )  # fmt: skip
            if arrivals.prevalence.size == 0:
                _divide(arrivals, replicate[row], shares[row], counts, total, added)
            total += added
            if added < wanted:
                break
            look_time[row, later] = clock[row] + arrivals.delay
            for cell in range(counts.size):
                due[row, later, cell] = counts[cell]


@inner
def choose(weights: Floats, first: int, stride: int, count: int, uniform: float) -> int:
    """One of `count` evenly spaced entries, in proportion to its weight. -1 if all are 0."""
    total = 0.0
    for i in range(count):
        total += weights[first + i * stride]
    chosen = 0
    running = 0.0
    for i in range(count):
        running += weights[first + i * stride]
        chosen += running <= uniform * total
    return first + chosen * stride if chosen < count else -1


@inner
def _arrive(
    arrivals: Arrivals,
    replicate: int,
    shares: Floats,
    counts: Ints,
    wanted: int,
    deadline: float,
    clock: float,
    screened: int,
) -> tuple[int, float, int]:
    """Admit patients until enough have come or time is up. Under quotas, only count them."""
    size = arrivals.prevalence.size
    rate = arrivals.ramp[1, 0] if arrivals.ramp.size else 0.0
    if size == 0 and rate == 0:
        return wanted, clock, screened + wanted
    added = 0
    while added < wanted:
        wait, for_subgroup, for_arm, _ = uniforms(arrivals.key, screened, 0, replicate, ARRIVAL)
        if rate:
            time = clock - math.log(wait) / rate
            if time > deadline:
                break
            clock = time
        screened += 1
        if size:
            subgroup = choose(arrivals.prevalence, 0, 1, size, for_subgroup)
            cell = choose(shares, subgroup, size, shares.size // size, for_arm)
            if cell < 0:
                continue
            counts[cell] += 1
        added += 1
    return added, clock, screened


@helper
def _divide(
    arrivals: Arrivals, replicate: int, shares: Floats, counts: Ints, start: int, added: int
) -> None:
    """Give each cell its share, rounded up or down at random so that the total is exact.

    This is systematic sampling, in a random order of the cells.
    """
    order = np.empty(shares.size, np.int64)
    for cell in range(shares.size):
        other = int(uniforms(arrivals.key, start, cell, replicate, REMAINDER)[0] * (cell + 1))
        order[cell] = order[other]
        order[other] = cell
    offset = uniforms(arrivals.key, start, shares.size, replicate, REMAINDER)[0]
    total = running = 0.0
    for i in order:
        total += shares[i]
    given = 0
    for i in order:
        running += shares[i]
        so_far = min(int(added * (running / total) + offset), added)
        counts[i] += so_far - given
        given = so_far
