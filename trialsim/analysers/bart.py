"""BART: one sum of trees per arm, with the data-based priors of R's BART::wbart."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri, log_ndtr

from trialsim.analysers.data import Data, Effects
from trialsim.analysers.protocol import Posterior, Query
from trialsim.analysers.sampling import trees
from trialsim.analysers.sampling.draws import diagnose, summarise
from trialsim.keys.options import BartOptions
from trialsim.support.arrays import Floats, Ints, dense, join


def expected_range(patients: Ints, means: Floats, sd: float) -> float:
    """Of normal outcomes: the integral over x of P(some are below x and some above)."""
    x = np.unique(means[:, None] + sd * np.linspace(-8, 8, 161))
    z = (x[:, None] - means) / sd
    straddled = 1 - np.exp(log_ndtr(z) @ patients) - np.exp(log_ndtr(-z) @ patients)
    return float(np.trapezoid(straddled, x))


@dataclass(frozen=True)
class Bart:
    options: BartOptions

    def fit(self, data: Data, query: Query) -> Posterior:
        assert isinstance(data, Effects)  # a design with any other outcome refuses BART
        return join([self._fit_row(data, row, query) for row in range(len(data.n))])

    def _fit_row(self, data: Effects, row: int, query: Query) -> Posterior:
        options = self.options
        rng = data.rng(row)
        arms, size = data.n.shape[1:]
        draws = np.empty((arms, options.draws, size))
        moves = np.zeros((2, 2), np.int64)
        for arm in range(arms):
            problem, centre = self.problem(data, row, arm)
            trees.sample(rng, problem, options.trees, options.warmup, draws[arm], moves)
            draws[arm] += centre
        by_draw = draws.swapaxes(0, 1)
        rhat, ess = diagnose(by_draw.reshape(1, options.draws, -1))
        acceptance = moves[:, 1] / np.where(moves[:, 0] > 0, moves[:, 0], np.nan)
        return replace(summarise(by_draw, query), rhat=rhat, ess=ess, acceptance=acceptance[None])

    def problem(self, data: Effects, row: int, arm: int) -> tuple[trees.Problem, float]:
        """The sampler's input, and the centre to add to its draws.

        Where the data give no SD or no range, the planning SD and four times it stand in.
        """
        options = self.options
        at = (row, arm)
        n = data.n[at]
        estimate = data.estimate[at]
        patients = data.patients[at]
        df = data.arm_df[at]
        ss = data.arm_ss[at]
        seen = data.n[at] > 0
        centre = float(n @ estimate / n.sum()) if seen.any() else 0.0
        variance = ss / df if ss > 1e-12 * df > 0 else 1.0
        spread = data.arm_range[at]
        if np.isnan(spread) and patients.sum() > 1:
            spread = expected_range(patients[seen], estimate[seen], variance**0.5)
        spread = spread if spread > 1e-6 else 4.0
        problem = trees.Problem(
            n=dense(n),
            mean=estimate - centre,
            patients=dense(patients, np.int64),
            min_leaf=options.min_leaf,
            leaf_variance=float(spread / (2 * options.k)) ** 2 / options.trees,
            split_chance=options.base / (1.0 + np.arange(n.size + 1)) ** options.power,
            shape=float(options.sigma_df + df + seen.sum()) / 2,
            rate=float(variance * chdtri(options.sigma_df, options.sigma_quantile) + ss) / 2,
        )
        return problem, centre
