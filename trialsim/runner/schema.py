"""The columns of a replicate, each declared once. docs/results.md says what they mean.

A table has a row for each cell of each trial. A column's level says how its array in `Replicates`
is spread over those rows, and how it is gathered from them again.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from trialsim.engine.decisions import DECISIONS
from trialsim.engine.signals import ESTIMATES
from trialsim.spec.design import Design


@dataclass(frozen=True)
class Rows:
    """The rows of some trials, by (trial, arm, subgroup); or by (trial, arm, population)."""

    shape: tuple[int, int, int]
    treated: list[int]  # positions among the arms
    design: Design

    @staticmethod
    def of_cells(design: Design, trials: int) -> "Rows":
        treated = [design.arms.index(arm) for arm in design.treated]
        return Rows((trials, len(design.arms), len(design.subgroups)), treated, design)

    @staticmethod
    def of_populations(design: Design, trials: int) -> "Rows":
        arms = len(design.treated)
        return Rows((trials, arms, len(design.populations)), list(range(arms)), design)

    def spread(self, values: Any) -> np.ndarray:
        return np.broadcast_to(values, self.shape).ravel()

    def gather(self, column: pa.ChunkedArray) -> np.ndarray:
        """Nulls become NaN."""
        return column.to_numpy().reshape(self.shape)


class Level(Protocol):
    def write(self, values: np.ndarray, rows: Rows) -> pa.Array: ...

    def read(self, column: pa.ChunkedArray, rows: Rows) -> np.ndarray: ...


class ByTrial:
    def write(self, values: np.ndarray, rows: Rows) -> pa.Array:
        return pa.array(rows.spread(values[:, None, None]), from_pandas=True)

    def read(self, column: pa.ChunkedArray, rows: Rows) -> np.ndarray:
        return rows.gather(column)[:, 0, 0]


class ByCell:
    def write(self, values: np.ndarray, rows: Rows) -> pa.Array:
        return pa.array(values.ravel())

    def read(self, column: pa.ChunkedArray, rows: Rows) -> np.ndarray:
        return rows.gather(column)


class ByTreatedCell:
    """The control's rows are null."""

    def write(self, values: np.ndarray, rows: Rows) -> pa.Array:
        with_control = np.zeros(rows.shape, values.dtype)
        with_control[:, rows.treated] = values
        is_control = np.ones(rows.shape, bool)
        is_control[:, rows.treated] = False
        mask = is_control.ravel() if is_control.any() else None
        return pa.array(with_control.ravel(), mask=mask, from_pandas=True)

    def read(self, column: pa.ChunkedArray, rows: Rows) -> np.ndarray:
        values = rows.gather(column)[:, rows.treated]
        return values.astype(np.int64) if pa.types.is_integer(column.type) else values


class ByTreatedArm(ByTreatedCell):
    def write(self, values: np.ndarray, rows: Rows) -> pa.Array:
        return super().write(values[..., None], rows)

    def read(self, column: pa.ChunkedArray, rows: Rows) -> np.ndarray:
        return super().read(column, rows)[..., 0]


class Decision(ByTreatedCell):
    """Codes, stored as their words."""

    def write(self, values: np.ndarray, rows: Rows) -> pa.Array:
        return super().write(values.astype(np.int32), rows)

    def read(self, column: pa.ChunkedArray, rows: Rows) -> np.ndarray:
        stored = column.combine_chunks()
        codes = [DECISIONS.index(word) for word in stored.dictionary.to_pylist()] or [0]
        positions = stored.indices.fill_null(0).to_numpy().reshape(rows.shape)
        return np.array(codes, np.int8)[positions[:, rows.treated]]


class ByPair:
    """Each treated cell has a list, with a value for each subgroup."""

    def write(self, values: np.ndarray, rows: Rows) -> pa.Array:
        lengths = np.zeros(rows.shape, np.int32)
        lengths[:, rows.treated] = values.shape[-1]
        offsets = np.append(0, lengths.cumsum()).astype(np.int32)
        return pa.ListArray.from_arrays(offsets, values.ravel())

    def read(self, column: pa.ChunkedArray, rows: Rows) -> np.ndarray:
        trials, _, subgroups = rows.shape
        values = column.combine_chunks().flatten().to_numpy()
        return values.reshape(trials, len(rows.treated), subgroups, subgroups)


@dataclass(frozen=True)
class Chosen:
    """Flags on one more axis than a row has, stored as a list of the labels that are set."""

    labels: Callable[[Design], Sequence[Any]]
    by_arm: bool = False  # whether an arm's rows all have the same list

    def write(self, values: np.ndarray, rows: Rows) -> pa.Array:
        flags = np.zeros((*rows.shape, values.shape[-1]), bool)
        flags[:, rows.treated] = values[:, :, None] if self.by_arm else values
        offsets = np.append(0, flags.sum(axis=-1).cumsum()).astype(np.int32)
        labels = pa.array(self.labels(rows.design)).take(np.nonzero(flags)[-1])
        return pa.ListArray.from_arrays(offsets, labels)

    def read(self, column: pa.ChunkedArray, rows: Rows) -> np.ndarray:
        lists = column.combine_chunks()
        labels = pa.array(self.labels(rows.design))
        flags = np.zeros((len(lists), len(labels)), bool)
        owners = np.repeat(np.arange(len(lists)), lists.value_lengths().to_numpy())
        flags[owners, pc.index_in(lists.flatten(), labels).to_numpy()] = True
        flags = flags.reshape(*rows.shape, len(labels))[:, rows.treated]
        return flags[:, :, 0] if self.by_arm else flags


class Column(NamedTuple):
    name: str
    level: Level
    field: str  # of `Replicates`, of `Claims` if populations have it, or of both
    position: int | None = None  # on the field's second axis, where it holds several columns
    # If the field is None, the column is left out, unless it has a value to fill its rows with.
    blank: pa.Scalar | None = None
    # pandas and Arrow take a folder's columns from its first file. So if only some analysers or
    # scenarios have a column, every file holds it, if only as nulls of this type.
    in_files_as: pa.DataType | None = None
    repetitive: bool = False  # whether it has few distinct values


def _column(name: str, level: Level, **options: Any) -> Column:
    return Column(name, level, field=name, **options)


_NO_MODE = pa.scalar(None, pa.int64())
_NO_PAIRS = pa.scalar([], pa.list_(pa.float32()))
COLUMNS = (
    _column("replicate", ByTrial(), repetitive=True),
    _column("decision", Decision(), repetitive=True),
    _column("closed_at", ByTreatedCell(), repetitive=True),
    _column("randomised", ByCell(), repetitive=True),
    _column("analysed", ByCell(), repetitive=True),
    *(Column(name, ByTreatedCell(), "estimates", i) for i, name in enumerate(ESTIMATES)),
    Column("p_efficacy", ByTreatedCell(), "probabilities", 0),
    Column("p_futility", ByTreatedCell(), "probabilities", 1),
    Column("q_mode", ByTreatedArm(), "modes", 0, blank=_NO_MODE, repetitive=True),
    Column("cluster_mode", ByTreatedArm(), "modes", 1, blank=_NO_MODE, repetitive=True),
    _column("coclustering", ByPair(), blank=_NO_PAIRS),
    _column("last_look", ByTrial(), repetitive=True),
    _column("duration", ByTrial(), repetitive=True),
    _column("screened", ByTrial(), repetitive=True),
    _column("rhat", ByTrial(), repetitive=True),
    _column("ess", ByTrial(), repetitive=True),
    Column("p_exchangeable", ByTreatedCell(), "exchangeable", in_files_as=pa.float64()),
    _column("events", ByCell()),
    _column("lost", ByCell(), in_files_as=pa.int64()),
    _column("short", ByTrial(), in_files_as=pa.bool_()),
    _column("reversed", ByTrial(), in_files_as=pa.bool_()),
    _column("exhausted", ByTrial(), in_files_as=pa.bool_()),
    _column("truth", ByTreatedCell(), in_files_as=pa.float64()),
    Column("steps", Chosen(lambda design: range(1, len(design.steps) + 1), by_arm=True), "acted"),
    _column("members", Chosen(lambda design: design.subgroups)),
)
