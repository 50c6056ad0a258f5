"""One arm's nodes for θ, which serve for mu as well.

Nodes are a smooth function of their index: close where the curves, alone or pooled, are narrow,
and spreading geometrically away from them. Sums over such nodes are the trapezoid rule in the
index, whose error falls exponentially, and a few more nodes reach any distance.
"""

import math
from typing import NamedTuple

import numpy as np

from trialsim.analysers.curve.prior import (
    CENTRE,
    SPAN,
    Prior,
    is_clustered,
    is_independent,
    lattices,
)
from trialsim.numeric import lanes
from trialsim.numeric.jit import helper, inner, kernel
from trialsim.numeric.lanes import WIDTH
from trialsim.support.arrays import Floats, Ints

MOST_NODES = 2400
MOST_MARKS = 6
_SPACING = 0.6  # at the first level, in SDs of the narrowest posterior that the curves could make
_POOLED = 1.25  # more for several cells, since only a part of their posterior is as narrow as that
_GROWTH = 0.24  # of the spacing from node to node, far from any curve
_HALO = 4.0  # widths, within which a curve counts as near
_LEAST_NODES = 3 * WIDTH


class Effort(NamedTuple):
    """How hard each problem is being tried."""

    level: Ints  # each makes the spacing smaller by √2
    reach: Ints  # each follows the priors further into their tails
    marks: Floats  # (MOST_MARKS, 2): places that proved rough, with their widths; or infinite

    @staticmethod
    def first(count: int) -> "Effort":
        marks = np.zeros((count, MOST_MARKS, 2))
        marks[..., SPAN] = np.inf
        return Effort(np.zeros(count, np.int64), np.zeros(count, np.int64), marks)


@inner
def _spacing(anchors: Floats, closest: float, theta: float) -> float:
    """`anchors` has a row of centres and a row of 1 / width², in whole lanes."""
    blocks = anchors.shape[1] // WIDTH
    near = second = third = lanes.spread(0.0)
    for block in range(blocks):
        gap = theta - lanes.load(anchors, block)
        information = lanes.load(anchors, blocks + block)
        fade = 1.0 / (1.0 + gap * gap * information * _HALO**-2)
        near += information * fade * fade
        closeness = information * fade * _HALO**-2  # 1 / distance², far away
        second += closeness * closeness
        third += closeness * closeness * closeness
    nearest = lanes.total(third) / lanes.total(second)  # a smooth maximum
    return 1.0 / math.sqrt(lanes.total(near) / (closest * closest) + nearest * _GROWTH**-2)


@helper
def _anchors(
    outline: Floats, marks: Floats, landmarks: Floats, priors: tuple[tuple[float, float], ...]
) -> Floats:
    most = len(outline) + len(marks) + len(landmarks) + len(priors)
    anchors = np.zeros((2, most // WIDTH * WIDTH + WIDTH))
    count = 0
    for table in (outline, marks, landmarks):
        for k in range(len(table)):
            if table[k, SPAN] < math.inf:
                anchors[0, count] = table[k, CENTRE]
                anchors[1, count] = table[k, SPAN] ** -2
                count += 1
    for centre, variance in priors:
        if variance < math.inf:
            anchors[0, count] = centre
            anchors[1, count] = 1 / variance
            count += 1
    return anchors[:, : (count + WIDTH - 1) // WIDTH * WIDTH].copy()


@helper
def _walk(
    anchors: Floats, closest: float, scale: float, span: tuple[float, float], nodes: Floats
) -> int:
    """Returns the number of nodes, or 0 if there would be too many."""
    step = scale * _spacing(anchors, closest, span[0])
    theta = span[0] - step
    beyond = 0
    for count in range(1, nodes.size + 1):
        nodes[count - 1] = theta
        beyond += theta > span[1]
        if beyond > 1 and count >= _LEAST_NODES:
            return count
        step = scale * _spacing(anchors, closest, theta + 0.5 * step)
        theta += step
    return 0


@kernel
def lay_out(
    prior: Prior,
    outline: Floats,
    landmarks: Floats,
    moments: bool,
    effort: Effort,
    nodes: Floats,
    counts: Ints,
) -> None:
    """Fill each problem's row of `nodes`. They cover the curves, and all that the prior allows."""
    own = prior.own_variance if prior.weight.min() < 1 else math.inf
    closest = _SPACING * min(outline.shape[1] ** 0.25, _POOLED)
    for p in range(len(outline)):
        spread, between = lattices(prior, outline[p], moments, effort.reach[p])
        narrowest = widest = prior.variance
        counts[p] = 0
        if is_clustered(prior):
            if between.sds.size == 0:
                continue
            narrowest = (1.5 * between.sds[0]) ** 2
            widest = between.sds[-1] ** 2
        if not is_independent(prior):
            if spread.sds.size == 0:
                continue
            widest += spread.sds[-1] ** 2
        low = high = prior.mean
        if own < math.inf:
            low = min(low, prior.own_mean)
            high = max(high, prior.own_mean)
            widest = max(widest, own)
        for peaks in (outline[p], landmarks[p]):
            for k in range(len(peaks)):
                if peaks[k, SPAN] < math.inf:
                    low = min(low, peaks[k, CENTRE])
                    high = max(high, peaks[k, CENTRE])
        margin = 5.5 * math.sqrt(widest)
        priors = (prior.mean, narrowest), (prior.own_mean, own)
        anchors = _anchors(outline[p], effort.marks[p], landmarks[p], priors)
        scale = 0.5 ** (0.5 * effort.level[p])
        counts[p] = _walk(anchors, closest, scale, (low - margin, high + margin), nodes[p])


@helper
def node_weights(nodes: Floats) -> Floats:
    """The derivative of the nodes in their index, with a row of zeros after it for lanes."""
    weights = np.zeros(nodes.size + WIDTH)
    last = nodes.size - 1
    for j in range(4, last - 3):
        weights[j] = (
            (4 / 5) * (nodes[j + 1] - nodes[j - 1])
            - (1 / 5) * (nodes[j + 2] - nodes[j - 2])
            + (4 / 105) * (nodes[j + 3] - nodes[j - 3])
            - (1 / 280) * (nodes[j + 4] - nodes[j - 4])
        )
    for j in range(3, -1, -1):  # the spacing grows geometrically at the ends
        weights[j] = weights[j + 1] * (nodes[j + 1] - nodes[j]) / (nodes[j + 2] - nodes[j + 1])
        k = last - j
        weights[k] = weights[k - 1] * (nodes[k] - nodes[k - 1]) / (nodes[k - 1] - nodes[k - 2])
    return weights
