"""IND with a beta prior on each rate, which is conjugate. It reads the counts, as a plug-in can."""

from typing import Any

import numpy as np
from scipy import special

from trialsim.analysers.protocol import QUANTILES, Posterior, Query


def fit(prior: tuple[float, float], data: Any, query: Query) -> Posterior:
    """The prior is on the rate as it is reported, and the data count the better outcome."""
    first, second = prior[::-1] if data.mirrored else prior
    a = first + data.successes
    b = second + data.n - data.successes
    mean = a / (a + b)
    quantiles = None
    if query.full:  # the inverse is slow, and few counts are distinct
        distinct, which = np.unique(a + 1j * b, return_inverse=True)
        levels = np.array(list(QUANTILES.values()))[:, None]
        table = special.betaincinv(distinct.real, distinct.imag, levels)
        quantiles = table[:, which.reshape(a.shape)].swapaxes(0, 1)
    below = special.betainc(a[:, None], b[:, None], query.points.clip(0, 1))
    return Posterior(below, mean, np.sqrt(mean * (1 - mean) / (a + b + 1)), quantiles)
