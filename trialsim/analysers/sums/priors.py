"""The prior that a mixture of finite mixtures puts on partitions."""

from functools import lru_cache
from math import lgamma

import numpy as np

from trialsim.analysers.sums.partitions import LOG_ZERO
from trialsim.support.arrays import Floats


@lru_cache(maxsize=256)
def partition_prior(weights: tuple[float, ...]) -> tuple[Floats, Floats]:
    """From weights for q = 1..K components: log V(t) for t = 0..K, and P(q | t) by (t, q).

    A partition into t clusters has prior probability V(t) times the product of its clusters'
    |S|!, where V(t) sums P(q) q! / (q - t)! Gamma(q) / Gamma(q + K) over q >= t.
    """
    size = len(weights)
    terms = np.full((size, size), LOG_ZERO)
    for q, weight in enumerate(weights, start=1):
        for t in range(1, q + 1 if weight > 0 else 0):
            ways = lgamma(q + 1) - lgamma(q - t + 1) + lgamma(q) - lgamma(q + size)
            terms[t - 1, q - 1] = np.log(weight) - np.log(sum(weights)) + ways
    log_v = np.logaddexp.reduce(terms, axis=1)
    given = np.where(terms > LOG_ZERO, np.exp(terms - log_v[:, None]), 0.0)
    return np.concatenate([[LOG_ZERO], log_v]), given
