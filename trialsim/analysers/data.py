"""What analysers are given: a batch of data sets, standardised so that higher is better."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from trialsim.support.arrays import WIDTH, Floats, Ints, apply, dense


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

    n: Floats  #: effective size: 0 if the cell, or its control, is empty
    estimate: Floats  #: 0 where n is 0
    df: Floats  #: (row,) degrees of freedom within all cells
    ss: Floats  #: (row,) sum of squares within all cells
    patients: Ints  #: treated patients behind each estimate
    arm_df: Floats  #: (row, arm): `df` for that arm and the control alone
    arm_ss: Floats  #: (row, arm): and `ss` likewise
    arm_range: Floats  #: (row, arm): range of the arm's outcomes; NaN if unknown or with a control
    seed: int = 0  #: the design's, for `rng`

    def rng(self, row: int) -> np.random.Generator:
        """This data set's own generator."""
        return data_generator(self.seed, [self.n[row], self.estimate[row]])


@dataclass(frozen=True)
class Curves:
    """Each treated cell's likelihood, as a curve in θ: the quantity on which models borrow.

    An outcome's subclass adds its statistics. Every array is by (row, arm, subgroup, ...), and the
    methods also work with other leading axes. `theta` has one more axis, of nodes.
    """

    n: Ints  # the patients that inform the curve
    # Whether populations will read these curves too, and they cost enough to be worth a table.
    tabulated: bool = field(default=False, kw_only=True)

    repeats: ClassVar[bool] = False  # whether different trials often have the very same data
    bounded: ClassVar[bool] = False  # whether the effect is a bounded function of θ, or θ itself

    @property
    def first_level(self) -> int:
        """How many times the nodes must be refined before their error estimates can be trusted."""
        return 0

    tracked: ClassVar[bool] = False  # whether the effect depends on more than θ: see `tracks`

    def log_likelihood(self, theta: Floats) -> Floats:
        """Up to a constant for each cell."""
        raise NotImplementedError

    def outline(self) -> Floats:
        """Three numbers for each cell, to place nodes by.

        They are the centre and width of the curve's peak or edge, with an infinite width if it has
        neither; and 1 if it falls quickly on both sides, or else 0.
        """
        raise NotImplementedError

    def landmarks(self) -> Floats:
        """By (..., peak, 2): the centre and width of any peaks that the outline does not cover.

        One with an infinite width is no peak.
        """
        return np.empty((*self.n.shape, 0, 2))

    def effect(self, theta: Floats) -> Floats:
        """The standardised effect, which rises with θ."""
        return theta

    def theta(self, effect: Floats) -> Floats:
        """The inverse of `effect`."""
        return effect

    def tracks(self, theta: Floats, level: int) -> tuple[Floats, Floats]:
        """The effect along smooth tracks through whatever else it depends on, given the data.

        Returns its values and their probabilities given θ, by (..., track, node). The tracks are a
        trapezoid rule, with about half the step at each higher level. There may be several such
        rules, one after another: see `rules`.
        """
        raise NotImplementedError

    @property
    def rules(self) -> int:
        return 1

    def rng(self, row: int) -> np.random.Generator:
        """This data set's own generator."""
        raise NotImplementedError


Data = Effects | Curves


def regrouped(curves: Curves, axes: int, shape: tuple[int, ...]) -> Curves:
    """With its first axes in another shape."""
    return apply(lambda array: array.reshape(*shape, *array.shape[axes:]), curves)


def described(curves: Curves) -> tuple[bytes, Floats]:
    """All that the curves depend on: what they share, and each cell's numbers on a last axis."""
    arrays = {name: x for name, x in vars(curves).items() if isinstance(x, np.ndarray)}
    shared = {name: x for name, x in vars(curves).items() if name not in arrays}
    columns = [array.reshape(*curves.n.shape, -1) for array in arrays.values()]
    return repr((type(curves), shared)).encode(), np.concatenate(columns, axis=-1, dtype=float)


def at_nodes(kernel: Callable[..., None], statistics: list[Any], theta: Floats) -> Floats:
    """Call `kernel(statistics, theta, values)` with a row for each cell, in whole lanes."""
    cells = statistics[0].shape
    count = np.shape(theta)[-1]
    nodes = np.empty((*cells, -(-count // WIDTH) * WIDTH))
    nodes[..., :count] = theta
    nodes[..., count:] = np.asarray(theta)[..., -1:]
    table = dense(np.stack(statistics, axis=-1)).reshape(-1, len(statistics))
    values = np.empty(nodes.shape)
    kernel(table, nodes.reshape(len(table), -1), values.reshape(len(table), -1))
    return values[..., :count]
