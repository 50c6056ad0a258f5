"""Running means over replicates, and their Monte Carlo errors and intervals."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trialsim.engine.state import Replicates
from trialsim.support.arrays import Bools, Floats, join, take

Z95 = 1.959963984540054
BLOCK = 500


def in_blocks(chunks: Iterable[Replicates]) -> Iterator[Replicates]:
    """Consecutive chunks, recut to one size so that rounding does not depend on theirs."""
    waiting: list[Replicates] = []
    for chunk in chunks:
        waiting.append(chunk)
        if (count := sum(len(part.replicate) for part in waiting)) >= BLOCK:
            merged = join(waiting)
            whole = count - count % BLOCK
            yield from (
                take(merged, slice(start, start + BLOCK)) for start in range(0, whole, BLOCK)
            )
            waiting = [take(merged, slice(whole, None))] if whole < count else []
    if waiting:
        yield join(waiting)


def wilson(share: Any, count: Any) -> tuple[Any, Any]:
    """A 95% interval for a proportion that stays sensible at 0 and 1."""
    weight = Z95**2 / count
    middle = (share + weight / 2) / (1 + weight)
    half = Z95 * np.sqrt(share * (1 - share) / count + weight / (4 * count)) / (1 + weight)
    return np.where(share == 0, 0.0, middle - half), np.where(share == 1, 1.0, middle + half)


def among(events: Bools, counted: Bools | np.bool_) -> NDArray[np.int8]:
    """Events that only some replicates count toward, as one array: the others have -1."""
    return np.where(counted, events, -1).astype(np.int8)


def difference(first: np.ndarray, second: np.ndarray) -> Floats:
    """In the replicates that count toward both. If none does, it is undefined."""
    both = np.ones(len(first), bool)
    for values in (first, second):
        if values.dtype == np.int8:
            both &= values >= 0
    return (first.astype(float) - second)[both] if both.any() else np.full(len(first), np.nan)


class Mean:
    """Of arrays whose first axis is the replicate. Booleans, and `among`, give proportions."""

    def __init__(self) -> None:
        self.counted: Any = 0  # of each entry, if only some replicates count toward it
        self.total: Any = 0.0
        self.squares: Any = 0.0  # about the mean
        self.proportion = False

    def add(self, values: np.ndarray, given: Bools | None = None) -> "Mean":
        if values.dtype == np.int8:
            return self.add(values == 1, values >= 0)
        self.proportion = values.dtype == bool
        values = np.ascontiguousarray(values, float).reshape(len(values), -1)
        count: Any = len(values)
        if given is not None:
            given = given.reshape(values.shape)
            values = np.where(given, values, 0.0)
            count = given.sum(axis=0)
        total = values.sum(axis=0)
        before = self.counted
        gaps = values - total / np.maximum(count, 1)
        self.squares = self.squares + ((gaps if given is None else gaps * given) ** 2).sum(axis=0)
        gap = total / np.maximum(count, 1) - self.total / np.maximum(before, 1)
        self.squares += gap**2 * count * before / np.maximum(count + before, 1)
        self.counted = before + count
        self.total = self.total + total
        return self

    @property
    def replicates(self) -> int:
        """Those that counted, of a mean with one entry."""
        return int(np.max(self.counted))

    @staticmethod
    def of_count(events: int, count: int) -> "Mean":
        mean = Mean()
        mean.counted = count
        mean.total = np.array([events], float)
        mean.proportion = True
        return mean

    def result(self) -> tuple[Floats, Floats, Floats, Floats]:
        """The mean, its standard error, and the ends of a 95% interval."""
        count = np.where(self.counted > 0, self.counted, np.nan)
        mean = self.total / count
        if self.proportion:
            lower, upper = wilson(mean, count)
            error = np.sqrt(mean * (1 - mean) / count)
            # At 0 or 1 the usual formula claims certainty, so take the error from the interval.
            return mean, np.where(error > 0, error, (upper - lower) / Z95), lower, upper
        error = np.sqrt(self.squares / np.where(count > 1, count * (count - 1), np.nan))
        return mean, error, mean - Z95 * error, mean + Z95 * error
