"""How much each subgroup counts in a population's estimate."""

import numpy as np

from trialsim.support.arrays import Bools, Floats


def effective_size(treated: Floats, control: Floats) -> Floats:
    """Of a difference between two groups."""
    return treated * control / np.maximum(treated + control, 1e-300)


def subgroup_shares(sizes: Floats, members: Bools, prevalence: Floats | None) -> Floats:
    """By (..., subgroup): in proportion to `prevalence` if it is given, or else to `sizes`.

    They are all 0 where the data cannot tell that average.
    """
    if prevalence is None:
        weights = members * sizes
    else:
        lacking = (members & (sizes == 0)).any(axis=-1, keepdims=True)
        weights = members * prevalence * ~lacking
    return weights / np.maximum(weights.sum(axis=-1, keepdims=True), 1e-300)


def size_of_average(shares: Floats, sizes: Floats) -> Floats:
    """The size of one sample whose mean is as precise as this average of means: Kish's formula."""
    variance = (shares**2 / np.where(sizes > 0, sizes, np.inf)).sum(axis=-1)
    return 1 / np.where(variance > 0, variance, np.inf)
