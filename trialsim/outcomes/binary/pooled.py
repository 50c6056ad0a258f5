"""A population on a rate, or on a difference of rates, as the counts of one cell."""

from collections.abc import Callable
from dataclasses import fields
from typing import Any

import numpy as np

from trialsim.outcomes.binary.curves import Differences, Rates
from trialsim.outcomes.binary.difference import FlatDifference
from trialsim.outcomes.binary.patients import Counts
from trialsim.outcomes.weights import effective_size, size_of_average, subgroup_shares
from trialsim.support.arrays import Bools, Floats, apply


def _standardised(successes: Any, n: Any, shares: Floats) -> tuple[Floats, Floats]:
    """The successes and the size of one sample with the same rate and variance as this average.

    That is Korn and Graubard's effective size. Where it is 0/0 or infinite, Kish's stands in.
    """
    rates = successes / np.maximum(n, 1)
    rate = (shares * rates).sum(axis=-1).clip(0, 1)
    spread = rate * (1 - rate)
    # One patient says nothing of a variance, so take the average's.
    variances = np.where(n > 1, rates * (1 - rates) / np.maximum(n - 1, 1), spread[..., None])
    variance = (shares**2 * variances).sum(axis=-1)
    usable = (variance > 0) & (np.count_nonzero(shares, axis=-1) > 1)
    size = np.where(usable, spread / np.where(usable, variance, 1.0), size_of_average(shares, n))
    return rate * size, size


def pooled(
    evidence: Callable[[Counts], Rates],
    cells: Counts,
    arm: int,
    members: Bools,
    prevalence: Floats | None,
) -> Rates:
    """By (row, 1, 1)."""
    by_cell: Any = apply(lambda array: array[:, None, None, arm], evidence(cells))
    members = members[:, None, None]
    controlled = isinstance(by_cell, Differences)
    sizes = effective_size(by_cell.n, by_cell.control_n) if controlled else by_cell.n
    shares = subgroup_shares(sizes, members, prevalence)
    # With no control, adding up the counts already weights each subgroup by its size.
    adds_up = (members.sum(axis=-1) == 1) | (not controlled and prevalence is None)

    found = {field.name: getattr(by_cell, field.name) for field in fields(by_cell)}
    for side in ("", "control_"):
        successes = found[f"{side}successes"]
        n = found[f"{side}n"]
        standard, size = _standardised(successes, n, shares)
        found[f"{side}successes"] = np.where(adds_up, (successes * members).sum(axis=-1), standard)
        found[f"{side}n"] = np.where(adds_up, (n * members).sum(axis=-1), size)
    if not controlled:
        return Rates(**found | {"reference": by_cell.reference.mean(axis=-1)})
    weights = shares + 1e-12 * members + 1e-24  # defined even with no data, or no members
    reference = (weights * by_cell.reference).sum(axis=-1) / weights.sum(axis=-1)
    return FlatDifference(**found | {"reference": reference})
