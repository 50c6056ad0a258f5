"""A column's fields in a fraction of the memory, for measurements that are nearly all different."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

PIECE = 2**15  # fields


def pack(fields: list[Any]) -> Any:
    """As an array, if they are all texts or all numbers, apart from any that are missing."""
    kinds = set(map(type, fields)) - {type(None)}
    try:
        return pa.array(fields) if kinds == {str} or kinds <= {float, int} else fields
    except (pa.ArrowException, OverflowError, UnicodeError):
        return fields


def _listed(piece: Any) -> list[Any]:
    return piece if isinstance(piece, list) else list(piece.tolist())


class Packed(Sequence[Any]):
    """Quick to go through, and slow to index."""

    def __init__(self, pieces: list[Any]) -> None:
        self.pieces = pieces

    @staticmethod
    def of_numbers(values: np.ndarray) -> "Packed":
        """With None after them."""
        return Packed([*np.split(values, range(PIECE, values.size, PIECE)), [None]])

    def __len__(self) -> int:
        return sum(map(len, self.pieces))

    def __iter__(self) -> Iterator[Any]:
        for piece in self.pieces:
            yield from _listed(piece)

    def __getitem__(self, position: Any) -> Any:
        for piece in self.pieces:
            if position < len(piece):
                return _listed(piece[position : position + 1])[0]
            position -= len(piece)
        raise IndexError(position)
