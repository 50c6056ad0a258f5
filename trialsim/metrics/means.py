"""Running means over replicates, and their Monte Carlo errors and intervals."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from trialsim.arrays import Floats, join, take
from trialsim.engine.state import Replicates

Z95 = 1.959963984540054
BLOCK = 500


def in_blocks(chunks: Iterable[Replicates]) -> Iterator[Replicates]:
    """Consecutive chunks, recut to one size so that rounding does not depend on theirs."""
    waiting: list[Replicates] = []
    for chunk in chunks:
        waiting.append(chunk)
        if (count := sum(len(part.replicate) for part in waiting)) >= BLOCK:
            merged, whole = join(waiting), count - count % BLOCK
            yield from (
                take(merged, slice(start, start + BLOCK)) for start in range(0, whole, BLOCK)
            )
            waiting = [take(merged, slice(whole, None))] if whole < count else []
    if waiting:
        yield join(waiting)


def wilson(share: Any, count: int) -> tuple[Any, Any]:
    """A 95% interval for a proportion that stays sensible at 0 and 1."""
    weight = Z95**2 / count
    middle = (share + weight / 2) / (1 + weight)
    half = Z95 * np.sqrt(share * (1 - share) / count + weight / (4 * count)) / (1 + weight)
    return np.where(share == 0, 0.0, middle - half), np.where(share == 1, 1.0, middle + half)


class Mean:
    """Of arrays whose first axis is the replicate. Booleans give proportions."""

    def __init__(self) -> None:
        self.count = 0
        self.total: Any = 0.0
        self.squares: Any = 0.0  # about the mean
        self.proportion = False

    def add(self, values: np.ndarray) -> "Mean":
        self.proportion = values.dtype == bool
        values = np.ascontiguousarray(values, float).reshape(len(values), -1)
        count, total = len(values), values.sum(axis=0)
        self.squares = self.squares + ((values - total / count) ** 2).sum(axis=0)
        if self.count:
            gap = total / count - self.total / self.count
            self.squares += gap**2 * count * self.count / (count + self.count)
        self.count, self.total = self.count + count, self.total + total
        return self

    def result(self) -> tuple[Floats, Floats, Floats, Floats]:
        """The mean, its standard error, and the ends of a 95% interval."""
        mean = self.total / self.count
        if self.proportion:
            lower, upper = wilson(mean, self.count)
            error = np.sqrt(mean * (1 - mean) / self.count)
            # At 0 or 1 the usual formula claims certainty, so take the error from the interval.
            return mean, np.where(error > 0, error, (upper - lower) / Z95), lower, upper
        error = np.sqrt(self.squares / (self.count * (self.count - 1) or np.nan))
        return mean, error, mean - Z95 * error, mean + Z95 * error
