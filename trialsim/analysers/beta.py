"""IND with a beta prior on each treated rate. It reads the counts, as a plug-in can."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from trialsim.analysers.curve import posterior as on_curves
from trialsim.analysers.curve.tilt import Tilt
from trialsim.analysers.protocol import QUANTILES, Posterior, Query

_TAIL = 25.0  # over a beta's shape: the log odds within which its tail dies away


def _against_control(first: float, second: float, data: Any, query: Query) -> Posterior:
    """On the log odds, a beta prior is so many more patients under a flat one."""
    more = replace(data, successes=data.successes + first, n=data.n + first + second)
    tilt = Tilt.flat(_TAIL / min(first, second, data.least_shape, 1.0) + 6 * data.control_sd)
    return replace(on_curves.fit(tilt.base, more, query, tilt=tilt), exchangeable=None)


def fit(prior: tuple[float, float], data: Any, query: Query) -> Posterior:
    """The prior is on the rate as it is reported, and the data count the better outcome."""
    first, second = prior[::-1] if data.mirrored else prior
    if data.controlled:
        return _against_control(first, second, data, query)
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
