"""A column's fields in a fraction of the memory, for measurements that are nearly all different."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

PIECE = 2**15  # fields
_BETWEEN = "\0"


def pack(fields: list[Any]) -> Any:
    """Texts as one text, and numbers as an array. Any other mixture stays as it is."""
    kinds = set(map(type, fields))
    if kinds == {str} and (joined := _BETWEEN.join(fields)).count(_BETWEEN) < len(fields):
        return joined
    return np.array(fields) if kinds == {float} else fields


def _unpacked(piece: Any) -> list[Any]:
    if isinstance(piece, str):
        return piece.split(_BETWEEN)
    return piece if isinstance(piece, list) else list(piece.tolist())


class Packed(Sequence[Any]):
    """Quick to go through, and slow to index."""

    def __init__(self, pieces: list[Any]) -> None:
        self.pieces = pieces
        self.size = sum(x.count(_BETWEEN) + 1 if isinstance(x, str) else len(x) for x in pieces)

    @staticmethod
    def of_numbers(values: np.ndarray) -> "Packed":
        """With None after them."""
        return Packed([*np.split(values, range(PIECE, values.size, PIECE)), [None]])

    def __len__(self) -> int:
        return self.size

    def __iter__(self) -> Iterator[Any]:
        for piece in self.pieces:
            yield from _unpacked(piece)

    def __getitem__(self, position: Any) -> Any:
        return list(self)[position]
