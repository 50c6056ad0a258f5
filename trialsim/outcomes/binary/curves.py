"""A binary outcome's cells as analysers see them. A success is the better outcome."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import expit, logit

from trialsim.analysers.data import Curves, at_nodes, data_generator
from trialsim.outcomes.binary import likelihood
from trialsim.outcomes.binary.keys import WIDE_CONTROL_SD, Binary
from trialsim.outcomes.binary.patients import Counts
from trialsim.outcomes.scale import Scale
from trialsim.support.arrays import Bools, Floats, Ints, dense

_WIDEST = 0.7  # however few the patients, a binomial's edge is no softer than this
_RATE_SPAN = 1.2  # nor is a rate, as a function of the log odds


def log_odds_of(successes: Ints | Floats, n: Ints | Floats) -> tuple[Floats, Floats]:
    """The log odds and its variance, with half a patient added each way."""
    y = successes + 0.5
    rest = n - successes + 0.5
    return np.log(y / rest), 1 / y + 1 / rest


@dataclass(frozen=True)
class Rates(Curves):
    """With no control: θ is the log odds, less that of `reference`. The effect is the rate."""

    successes: Ints
    control_n: Ints  # zeros
    control_successes: Ints
    reference: Floats  # the rate of success at θ = 0, or that which the control's prior is about
    control_sd: float
    mirrored: bool  # whether a success is the absence of the event
    seed: int

    repeats: ClassVar[bool] = True
    bounded: ClassVar[bool] = True
    controlled: ClassVar[bool] = False

    def rng(self, row: int) -> np.random.Generator:
        counts = self.n, self.successes, self.control_n, self.control_successes
        return data_generator(self.seed, [values[row] for values in counts])

    def statistics(self) -> list[Floats | Ints]:
        variance = np.full(self.n.shape, self.control_sd**2)
        counts = self.successes, self.n, self.control_successes, self.control_n
        return [*counts, logit(self.reference), variance]

    def _widths(self, n: Ints, variance: Floats) -> Floats:
        empty = _RATE_SPAN if self.bounded else np.inf
        return np.where(n > 0, np.minimum(np.sqrt(variance), _WIDEST), empty)

    def _falls(self) -> Bools:
        return (self.successes > 0) & (self.successes < self.n)

    def _outline(self, centre: Floats, variance: Floats) -> Floats:
        return np.stack([centre, self._widths(self.n, variance), self._falls()], axis=-1)

    def log_likelihood(self, theta: Floats) -> Floats:
        return at_nodes(likelihood.alone, self.statistics(), theta)

    def outline(self) -> Floats:
        log_odds, variance = log_odds_of(self.successes, self.n)
        return self._outline(log_odds - logit(self.reference), variance)

    def effect(self, theta: Floats) -> Floats:
        return expit(theta + logit(self.reference)[..., None])

    def theta(self, effect: Floats) -> Floats:
        return logit(effect.clip(0, 1)) - logit(self.reference)[..., None]


@dataclass(frozen=True)
class OddsRatios(Rates):
    """With a control: θ is the log odds ratio, and is the effect."""

    bounded: ClassVar[bool] = False
    controlled: ClassVar[bool] = True
    effect = Curves.effect
    theta = Curves.theta

    def log_likelihood(self, theta: Floats) -> Floats:
        return at_nodes(likelihood.controlled, self.statistics(), theta)

    @property
    def least_shape(self) -> float:
        """The slowest exponential tail that the control's prior has in the log odds."""
        return np.inf

    def _estimate(self) -> tuple[Floats, Floats]:
        log_odds, variance = log_odds_of(self.successes, self.n)
        control, noise = log_odds_of(self.control_successes, self.control_n)
        share = self.control_sd**2 / (self.control_sd**2 + noise) * (self.control_n > 0)
        control = share * control + (1 - share) * logit(self.reference)
        return log_odds - control, variance + (1 - share) * self.control_sd**2

    def outline(self) -> Floats:
        return self._outline(*self._estimate())

    def estimates(self) -> tuple[Floats, Floats]:
        """Of θ, nearly unbiased, and their precisions: 0 if the cell or its control is empty."""
        estimate, variance = self._estimate()
        return estimate, ((self.n > 0) & (self.control_n > 0)) / variance


@dataclass(frozen=True)
class Differences(OddsRatios):
    """The same, but the effect is the difference of rates, which depends on the control's too."""

    bounded: ClassVar[bool] = True
    tracked: ClassVar[bool] = True

    @property
    def first_level(self) -> int:
        return 3 if self.control_sd > WIDE_CONTROL_SD else 0

    def tracks(self, theta: Floats, level: int) -> tuple[Floats, Floats]:
        table = likelihood.offsets(level)
        values, shares = np.empty((2, len(theta), table.shape[1], theta.shape[1]))
        statistics = dense(np.stack(self.statistics(), axis=-1))
        likelihood.differences(statistics, dense(theta), table, values, shares)
        return values, shares


def curves(
    keys: Binary, scale: Scale, anchor: Floats, seed: int, pooled: bool, cells: Counts
) -> Rates:
    """`pooled` says that the design has populations."""
    mirrored = scale.sign < 0
    kind = Rates
    if scale.control is not None:
        kind = OddsRatios if scale.ratio else Differences
    successes = cells.n - cells.events if mirrored else cells.events
    n = scale.treated(cells.n)
    return kind(
        n=n,
        successes=scale.treated(successes),
        control_n=scale.controls(cells.n),
        control_successes=scale.controls(successes),
        reference=np.broadcast_to(1 - anchor if mirrored else anchor, n.shape),
        control_sd=keys.control_sd,
        mirrored=mirrored,
        seed=seed,
        tabulated=pooled and kind is OddsRatios,
    )
