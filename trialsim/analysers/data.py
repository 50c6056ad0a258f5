"""What analysers are given: a batch of data sets, standardised so that higher is better."""

import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from trialsim.arrays import Floats, Ints


def data_generator(seed: int, statistics: list[Any]) -> np.random.Generator:
    """A generator that depends on the seed and one data set, and on nothing else.

    So a sampler gives the same answer to the same data, whether simulated or read from a file.
    """
    rounded = np.round(statistics, 6) + 0.0  # + 0.0 turns -0 into 0
    digest = hashlib.sha256(rounded.astype("<f8").tobytes()).digest()
    return np.random.default_rng([seed, int.from_bytes(digest[:16], "little")])


@dataclass(frozen=True)
class Effects:
    """Standardised estimates of the treated cells' effects, by (row, arm, subgroup).

    Each `estimate` is normal about its effect, with variance 1 / (n * outcome precision).
    """

    n: Floats  # effective size: 0 if the cell, or its control, is empty
    estimate: Floats  # 0 where n is 0
    df: Floats  # (row,) degrees of freedom within all cells
    ss: Floats  # (row,) sum of squares within all cells
    patients: Ints  # treated patients behind each estimate
    arm_df: Floats  # (row, arm): `df` for that arm and the control alone
    arm_ss: Floats  # (row, arm)
    arm_range: Floats  # (row, arm): range of the arm's outcomes; NaN if unknown or with a control
    seed: int = 0

    def rng(self, row: int) -> np.random.Generator:
        """This data set's own generator."""
        return data_generator(self.seed, [self.n[row], self.estimate[row]])
