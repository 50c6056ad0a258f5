"""Names for array types, and row-wise operations on dataclasses or named tuples of arrays."""

from collections.abc import Callable, Sequence
from dataclasses import fields, is_dataclass, replace
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
WIDTH = 8  # the floats that kernels work on at once
Batch = TypeVar("Batch", bound=Any)


def _array_fields(batch: Any) -> dict[str, Any]:
    """The fields that are arrays, or records of arrays themselves."""
    names = getattr(batch, "_fields", None) or [field.name for field in fields(batch)]
    values = {name: getattr(batch, name) for name in names}
    return {
        k: x
        for k, x in values.items()
        if isinstance(x, np.ndarray) or hasattr(x, "_fields") or is_dataclass(x)
    }


def apply(function: Callable[..., NDArray[Any]], batch: Batch, *others: Batch) -> Batch:
    """A record like `batch`, with `function` of each of its arrays and their likes in `others`."""
    if isinstance(batch, np.ndarray):
        return cast(Batch, function(batch, *others))
    changed = {
        name: apply(function, part, *(getattr(other, name) for other in others))
        for name, part in _array_fields(batch).items()
    }
    record: Any = batch
    return record._replace(**changed) if isinstance(batch, tuple) else replace(record, **changed)


def take(batch: Batch, rows: Any) -> Batch:
    """Some rows of a record whose arrays all have the row as their first axis."""
    return apply(lambda array: array[rows], batch)


def put(batch: Batch, rows: Any, part: Batch) -> None:
    """Overwrite some rows of `batch` with `part`."""
    for name, array in _array_fields(batch).items():
        array[rows] = getattr(part, name)


def join(batches: Sequence[Batch]) -> Batch:
    """The rows of several batches, one after another."""
    return apply(lambda *parts: np.concatenate(parts), *batches) if len(batches) > 1 else batches[0]


def dense(array: Any, dtype: Any = np.float64) -> NDArray[Any]:
    """The one memory layout that kernels are compiled for: any other would compile them again."""
    array = np.ascontiguousarray(array, dtype)
    return array if array.flags.writeable else array.copy()


def sum_by_cell(values: NDArray[Any], cell: Ints, shape: tuple[int, ...]) -> Floats:
    """From (row, patient) to `shape`, whose axes after the row are numbered through by `cell`."""
    cells = int(np.prod(shape[1:]))
    places = cell + cells * np.arange(shape[0])[:, None]
    sums = np.bincount(places.ravel(), values.ravel(), cells * shape[0])
    return sums.astype(float).reshape(shape)
