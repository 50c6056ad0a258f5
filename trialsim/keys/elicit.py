"""Choosing the within-cluster prior, as section 2.2 of the BHARP paper describes."""

import math

from trialsim.errors import InputError


def _require_positive(**values: float) -> None:
    for key, value in values.items():
        if not 0 < value < math.inf:
            raise InputError(f"{key} must be a finite number above 0, not {value}")


def within_prior(
    negligible_sd: float, cell_size: float, *, sd: float = 1.0, rate: float | None = None
) -> dict[str, float]:
    """`a_within` and `b_within`, as options for BHARP or BLAST.

    The shape is twice the smallest cell's size, and the within-cluster variance has its mode at
    `negligible_sd` squared. `negligible_sd` and the planning `sd` are in the outcome's units.

    For a binary outcome, give the typical `rate` in place of `sd`, and `negligible_sd` as a
    difference of rates. For a ratio, give neither, and the SD of its logarithm.
    """
    if rate is not None:
        if not 0 < rate < 1 or sd != 1:
            raise InputError(f"give either sd or a rate between 0 and 1, not rate={rate}, sd={sd}")
        sd = rate * (1 - rate)  # the change in a rate for each unit of log odds
    _require_positive(negligible_sd=negligible_sd, cell_size=cell_size, sd=sd)
    shape = 2.0 * cell_size
    return {"a_within": shape, "b_within": (shape + 1) * (negligible_sd / sd) ** 2}


def _log_difference_density(x: float, shape: float, rate: float) -> float:
    """Of the difference of two normals whose common variance is inverse gamma: a scaled t."""
    constant = math.lgamma(shape + 0.5) - math.lgamma(shape) - 0.5 * math.log(4 * math.pi * rate)
    return constant - (shape + 0.5) * math.log1p(x * x / (4 * rate))


def crossover(
    *,
    a_within: float = 70.0,
    b_within: float = 0.71,
    a_between: float = 4.0,
    b_between: float = 4.0,
) -> float:
    """The difference, in planning SDs, beyond which the prior favours separate clusters.

    It is 0 if the prior favours them at any difference, and infinite if it never does.
    """
    _require_positive(
        a_within=a_within, b_within=b_within, a_between=a_between, b_between=b_between
    )

    def together(x: float) -> bool:
        within = _log_difference_density(x, a_within, b_within)
        return within > _log_difference_density(x, a_between, b_between)

    if not together(0.0):
        return 0.0
    low = 0.0
    high = 1e-9
    while together(high):
        low = high
        high = 1.2 * high
        if high > 1e9:
            return math.inf
    for _ in range(50):
        middle = 0.5 * (low + high)
        low, high = (middle, high) if together(middle) else (low, middle)
    return high
