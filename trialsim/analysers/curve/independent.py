"""IND: each cell's curve times a normal prior. It works in logarithms, so nothing underflows."""

import math

from trialsim.analysers.curve.batch import Problems, Solution
from trialsim.analysers.curve.grid import node_weights
from trialsim.analysers.curve.prior import Prior
from trialsim.numeric.jit import kernel


@kernel
def integrate(prior: Prior, problems: Problems, solution: Solution) -> None:
    """Each problem has one cell."""
    for p in range(len(problems.nodes)):
        count = problems.counts[p]
        mass = solution.mass[p, 0]
        weights = node_weights(problems.nodes[p, :count])
        peak = -math.inf
        total = 0.0
        for j in range(count):
            gap = problems.nodes[p, j] - prior.mean
            mass[j] = problems.log_likelihood[p, 0, j] - 0.5 * gap * gap / prior.variance
            peak = max(peak, mass[j])
        for j in range(count):
            mass[j] = weights[j] * math.exp(mass[j] - peak) if mass[j] > peak - 80 else 0.0
            total += mass[j]
        for j in range(count):
            mass[j] /= total
        solution.log_evidence[p] = peak + math.log(total / math.sqrt(2 * math.pi * prior.variance))
