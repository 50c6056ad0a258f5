"""BHM and EXNEX: one pass over the nodes for s and mu.

At each, cell k's evidence is H = weight G + (1 - weight) ∫ L N(own). The node's posterior mass is
its prior weight times the product of all H, and given it, θ has the density weight L N(mu, s²) / H.
"""

import math

import numpy as np

from trialsim.analysers.curve import blur as b
from trialsim.analysers.curve.batch import Problems, Solution, check_tail, normalise
from trialsim.analysers.curve.prior import Prior, lattices
from trialsim.numeric import lanes
from trialsim.numeric.jit import helper, kernel, loop
from trialsim.numeric.lanes import WIDTH
from trialsim.support.arrays import Floats

_LEAST_EVIDENCE = 1e-280  # of a slice; below this it may have underflowed
_NEGLIGIBLE = 2e-9
# The rows of a table by (row, block, lane).
_WEIGHT, _OWN, _FLOOR, _INVERSE_CEILING, _G, _H, _ALONE, _DOUBT = range(8)


@loop
def _slice(
    blur: b.Blur, centres: Floats, sd: float, known: float, table: Floats, cavity: Floats
) -> tuple[float, float]:
    """Sum over mu at one s. Returns the evidence, as a number and a logarithm to scale it by.

    `cavity` gets what multiplies each curve in its posterior, and the rows _ALONE and _DOUBT get
    what multiplies the own prior's share, and the stencils' error; all on that same scale.
    Nodes that are negligible beside `known`, the logarithm of the evidence so far, are left out.
    """
    blocks = table.shape[1]
    log_scale = 0.0
    for block in range(blocks):
        shared = lanes.load(table, _WEIGHT * blocks + block) * b.ceiling(blur, block, sd)
        most = shared + lanes.load(table, _OWN * blocks + block)
        lanes.store(table, _FLOOR * blocks + block, blur.floor * shared)
        lanes.store(table, _INVERSE_CEILING * blocks + block, 1.0 / most)
        lanes.store(table, _ALONE * blocks + block, lanes.spread(0.0))
        lanes.store(table, _DOUBT * blocks + block, lanes.spread(0.0))
        log_scale += lanes.total(lanes.log(most))
    lanes.clear(cavity)
    evidence = _LEAST_EVIDENCE
    band = (blur.start, blur.start)
    least = math.exp(min(known - log_scale, 0.0)) * _NEGLIGIBLE
    for i in range(blur.size):
        if centres[i] <= least:
            continue
        first, length, doubt, band = b.make_row(blur, i, sd, band)
        shares = lanes.spread(1.0)
        for block in range(blocks):
            g = b.gather(blur, block, first, length)
            h = lanes.load(table, _WEIGHT * blocks + block) * lanes.maximum(g, 0.0) + (
                lanes.load(table, _OWN * blocks + block)
                + lanes.load(table, _FLOOR * blocks + block)
            )
            lanes.store(table, _G * blocks + block, g)
            lanes.store(table, _H * blocks + block, h)
            shares *= h * lanes.load(table, _INVERSE_CEILING * blocks + block)
        mass = centres[i] * lanes.product(shares)
        evidence += mass
        if mass < least + _NEGLIGIBLE * evidence:
            continue
        for block in range(blocks):
            others = mass / lanes.load(table, _H * blocks + block)
            lanes.add_to(table, _ALONE * blocks + block, others)
            others *= lanes.load(table, _WEIGHT * blocks + block)
            error = doubt * lanes.load(blur.doubts, block * blur.size + i)
            lanes.add_to(table, _DOUBT * blocks + block, others * error)
            others *= b.positive(lanes.load(table, _G * blocks + block))
            b.scatter(blur, block, first, length, others, cavity)
    return evidence, log_scale


@helper
def _table(prior: Prior, blur: b.Blur, own: Floats) -> Floats:
    """Lanes with no cell have H = 1."""
    table = lanes.zeros(8 * len(blur.curves) * WIDTH).reshape(8, -1, WIDTH)
    table[_OWN] = 1.0
    for k in range(prior.weight.size):
        block, lane = divmod(k, WIDTH)
        alone = 0.0
        for j in range(blur.size if prior.weight[k] < 1 else 0):
            alone += own[j] * blur.curves[block, j, lane]
        table[_WEIGHT, block, lane] = prior.weight[k]
        table[_OWN, block, lane] = (1 - prior.weight[k]) * alone
    return table


@helper
def _one(prior: Prior, problems: Problems, solution: Solution, p: int) -> None:
    count = problems.counts[p]
    reach = problems.reach[p]
    blur = b.prepare(problems.nodes[p, :count], problems.log_likelihood[p], reach)
    spread, _ = lattices(prior, problems.outline[p], problems.moments, reach)
    centres = b.normal_weights(blur, prior.mean, prior.variance)
    own = (
        b.normal_weights(blur, prior.own_mean, prior.own_variance)
        if prior.weight.min() < 1
        else centres
    )
    table = _table(prior, blur, own)
    cavity = lanes.empty(blur.curves.size)
    cavities = lanes.zeros(cavity.size).reshape(blur.curves.shape)
    extras = np.zeros(table[_ALONE:].shape)
    log_evidence = -math.inf
    last = 0.0
    for m in range(spread.sds.size):
        sd = spread.sds[m]
        known = log_evidence - spread.log_weights[m] - 2 * problems.moments * math.log(1 + sd)
        evidence, log_scale = _slice(blur, centres, sd, known, table, cavity)
        log_mass = spread.log_weights[m] + log_scale + math.log(evidence)
        log_evidence = np.logaddexp(log_evidence, log_mass)
        last = math.exp(log_mass - log_evidence)  # so the sums below stay normalised
        lanes.blend(cavities, 1 - last, cavity, last / evidence)
        lanes.blend(extras, 1 - last, table[_ALONE:], last / evidence)
        # Past three scales a half-normal falls so fast that the rest cannot matter either.
        if 0 < 3 * prior.spread.scale < spread.sds[m] and last < 1e-6 and reach == 0:
            break
    for k in range(prior.weight.size):
        block, lane = divmod(k, WIDTH)
        alone = extras[0, block, lane] * (1 - prior.weight[k])
        for j in range(count):
            solution.mass[p, k, j] = blur.curves[block, j, lane] * (
                cavities[block, j, lane] + alone * own[j]
            )
        solution.exchangeable[p, k] = max(
            1 - extras[0, block, lane] * table[_OWN, block, lane], 0.0
        )
    solution.log_evidence[p] = log_evidence + blur.log_peak
    solution.doubt[p] = extras[1].max()
    normalise(solution, p, count)
    check_tail(problems, solution, p, spread, last)


@kernel
def integrate(prior: Prior, problems: Problems, solution: Solution) -> None:
    for p in range(len(problems.nodes)):
        _one(prior, problems, solution, p)
