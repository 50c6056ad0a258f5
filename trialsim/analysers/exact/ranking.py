"""Exact answers to questions about one arm's partition."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from trialsim.analysers.exact import clusters, effects, partitions
from trialsim.analysers.exact.model import Model
from trialsim.arrays import Floats, Ints, dense
from trialsim.numeric.jit import kernel
from trialsim.numeric.lanes import WIDTH


@kernel
def _weigh_clusters(
    model: Model, information: Floats, estimate: Floats, log_prior: Floats, rule: Floats
) -> tuple[clusters.Arm, Floats]:
    rows = partitions.state_rows(information.size)
    arm = clusters.weigh(model, information, estimate, log_prior, rule, rows)
    probability = np.empty(1 << information.size)
    effects.posterior_shares(arm, log_prior, rows, probability)
    return arm, probability


@kernel
def _best_completions(log_scores: Floats, log_prior: Floats, best: Floats) -> None:
    """Fill best[A, j, node]: the greatest log weight of any partition of A after j clusters."""
    size = log_prior.size - 1
    top, depth = 1, size - 1
    for remaining in range(1, len(best)):
        if remaining == 2 * top:
            top, depth = 2 * top, depth - 1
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
    model: Model
    n: Floats
    estimate: Floats
    log_prior: Floats
    precisions: Floats
    weights: Floats
    rule: Floats

    @cached_property
    def _tables(self) -> tuple[Floats, Floats, Floats]:
        """Log scores by (cluster, node), the nodes' log weights, and P(S is a cluster)."""
        tables, offsets, probability = [], [], np.zeros(1 << self.n.size)
        for precision, weight in zip(self.precisions, self.weights, strict=True):
            if weight < 1e-8:
                continue
            arm, share = _weigh_clusters(
                self.model,
                precision * self.n,
                dense(self.estimate),
                dense(self.log_prior),
                self.rule,
            )
            probability += weight * share
            scores, reach = (
                table.reshape(len(table), -1, WIDTH).swapaxes(0, 1).reshape(-1, arm.between.size)
                for table in (arm.scores, arm.reach)
            )
            if not arm.logs:
                with np.errstate(divide="ignore"):
                    scores, reach = np.log(scores), np.log(reach)
            offset = math.log(weight) + arm.log_between - arm.log_evidence
            counts = slice(1, arm.most + 1)
            matters = (reach[counts] + self.log_prior[counts, None]).max(axis=0) + offset > -17
            tables.append(scores[:, matters])
            offsets.append(offset[matters])
        return dense(np.hstack(tables)), np.concatenate(offsets), probability

    def probability(self, members: Sequence[int], alone: bool) -> float:
        probability, mask = self._tables[2], sum(1 << k for k in members)
        chosen = mask if alone else mask | _subsets((probability.size - 1) ^ mask)
        return min(float(np.sum(probability[chosen])), 1.0)

    def most_probable(self, count: int) -> list[tuple[list[list[int]], float]]:
        """Branch and bound: no completion can beat the sum of each node's own best."""
        log_scores, offsets, _ = self._tables
        size = self.n.size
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
