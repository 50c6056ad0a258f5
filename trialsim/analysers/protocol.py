"""What an analyser is: one method, from a batch of data sets to a batch of posteriors.

Everything here is standardised: higher is better, and effects are in planning SDs from the
reference, or are rates, their differences, or the logarithms of ratios. Arrays are indexed
(row, arm, subgroup), where a row is one data set.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from numpy.typing import NDArray

from trialsim.analysers.data import Data
from trialsim.support.arrays import Bools, Floats

QUANTILES = {"lower": 0.025, "q25": 0.25, "median": 0.5, "q75": 0.75, "upper": 0.975}
MOST_FLATNESS = 200.0  # beyond it, a CDF error of 5e-5 moves a quantile by 1% of the SD
WORST_RHAT = 1.05
LEAST_ESS = 100


@dataclass(frozen=True)
class Query:
    """What the caller needs. An analyser may skip anything else."""

    points: Floats  #: (2, arm, subgroup): the efficacy boundary, then the futility boundary
    full: bool = True  #: False at an interim look, which needs only `below`, `mean` and `sd`
    arms: Bools | None = None  #: (row, arm): the arms whose results will be read, if not all
    partitions: bool = False  #: whether `Posterior.partitions` will be asked questions


class Partitions(Protocol):
    """The posterior over one arm's partitions. Subgroups are given by position."""

    def probability(self, members: Sequence[int], alone: bool) -> float:
        """P(these subgroups share a cluster), and with `alone`, that no other is in it."""

    def most_probable(self, count: int) -> list[tuple[list[list[int]], float]]:
        """Partitions, as lists of clusters, with their probabilities."""


@dataclass(frozen=True)
class Posterior:
    """A batch of posteriors. Arrays are by (row, arm, subgroup) unless they say otherwise."""

    below: Floats  #: (row, 2, arm, subgroup): P(effect <= each of `Query.points`)
    mean: Floats  #: of the standardised effect
    sd: Floats  #: likewise
    quantiles: Floats | None = None  #: (row, 5, arm, subgroup), at QUANTILES; needed if `full`
    loose: Bools | None = None  #: cells with a quantile in a gap between modes, so ill determined
    # For models that partition the subgroups:
    q: Floats | None = None  #: (row, arm, j): P(j + 1 components)
    clusters: Floats | None = None  #: (row, arm, j): P(j + 1 of them occupied)
    coclustering: Floats | None = None  #: (row, arm, subgroup, subgroup)
    partitions: NDArray[Any] | None = None  #: (row, arm) of Partitions
    # For samplers:
    rhat: Floats | None = None  #: (row,): the largest over the quantities watched
    ess: Floats | None = None  #: (row,): the smallest
    acceptance: Floats | None = None  #: (row, 2): of moves up in dimension, and of moves down
    # For models in which a subgroup may stand apart from the rest:
    exchangeable: Floats | None = None  #: (row, arm, subgroup): the probability that it does not


class Analyser(Protocol):
    """A model: any object with this method."""

    def fit(self, data: Data, query: Query) -> Posterior:
        """Each row's posterior, which must depend on that row alone."""


class Bracket(NamedTuple):
    """Bounds on `Posterior.below`, from a cheap first fit."""

    low: Floats
    high: Floats


class HasFirstFit(ABC):
    """An analyser that can bracket its probabilities cheaply."""

    @abstractmethod
    def bracket(self, data: Data, points: Floats) -> Bracket | None:
        """None if there is no cheaper way than `fit`, for these data."""


def bracket_of(analyser: Analyser, data: Data, points: Floats) -> Bracket | None:
    return analyser.bracket(data, points) if isinstance(analyser, HasFirstFit) else None


def unmixed(rhat: Floats, ess: Floats) -> Bools:
    """Whether a sampler's diagnostics are too poor for its answer to be trusted."""
    return (rhat > WORST_RHAT) | (ess < LEAST_ESS)
