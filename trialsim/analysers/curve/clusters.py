"""BHARP and BLAST: every cluster's score from the blurred curves, and back.

    score(S, t) = |S|! Σ over mu of N(mu | 0, t²) Σ over s of p(s) Π over S of G(mu, s)

`sums.partitions` turns scores into the evidence, and into its derivative in each score. Running
the products backwards turns that into the derivative in each G: what the other cells say of it.
In the products the lanes are eight nodes for mu; in the scores they are eight nodes for t.
"""

import math
from typing import NamedTuple

import numpy as np

from trialsim.analysers.curve import blur as b
from trialsim.analysers.curve.batch import Problems, Solution, check_tail, normalise
from trialsim.analysers.curve.prior import Lattice, Prior, lattices
from trialsim.analysers.sums import partitions
from trialsim.numeric import bits, lanes
from trialsim.numeric.jit import helper, inner, kernel, loop
from trialsim.numeric.lanes import WIDTH
from trialsim.support.arrays import Floats, Ints

_MOST_TABLE = 30_000_000
_LEAST_EVIDENCE = 1e-250
_FACTORIALS = np.array([float(math.factorial(n)) for n in range(17)])


class Scored(NamedTuple):
    blurred: Floats  # (mu block, s, cell, lane): G over the cell's scale, plus a floor
    usable: Floats  # (cell block, s, mu, lane): 1 / that scale, or 0 where G itself is not above 0
    centres: Floats  # (t, mu): mu's prior weights
    scores: Floats  # (t block, cluster, lane)
    shares: Floats  # like them: the derivative of the log evidence in each
    between: Floats  # the posterior of t
    evidence: float
    log_scale: float  # of what the cells' scales took out of it


@helper
def _table(shape: tuple[int, ...]) -> Floats:
    count = 1
    for length in shape:
        count *= length
    return lanes.zeros(count).reshape(shape)


@inner
def _entry(blurred: Floats, i: int, m: int, cell: int) -> int:
    """Where node i, the m'th s and this cell are in the flattened table."""
    return ((i // WIDTH * blurred.shape[1] + m) * blurred.shape[2] + cell) * WIDTH + i % WIDTH


@loop
def _blur(blur: b.Blur, sds: Floats, scales: Floats, blurred: Floats, usable: Floats) -> None:
    for block in range(len(blur.curves)):
        cells = min(blurred.shape[2] - block * WIDTH, WIDTH)
        inverse = 1.0 / lanes.load(scales, block)
        for m in range(sds.size):
            floor = blur.floor * b.ceiling(blur, block, sds[m])
            band = (blur.start, blur.start)
            for i in range(blur.size):
                first, length, _, band = b.make_row(blur, i, sds[m], band)
                g = b.gather(blur, block, first, length)
                lanes.store(usable, (block * sds.size + m) * blur.size + i, b.positive(g) * inverse)
                lanes.store(blur.row, 0, (lanes.maximum(g, 0.0) + floor) * inverse)
                at = _entry(blurred, i, m, block * WIDTH)
                for lane in range(cells):
                    blurred.flat[np.uint64(at + lane * WIDTH)] = blur.row[np.uint64(lane)]


@helper
def _blurred(blur: b.Blur, spread: Lattice, size: int) -> tuple[Floats, Floats, float]:
    """Also returns the logarithm of the product of the cells' scales."""
    blocks = len(blur.curves)
    count = spread.sds.size
    blurred = _table(((blur.size + WIDTH - 1) // WIDTH, count, size, WIDTH))
    usable = lanes.empty(blocks * count * blur.size * WIDTH)
    scales = np.empty(blocks * WIDTH)
    for block in range(blocks):
        lanes.store(scales, block, lanes.maximum(b.ceiling(blur, block, spread.sds[0]), 1e-300))
    _blur(blur, spread.sds, scales, blurred, usable)
    log_scale = 0.0
    for k in range(size):
        log_scale += math.log(scales[k])
    return blurred, usable, log_scale


@inner
def _products(blurred: Floats, first: int, size: int, weight: float, products: Floats) -> None:
    """Of every subset, each from a smaller one's. `first` is the row of the first cell."""
    lanes.store(products, 0, lanes.spread(weight))
    for k in range(size):
        g = lanes.load(blurred, first + k)
        for rest in range(1 << k):
            lanes.store(products, rest | 1 << k, lanes.load(products, rest) * g)


@helper
def _scores(blurred: Floats, weights: Floats, centres: Floats) -> Floats:
    mu_blocks, sds, size, _ = blurred.shape
    by_mu = np.ascontiguousarray(centres.T)
    t_blocks = len(centres) // WIDTH
    scores = _table((t_blocks, 1 << size, WIDTH))
    products = lanes.empty(WIDTH << size)
    sums = lanes.empty(WIDTH << size)
    for block in range(mu_blocks):
        lanes.clear(sums)
        for m in range(sds):
            _products(blurred, (block * sds + m) * size, size, weights[m], products)
            lanes.blend(sums, 1.0, products, 1.0)
        for t in range(t_blocks):
            for cluster in range(1, 1 << size):
                total = lanes.spread(0.0)
                for lane in range(WIDTH):
                    prior = lanes.load(by_mu, (block * WIDTH + lane) * t_blocks + t)
                    total += sums[np.uint64(cluster * WIDTH + lane)] * prior
                total *= _FACTORIALS[np.uint64(bits.count(cluster))]
                lanes.add_to(scores, (t << size) + cluster, total)
    return scores


@helper
def _centres(blur: b.Blur, between: Lattice) -> Floats:
    """By (t, mu), both padded to whole lanes with zeros."""
    width = (blur.size + WIDTH - 1) // WIDTH
    centres = np.zeros(((between.sds.size + WIDTH - 1) // WIDTH * WIDTH, width * WIDTH))
    for t in range(between.sds.size):
        inverse = 1.0 / between.sds[t]
        for block in range(width):
            z = lanes.load(blur.nodes, block) * inverse
            height = lanes.maximum(lanes.exp(-0.5 * z * z) - 1e-200, 0.0) * (
                inverse / b.ROOT_TWO_PI
            )
            lanes.store(centres, t * width + block, height * lanes.load(blur.weights, block))
    return centres


@helper
def _weigh(
    blur: b.Blur, spread: Lattice, between: Lattice, log_prior: Floats, rows: Ints, counts: Floats
) -> Scored:
    """Also fills `counts` with the posterior of the number of clusters."""
    size = most = log_prior.size - 1
    while log_prior[most] <= partitions.LOG_ZERO:
        most -= 1
    blurred, usable, log_scale = _blurred(blur, spread, size)
    centres = _centres(blur, between)
    scores = _scores(blurred, np.exp(spread.log_weights), centres)
    shares = np.empty(scores.shape)
    posterior = np.zeros(len(centres))
    reach = np.empty(WIDTH * rows[-1])
    finish = np.empty(WIDTH * rows[-1])
    prior = np.zeros(len(centres))
    prior[: between.sds.size] = np.exp(between.log_weights)
    for t in range(len(scores)):
        partitions.forward(scores[t].reshape(-1), most, rows, reach, False)
        partitions.backward(
            scores[t].reshape(-1),
            log_prior,
            most,
            rows,
            reach,
            finish,
            shares[t].reshape(-1),
            False,
        )
        for count in range(1, most + 1):
            mass = lanes.load(reach, count) * lanes.load(prior, t) * math.exp(log_prior[count])
            lanes.add_to(posterior, t, mass)
            counts[count - 1] += lanes.total(mass)
    evidence = counts.sum()
    for t in range(len(scores)):
        for cluster in range(t << size, (t + 1) << size):
            lanes.store(
                shares, cluster, lanes.load(shares, cluster) * lanes.load(prior, t) / evidence
            )
    counts /= evidence
    return Scored(
        blurred, usable, centres, scores, shares, posterior / evidence, evidence, log_scale
    )


@helper
def _derivatives(scored: Scored, weights: Floats) -> Floats:
    """Of the log evidence in each entry of `blurred`."""
    mu_blocks, sds, size, _ = scored.blurred.shape
    derivatives = _table(scored.blurred.shape)
    products = lanes.empty(WIDTH << size)
    gains = lanes.empty(WIDTH << size)
    direct = lanes.zeros(WIDTH << size)
    for block in range(mu_blocks):
        for cluster in range(1, 1 << size):
            total = lanes.spread(0.0)
            for t in range(len(scored.shares)):
                part = lanes.spread(0.0)
                for lane in range(WIDTH):
                    prior = lanes.load(scored.centres, (t * WIDTH + lane) * mu_blocks + block)
                    part += scored.shares[np.uint64(t), np.uint64(cluster), lane] * prior
                total += part
            lanes.store(direct, cluster, total * _FACTORIALS[np.uint64(bits.count(cluster))])
        for m in range(sds):
            first = (block * sds + m) * size
            _products(scored.blurred, first, size - 1, weights[m], products)
            onward = direct  # each product's own gain, plus that of the products built from it
            for k in range(size - 1, -1, -1):
                g = lanes.load(scored.blurred, first + k)
                total = lanes.spread(0.0)
                for rest in range(1 << k):
                    gain = lanes.load(onward, rest | 1 << k)
                    total += gain * lanes.load(products, rest)
                    lanes.store(gains, rest, lanes.load(onward, rest) + gain * g)
                lanes.store(derivatives, first + k, total)
                onward = gains
    return derivatives


@loop
def _unblur(
    blur: b.Blur, sds: Floats, scored: Scored, derivatives: Floats, cavity: Floats, held: Floats
) -> tuple[float, float]:
    """Fill `cavity`. Returns the most that a cell has on the last s, and the stencils' error."""
    last = error = 0.0
    for block in range(len(blur.curves)):
        cells = min(derivatives.shape[2] - block * WIDTH, WIDTH)
        doubts = here = lanes.spread(0.0)
        for m in range(sds.size):
            lanes.clear(held)
            for i in range(blur.size):  # from lanes of nodes to lanes of cells
                at = _entry(derivatives, i, m, block * WIDTH)
                for lane in range(cells):
                    entry = np.uint64(at + lane * WIDTH)
                    to = np.uint64(2 * i * WIDTH + lane)
                    held[to] = derivatives.flat[entry]
                    held[to + np.uint64(WIDTH)] = scored.blurred.flat[entry]
            band = (blur.start, blur.start)
            here = lanes.spread(0.0)
            for i in range(blur.size):
                mass = lanes.load(held, 2 * i) * lanes.load(held, 2 * i + 1)
                here += mass
                if lanes.total(mass) * (1.0 + sds[m] + abs(blur.nodes[i])) ** 2 > 1e-12:
                    row = (block * sds.size + m) * blur.size + i
                    amount = lanes.load(held, 2 * i) * lanes.load(scored.usable, row)
                    first, length, doubt, band = b.make_row(blur, i, sds[m], band)
                    b.scatter(blur, block, first, length, amount, cavity)
                    doubts += doubt * amount * lanes.load(blur.doubts, block * blur.size + i)
        last = max(last, lanes.greatest(here))
        error = max(error, lanes.greatest(doubts))
    return last, error


@helper
def _probabilities(scored: Scored) -> Floats:
    probability = np.zeros(scored.scores.shape[1])
    for t in range(len(scored.scores)):
        for cluster in range(1, probability.size):
            row = t * probability.size + cluster
            probability[cluster] += lanes.total(
                lanes.load(scored.scores, row) * lanes.load(scored.shares, row)
            )
    return probability


@kernel
def integrate(prior: Prior, problems: Problems, solution: Solution, kept: Floats) -> None:
    """If `kept` has room, it gets the last problem's scores by (t, cluster), for ranking.

    In place of the empty cluster's, each t has its prior weight over the evidence. The last row has
    the clusters' probabilities.
    """
    size = problems.outline.shape[1]
    rows = partitions.state_rows(size)
    for p in range(len(problems.nodes)):
        count = problems.counts[p]
        reach = problems.reach[p]
        spread, between = lattices(prior, problems.outline[p], problems.moments, reach)
        if between.sds.size << size > _MOST_TABLE:
            solution.log_evidence[p] = math.nan
            continue
        blur = b.prepare(problems.nodes[p, :count], problems.log_likelihood[p], reach)
        scored = _weigh(blur, spread, between, problems.log_prior[p], rows, solution.clusters[p])
        solution.log_evidence[p] = math.log(scored.evidence) + scored.log_scale + blur.log_peak
        derivatives = _derivatives(scored, np.exp(spread.log_weights))
        cavity = _table(blur.curves.shape)
        held = lanes.empty(2 * WIDTH * count)
        last, solution.doubt[p] = _unblur(blur, spread.sds, scored, derivatives, cavity, held)
        for k in range(size):
            for j in range(count):
                at = k // WIDTH, j, k % WIDTH
                solution.mass[p, k, j] = blur.curves[at] * cavity[at]
        normalise(solution, p, count)
        solution.short[p] |= not scored.evidence > _LEAST_EVIDENCE
        check_tail(problems, solution, p, spread, last)
        check_tail(problems, solution, p, between, scored.between[between.sds.size - 1])
        probability = _probabilities(scored)
        for t in range(between.sds.size if kept.size else 0):
            for cluster in range(1 << size):
                kept[t, cluster] = scored.scores[t // WIDTH, cluster, t % WIDTH]
                kept[-1, cluster] = probability[cluster]
            kept[t, 0] = math.exp(between.log_weights[t]) / scored.evidence
        partitions.add_pairs(probability, 1.0, solution.coclustering[p])
