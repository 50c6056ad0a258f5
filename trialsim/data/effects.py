"""Cell statistics in the outcome's units, and the one step that standardises them."""

import hashlib
from dataclasses import dataclass

import numpy as np

from trialsim.arrays import Floats, Ints


@dataclass(frozen=True)
class Cells:
    """Observed outcomes by (row, arm, subgroup), the control arm included."""

    n: Ints
    mean: Floats  # 0 where n is 0
    ss: Floats  # sum of squares about the cell's mean
    low: Floats  # least and greatest outcome; infinite if empty, NaN if only summaries are known
    high: Floats

    @staticmethod
    def empty(shape: tuple[int, ...]) -> "Cells":
        low, high = np.full(shape, np.inf), np.full(shape, -np.inf)
        return Cells(np.zeros(shape, np.int64), np.zeros(shape), np.zeros(shape), low, high)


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
        """A generator that depends on the seed and this row's data, and on nothing else.

        So a sampler gives the same answer to the same data, whether simulated or read from a file.
        """
        rounded = np.round([self.n[row], self.estimate[row]], 6) + 0.0  # + 0.0 turns -0 into 0
        digest = hashlib.sha256(rounded.astype("<f8").tobytes()).digest()
        return np.random.default_rng([self.seed, int.from_bytes(digest[:16], "little")])


@dataclass(frozen=True)
class Scale:
    """The map between the outcome's units and the analysers' scale."""

    sd: float
    reference: float
    sign: float  # -1 if lower is better
    control: int | None  # position among the arms

    def standardise(self, effect: Floats) -> Floats:
        return self.sign * (effect - self.reference) / self.sd

    def restore(self, standardised: Floats) -> Floats:
        return self.reference + self.sign * self.sd * standardised

    def treated(self, by_arm: np.ndarray) -> np.ndarray:
        """An array by (..., arm, subgroup), without the control arm."""
        return by_arm if self.control is None else np.delete(by_arm, self.control, axis=-2)

    def contrast(self, means: Floats) -> Floats:
        """Effects in the outcome's units: the means, less the control's if there is one."""
        if self.control is None:
            return means
        return self.treated(means) - means[..., [self.control], :]

    def effects(self, cells: Cells, seed: int = 0) -> Effects:
        df, ss = np.maximum(cells.n - 1.0, 0.0), cells.ss / self.sd**2
        patients = self.treated(cells.n)
        n = patients.astype(float)
        arm_df, arm_ss = self.treated(df).sum(axis=2), self.treated(ss).sum(axis=2)
        if self.control is None:
            arm_range = (cells.high.max(axis=2) - cells.low.min(axis=2)) / self.sd
        else:
            controls = cells.n[:, [self.control]]
            n = n * controls / np.maximum(n + controls, 1.0)
            arm_df += df[:, [self.control]].sum(axis=2)
            arm_ss += ss[:, [self.control]].sum(axis=2)
            arm_range = np.full(arm_df.shape, np.nan)
        return Effects(
            n=n,
            estimate=np.where(n > 0, self.standardise(self.contrast(cells.mean)), 0.0),
            df=df.sum(axis=(1, 2)),
            ss=ss.reshape(len(ss), -1).sum(axis=1),
            patients=np.where(n > 0, patients, 0),
            arm_df=arm_df,
            arm_ss=arm_ss,
            arm_range=arm_range,
            seed=seed,
        )
