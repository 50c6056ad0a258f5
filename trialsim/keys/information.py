"""How many patients a prior is worth: the expected local information ratio, ELIR.

Neuenschwander and others (2020) define it as the prior's mean of its own information over that of
one patient. A mixture's information is its components' mean, less the variance of their scores.
"""

import math

import numpy as np

from trialsim.keys.mixture import Mixture, as_array
from trialsim.support.arrays import Floats

_SDS = np.sinh(np.linspace(-3.5, 3.5, 701))  # nodes about each component, out to 16 of its SDs
_MOST_LOG_ODDS = 600.0


def _disagreement(x: Floats, log_terms: Floats, scores: Floats, log_unit: Floats) -> float:
    """The mean of the scores' variance, over a patient's information. Tables are (component, x)."""
    top = log_terms.max(axis=0)
    terms = np.exp(log_terms - top)
    mean = (terms * scores).sum(axis=0) / terms.sum(axis=0)
    variance = (terms * (scores - mean) ** 2).sum(axis=0)
    return float(np.trapezoid(variance * np.exp(np.minimum(top - log_unit, 300)), x))


def _present(mixture: Mixture) -> Floats:
    """By (weight or either parameter, component, 1): those that have any weight."""
    table = as_array([mixture])[:, 0]
    return table[:, table[0] > 0, None]


def normal_information(mixture: Mixture) -> float:
    """Times the variance of one patient's estimate, this is the effective sample size."""
    weights, means, sds = _present(mixture)
    x = np.unique(means + sds * _SDS)
    z = (x - means) / sds
    log_terms = np.log(weights / (sds * math.sqrt(2 * math.pi))) - z**2 / 2
    return float((weights / sds**2).sum()) - _disagreement(x, log_terms, z / sds, np.zeros(x.size))


def beta_size(mixture: Mixture) -> float:
    """On the log odds, where one beta is worth a + b. NaN if the mean does not exist.

    That is so if two components differ in a shape, and neither's is above 1.
    """
    weights, a, b = _present(mixture)
    if any(np.unique(shapes[shapes <= 1]).size > 1 for shapes in (a, b)):
        return math.nan
    x = np.log(a / b) + np.sqrt(1 / a + 1 / b) * _SDS
    x = np.unique([*x.ravel(), *np.linspace(-30, 30, 601)]).clip(-_MOST_LOG_ODDS, _MOST_LOG_ODDS)
    log_rate = -np.logaddexp(0, -x)
    log_rest = -np.logaddexp(0, x)
    log_gamma = np.vectorize(math.lgamma)
    log_beta = log_gamma(a) + log_gamma(b) - log_gamma(a + b)
    log_terms = np.log(weights) + a * log_rate + b * log_rest - log_beta
    scores = a * np.exp(log_rest) - b * np.exp(log_rate)
    return float((weights * (a + b)).sum()) - _disagreement(
        x, log_terms, scores, log_rate + log_rest
    )
