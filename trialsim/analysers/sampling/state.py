"""The state of one arm in the mixture sampler, and the priors that it moves under."""

from typing import NamedTuple

from trialsim.support.arrays import Floats, Ints


class Priors(NamedTuple):
    a_between: float
    b_between: float
    a_within: float
    b_within: float
    a_precision: float  # the outcome precision's gamma, given all but the cell means' residuals
    b_precision: float


class Arm(NamedTuple):
    """Component arrays are padded to a whole number of lanes; the first `q[0]` are in use."""

    q: Ints  # (1,) number of components
    between: Floats  # (1,) tau, the precision of component means
    weight: Floats  # w
    centre: Floats  # mu
    variance: Floats  # sigma
    label: Ints  # z, by subgroup
    effect: Floats  # theta, by subgroup
