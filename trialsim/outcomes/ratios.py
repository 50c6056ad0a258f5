"""Populations on a ratio: the stratified fit, or the average of logarithms by prevalence."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from trialsim.analysers.curve import tabulated
from trialsim.analysers.data import Curves
from trialsim.outcomes.weights import size_of_average, subgroup_shares
from trialsim.support.arrays import Bools, Floats, apply, take


@dataclass(frozen=True)
class Stratified(Curves):
    """One θ in common to several cells: the product of their curves.

    `by_cell` and `members` have one more axis than `n`: the subgroup.
    """

    by_cell: Curves
    members: Bools

    def log_likelihood(self, theta: Floats) -> Floats:
        logs = np.zeros((*self.members.shape, theta.shape[-1]))
        if self.members.any():
            nodes = np.broadcast_to(theta[..., None, :], logs.shape)[self.members]
            logs[self.members] = tabulated.log_likelihood(take(self.by_cell, self.members), nodes)
        return logs.sum(axis=-2)

    def outline(self) -> Floats:
        centre, width, falls = np.moveaxis(self.by_cell.outline(), -1, 0)
        weights = self.members / width**2
        total = weights.sum(axis=-1)
        with np.errstate(divide="ignore"):
            columns = (weights * centre).sum(axis=-1) / np.maximum(total, 1e-300), total**-0.5
        return np.stack([*columns, (falls * self.members).any(axis=-1)], axis=-1)


@dataclass(frozen=True)
class Averaged(Stratified):
    """A normal curve about an average of the cells' estimates. A lone cell keeps its own curve."""

    estimate: Floats
    precision: Floats  # 0 if some cell has no data

    def _is_alone(self) -> Bools:
        return self.members.sum(axis=-1, keepdims=True) == 1

    def log_likelihood(self, theta: Floats) -> Floats:
        normal = -0.5 * self.precision[..., None] * (theta - self.estimate[..., None]) ** 2
        if not self._is_alone().any():
            return normal
        return np.where(self._is_alone(), super().log_likelihood(theta), normal)

    def outline(self) -> Floats:
        with np.errstate(divide="ignore"):
            width = self.precision**-0.5
        normal = np.stack([self.estimate, width, self.precision > 0], axis=-1)
        return np.where(self._is_alone(), super().outline(), normal)


def pool(
    evidence: Callable[[Any], Curves],
    cells: Any,
    arm: int,
    members: Bools,
    prevalence: Floats | None,
) -> Stratified:
    """By (row, 1, 1). The curves must have `estimates`: of θ, and their precisions."""
    by_cell: Any = apply(lambda array: array[:, None, None, arm], evidence(cells))
    members = members[:, None, None]
    n = (by_cell.n * members).sum(axis=-1)
    if prevalence is None:
        return Stratified(n, by_cell, members)
    estimates, precisions = by_cell.estimates()
    shares = subgroup_shares(precisions, members, prevalence)
    estimate = (shares * estimates).sum(axis=-1)
    return Averaged(n, by_cell, members, estimate, size_of_average(shares, precisions))
