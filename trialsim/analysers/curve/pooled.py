"""One θ in common to several cells: the product of their curves."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from trialsim.analysers.data import Curves
from trialsim.arrays import Bools, Floats, apply


@dataclass(frozen=True)
class Pooled(Curves):
    """`parts` and `members` have one more axis than `n`: the subgroup."""

    parts: Curves
    members: Bools

    def log_likelihood(self, theta: Floats) -> Floats:
        logs = self.parts.log_likelihood(theta[..., None, :])
        return np.where(self.members[..., None], logs, 0.0).sum(axis=-2)

    def outline(self) -> Floats:
        centre, width, falls = np.moveaxis(self.parts.outline(), -1, 0)
        weights = self.members / width**2
        total = weights.sum(axis=-1)
        with np.errstate(divide="ignore"):
            columns = (weights * centre).sum(axis=-1) / np.maximum(total, 1e-300), total**-0.5
        return np.stack([*columns, (falls * self.members).any(axis=-1)], axis=-1)


def one_arm(curves: Curves, arm: int, members: Bools) -> tuple[Any, Curves, Bools]:
    """The fields of a `Pooled` by (row, 1, 1), from curves by (row, arm, subgroup)."""
    parts, members = apply(lambda array: array[:, None, None, arm], curves), members[:, None, None]
    return (parts.n * members).sum(axis=-1), parts, members


def pool(evidence: Callable[[Any], Curves], cells: Any, arm: int, members: Bools) -> Pooled:
    return Pooled(*one_arm(evidence(cells), arm, members))
