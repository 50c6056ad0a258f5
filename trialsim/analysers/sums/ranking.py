"""Exact answers to questions about one arm's partition."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from trialsim.numeric.jit import kernel
from trialsim.support.arrays import Floats, Ints, dense


class Tables(NamedTuple):
    log_scores: Floats  # (cluster, node), for nodes of whatever the clusters share
    offsets: Floats  # (node,): log prior weight, less the log evidence
    probability: Floats  # (cluster,): that it is one of the partition's


@kernel
def _best_completions(log_scores: Floats, log_prior: Floats, best: Floats) -> None:
    """Fill best[A, j, node]: the greatest log weight of any partition of A after j clusters."""
    size = log_prior.size - 1
    top = 1
    depth = size - 1
    for remaining in range(1, len(best)):
        if remaining == 2 * top:
            top = 2 * top
            depth = depth - 1
        others = rest = remaining ^ top
        while True:
            for removed in range(1, depth + 1):
                for node in range(best.shape[2]):
                    value = log_scores[remaining ^ rest, node] + best[rest, removed + 1, node]
                    best[remaining, removed, node] = max(best[remaining, removed, node], value)
            if rest == 0:
                break
            rest = (rest - 1) & others


def _subsets(mask: int) -> Ints:
    found = np.zeros(1, np.int64)
    for k in range(mask.bit_length()):
        if mask >> k & 1:
            found = np.concatenate([found, found | 1 << k])
    return found


@dataclass(frozen=True)
class ExactPartitions:
    log_prior: Floats  # of one partition, by its number of clusters
    make_tables: Callable[[], Tables]  # called only if a question is asked

    @cached_property
    def _tables(self) -> Tables:
        return self.make_tables()

    def probability(self, members: Sequence[int], alone: bool) -> float:
        probability = self._tables[2]
        mask = sum(1 << k for k in members)
        chosen = mask if alone else mask | _subsets((probability.size - 1) ^ mask)
        return min(float(np.sum(probability[chosen])), 1.0)

    def most_probable(self, count: int) -> list[tuple[list[list[int]], float]]:
        """Branch and bound: no completion can beat the sum of each node's own best."""
        log_scores, offsets, _ = self._tables
        size = self.log_prior.size - 1
        best = np.full((1 << (size - 1), size + 1, offsets.size), -np.inf)
        best[0] = self.log_prior[:, None]
        _best_completions(log_scores, dense(self.log_prior), best)
        found: list[tuple[float, list[int]]] = []

        def extend(chosen: list[int], remaining: int, so_far: Floats) -> None:
            rests = _subsets(remaining ^ 1 << (remaining.bit_length() - 1))
            onward = so_far + log_scores[remaining ^ rests]
            bounds = np.exp(onward + best[rests, len(chosen) + 1]).sum(axis=1)
            for i in np.argsort(-bounds, kind="stable"):
                if bounds[i] <= (found[-1][0] * (1 + 1e-9) if len(found) == count else 1e-12):
                    return
                rest = int(rests[i])
                if rest:
                    extend([*chosen, remaining ^ rest], rest, onward[i])
                else:
                    found.append((min(float(bounds[i]), 1.0), [*chosen, remaining]))
                    found.sort(key=lambda entry: -entry[0])
                    del found[count:]

        extend([], (1 << size) - 1, offsets)
        return [
            (sorted([k for k in range(size) if mask >> k & 1] for mask in masks), probability)
            for probability, masks in found
        ]
