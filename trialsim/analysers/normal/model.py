"""What the integration kernels need to know about a model."""

from typing import NamedTuple

INDEPENDENT, CENTRED_AT_ZERO, CENTRE_ESTIMATED, CLUSTERED = range(4)


class Model(NamedTuple):
    """A prior on one arm's effects. Each kind reads only its own fields."""

    kind: int
    a_between: float = 1.0
    b_between: float = 1.0
    a_within: float = 1.0
    b_within: float = 1.0
    prior_variance: float = 1.0
    between_sd: float = 1.0
