"""A binary outcome's curves under a control prior that is a mixture of betas."""

from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np
from scipy.special import betaln, logsumexp

from trialsim.analysers.curve.peaks import distinct, outlined
from trialsim.analysers.data import at_nodes
from trialsim.outcomes.binary import likelihood, mixture_likelihood
from trialsim.outcomes.binary.curves import Differences, OddsRatios, Rates, log_odds_of
from trialsim.support.arrays import Floats, dense


@dataclass(frozen=True)
class MixtureOddsRatios(OddsRatios):
    """The control's rate of success, given its own data, is this mixture. By (..., component)."""

    log_weights: Floats
    a: Floats
    b: Floats
    least: float  # of the prior's shapes

    @property
    def least_shape(self) -> float:
        return self.least

    def _components(self) -> Floats:
        table = np.stack([self.a, self.b, self.log_weights - betaln(self.a, self.b)], axis=-1)
        return dense(table).reshape(self.n.size, -1, 3)

    def log_likelihood(self, theta: Floats) -> Floats:
        kernel = partial(mixture_likelihood.controlled, self._components())
        return at_nodes(kernel, [self.successes, self.n], theta)

    def _peaks(self) -> Floats:
        log_odds, variance = log_odds_of(self.successes[..., None], self.n[..., None])
        control, noise = log_odds_of(self.a, self.a + self.b)
        each = self._widths(self.n[..., None], variance + noise)
        return distinct(log_odds - control, each, self.log_weights)

    def outline(self) -> Floats:
        # A beta's tails are exponential in the log odds, and slow if a shape is small.
        is_quick = np.minimum(self.a, self.b).min(axis=-1) >= 1
        return outlined(self._peaks(), self._falls() & is_quick)

    def landmarks(self) -> Floats:
        return self._peaks()[..., 1:, :]


@dataclass(frozen=True)
class MixtureDifferences(MixtureOddsRatios):
    bounded: ClassVar[bool] = True
    tracked: ClassVar[bool] = True

    @property
    def first_level(self) -> int:
        """Under so small a shape, the control's rate piles up at 0 or 1."""
        return 3 if self.least < 0.5 else 0

    @property
    def rules(self) -> int:
        return self.a.shape[-1]

    def tracks(self, theta: Floats, level: int) -> tuple[Floats, Floats]:
        table = likelihood.offsets(level)
        values, shares = np.zeros((2, len(theta), self.rules * table.shape[1], theta.shape[1]))
        counts = dense(np.stack([self.successes, self.n], axis=-1))
        mixture_likelihood.differences(
            self._components(), counts, dense(theta), table, values, shares
        )
        return values, shares


def with_prior(prior: Floats, plain: Rates) -> MixtureOddsRatios:
    """`prior` is by (weight or either shape, subgroup, component), on the rate as reported."""
    weights, first, second = prior[[0, 2, 1]] if plain.mirrored else prior
    a = first + plain.control_successes[..., None]
    b = second + (plain.control_n - plain.control_successes)[..., None]
    with np.errstate(divide="ignore"):
        log_weights = np.log(weights) + betaln(a, b) - betaln(first, second)
    log_weights -= logsumexp(log_weights, axis=-1, keepdims=True)
    kind = MixtureDifferences if isinstance(plain, Differences) else MixtureOddsRatios
    own: dict[str, Any] = vars(plain) | {"tabulated": False}  # populations do not use the prior
    return kind(**own, log_weights=log_weights, a=a, b=b, least=float(prior[1:].min()))
