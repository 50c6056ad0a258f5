"""Names for array types, and row-wise operations on dataclasses of arrays."""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Batch = TypeVar("Batch", bound=Any)


def _arrays(batch: Any) -> dict[str, NDArray[Any]]:
    values = {field.name: getattr(batch, field.name) for field in fields(batch)}
    return {name: value for name, value in values.items() if isinstance(value, np.ndarray)}


def take(batch: Batch, rows: Any) -> Batch:
    """Some rows of a dataclass whose arrays all have the row as their first axis."""
    return replace(batch, **{name: array[rows] for name, array in _arrays(batch).items()})


def put(batch: Batch, rows: Any, part: Batch) -> None:
    """Overwrite some rows of `batch` with `part`."""
    for name, array in _arrays(batch).items():
        array[rows] = getattr(part, name)


def join(batches: Sequence[Batch]) -> Batch:
    """The rows of several batches, one after another."""
    if len(batches) == 1:
        return batches[0]
    columns = {
        name: np.concatenate([getattr(batch, name) for batch in batches])
        for name in _arrays(batches[0])
    }
    return replace(batches[0], **columns)


def dense(array: Any, dtype: Any = np.float64) -> NDArray[Any]:
    """The one memory layout that kernels are compiled for: any other would compile them again."""
    array = np.ascontiguousarray(array, dtype)
    return array if array.flags.writeable else array.copy()
