"""Dividing a stretch of patients among the cells, when no prevalence does it by chance."""

import math

from trialsim.engine.plan import QUOTA_STREAM, Arrivals
from trialsim.numeric.jit import inner, loop
from trialsim.numeric.philox import uniforms
from trialsim.support.arrays import Floats, Ints


@loop
def divide(
    arrivals: Arrivals,
    replicate: int,
    start: int,
    patients: int,
    weights: Floats,
    quotas: Ints,
    order: Ints,
) -> None:
    """Fill in each cell's quota: its share, rounded up or down at random so that the sum is exact.

    This is systematic sampling, in a random `order` of the cells. `start` is the trial's size.
    """
    for cell in range(weights.size):
        other = int(uniforms(arrivals.key, start, cell, replicate, QUOTA_STREAM)[0] * (cell + 1))
        order[cell] = order[other]
        order[other] = cell
    offset = uniforms(arrivals.key, start, weights.size, replicate, QUOTA_STREAM)[0]
    total = 0.0
    for cell in order:
        total += weights[cell]
    running = 0.0
    given = 0
    for cell in order:
        running += weights[cell]
        so_far = min(int(patients * (running / total) + offset), patients)
        quotas[cell] = so_far - given
        given = so_far


@loop
def deal_turns(arrivals: Arrivals, replicate: int, start: int, quotas: Ints, turns: Floats) -> None:
    """A cell's patients are spaced evenly over the stretch, from a random first turn."""
    for cell in range(quotas.size):
        phase = uniforms(arrivals.key, start, cell, replicate, QUOTA_STREAM)[1]
        turns[cell] = phase / quotas[cell] if quotas[cell] else math.inf


@inner
def next_turn(quotas: Ints, turns: Floats) -> int:
    chosen = 0
    for cell in range(1, quotas.size):
        if turns[cell] < turns[chosen]:
            chosen = cell
    turns[chosen] += 1 / quotas[chosen]
    return chosen
