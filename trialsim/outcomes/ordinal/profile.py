"""The profile likelihood of a log odds ratio θ, with the cut-points maximised out.

A patient is at level j or better with probability expit(α_j), or if treated expit(α_j + θ). Levels
that nobody has are left out. With n_j patients of an arm at level j, and N_j in both, the log
likelihood is

    Σ over arms and j of  n_j log expit(α_j) + n_j+1 log expit(-α_j)   (with θ added if treated)
    + Σ over inner levels of  N_j log(1 - exp(α_j-1 - α_j)).

That is concave, and its second derivatives are tridiagonal, so Newton's steps are cheap.

A `pair` is by (2, level): the control's counts, and then the treated cell's.
"""

import math
from typing import NamedTuple

import numpy as np

from trialsim.numeric.jit import helper, inner, kernel, loop
from trialsim.support.arrays import Floats, dense

_LINEAR = 60.0  # beyond this θ, the profile is a straight line
_SETTLED = 1e-11  # Newton's estimate of the log likelihood that is still to be gained
_MOST_STEPS = 300
_FARTHEST_PEAK = 40.0


class _Work(NamedTuple):
    """Scratch space, by occupied level or by the cut-point after it."""

    counts: Floats  # (2, level)
    cuts: Floats
    before: Floats  # the last cut-points that were an improvement
    gradient: Floats
    curvature: Floats  # (2, cut-point): from each arm
    coupling: Floats  # of a cut-point with the one before it
    pivots: Floats
    step: Floats


@helper
def _work(levels: int) -> _Work:
    return _Work(
        np.empty((2, levels)),
        np.empty(levels),
        np.empty(levels),
        np.empty(levels),
        np.empty((2, levels)),
        np.empty(levels),
        np.empty(levels),
        np.empty(levels),
    )


@inner
def _start(pair: Floats, work: _Work) -> int:
    """At θ = 0, which has a closed form. Returns the number of cut-points: 0 if θ has no say."""
    size = 0
    control = treated = 0.0
    for level in range(pair.shape[1]):
        control += pair[0, level]
        treated += pair[1, level]
    for level in range(pair.shape[1]):
        if pair[0, level] + pair[1, level] > 1e-13 * (control + treated):
            work.counts[0, size] = pair[0, level]
            work.counts[1, size] = pair[1, level]
            size += 1
    below = above = 0.0
    for j in range(size - 1, 0, -1):
        below += work.counts[0, j] + work.counts[1, j]
        work.cuts[j - 1] = below
    for j in range(size - 1):
        above += work.counts[0, j] + work.counts[1, j]
        work.cuts[j] = math.log(above / work.cuts[j])
    return size - 1 if control > 0 and treated > 0 else 0


@loop
def _evaluate(work: _Work, size: int, theta: float) -> tuple[float, float]:
    """The log likelihood and its slope in θ. It also fills in the derivatives in the cut-points."""
    value = slope = 0.0
    for j in range(size):
        work.gradient[j] = 0.0
        for arm in range(2):
            x = work.cuts[j] + arm * theta
            better = work.counts[arm, j]
            worse = work.counts[arm, j + 1]
            small = math.exp(-abs(x))
            likely = 1 / (1 + small)
            value += (
                better * min(x, 0.0) - worse * max(x, 0.0) - (better + worse) * math.log1p(small)
            )
            pull = (better * small - worse if x > 0 else better - worse * small) * likely
            work.gradient[j] += pull
            work.curvature[arm, j] = (better + worse) * small * likely * likely
            slope += arm * pull
        work.coupling[j] = 0.0
        if j:
            both = work.counts[0, j] + work.counts[1, j]
            inside = -math.expm1(work.cuts[j - 1] - work.cuts[j])
            push = both * (1 - inside) / inside
            value += both * math.log(inside)
            work.gradient[j] += push
            work.gradient[j - 1] -= push
            work.coupling[j] = push / inside
    return value, slope


@inner
def _solve(work: _Work, size: int, target: Floats) -> None:
    """Divide `target` by the curvature, into `step`. Nothing is subtracted, so nothing cancels."""
    own = carried = 0.0
    for j in range(size):
        share = work.coupling[j] / (work.coupling[j] + own) if j else 0.0
        own = work.curvature[0, j] + work.curvature[1, j] + 1e-18 + share * own
        carried = target[j] + share * carried
        work.pivots[j] = own
        work.step[j] = carried
    for j in range(size - 1, -1, -1):
        tie = work.coupling[j + 1] if j + 1 < size else 0.0
        following = work.step[j + 1] if j + 1 < size else 0.0
        work.step[j] = (work.step[j] + tie * following) / (work.pivots[j] + tie)


@inner
def _move(work: _Work, size: int, length: float) -> None:
    """From `before`, along `step`. No gap shrinks to under a tenth, so the order is kept."""
    work.cuts[0] = work.before[0] + length * work.step[0]
    for j in range(1, size):
        least = work.cuts[j - 1] + 0.1 * (work.before[j] - work.before[j - 1])
        work.cuts[j] = max(work.before[j] + length * work.step[j], least)


@loop
def _maximise(work: _Work, size: int, theta: float) -> tuple[float, float]:
    """From the cut-points in hand, by Newton's steps that are halved until they gain."""
    value, slope = _evaluate(work, size, theta)
    for _ in range(_MOST_STEPS):
        _solve(work, size, work.gradient)
        gain = longest = 0.0
        for j in range(size):
            gain += work.gradient[j] * work.step[j]
            longest = max(longest, abs(work.step[j]))
            work.before[j] = work.cuts[j]
        if gain < _SETTLED + 1e-15 * abs(value):
            for j in range(size):  # the slope, after the step that is left
                slope -= work.curvature[1, j] * work.step[j]
            return value, slope
        length = min(1.0, 5.0 / longest)
        least = value - 1e-13 * abs(value)
        for _ in range(60):
            _move(work, size, length)
            value, slope = _evaluate(work, size, theta)
            if value >= least:
                break
            length *= 0.5
    return math.nan, math.nan


@loop
def _go(work: _Work, size: int, start: float, end: float) -> tuple[float, float]:
    """From the maximum at one θ to that at another. The cut-points first follow their tangent."""
    _solve(work, size, work.curvature[1])
    for j in range(size):
        work.before[j] = work.cuts[j]
    _move(work, size, start - end)
    return _maximise(work, size, end)


@kernel
def at_nodes(pairs: Floats, theta: Floats, values: Floats) -> None:
    """Out from θ = 0 on each side in turn, since nodes usually come in order."""
    work = _work(pairs.shape[2])
    nodes = theta.shape[1]
    for i in range(len(pairs)):
        for side in (1, -1):
            size = _start(pairs[i], work)
            value, slope = _evaluate(work, size, 0.0)
            reached = 0.0
            for k in range(nodes):
                node = k if side > 0 else nodes - 1 - k
                if (theta[i, node] < 0) != (side < 0):
                    continue
                near = min(max(theta[i, node], -_LINEAR), _LINEAR)
                if size and near != reached:
                    value, slope = _go(work, size, reached, near)
                    reached = near
                # Under separation the line is level, and rounding must not tilt it.
                beyond = (theta[i, node] - near) * (slope if abs(slope) > 1e-6 else 0.0)
                values[i, node] = value + beyond


@inner
def _fit_counts(work: _Work, size: int, theta: float) -> None:
    """Replace the counts by those that the fit expects."""
    for arm in range(2):
        total = last = 0.0
        for j in range(size + 1):
            total += work.counts[arm, j]
        for j in range(size + 1):
            better = 1 / (1 + math.exp(-work.cuts[j] - arm * theta)) if j < size else 1.0
            work.counts[arm, j] = total * (better - last)
            last = better


@kernel
def _slopes(pairs: Floats, theta: Floats, expected: bool, found: Floats) -> None:
    work = _work(pairs.shape[2])
    for i in range(len(pairs)):
        size = _start(pairs[i], work)
        _, slope = _evaluate(work, size, 0.0)
        if size and theta[i]:
            _, slope = _go(work, size, 0.0, theta[i])
        if expected and size:
            _fit_counts(work, size, theta[i])
            _evaluate(work, size, theta[i])
        _solve(work, size, work.curvature[1])
        found[0, i] = slope
        found[1, i] = 0.0
        for j in range(size):
            found[1, i] += work.curvature[0, j] * work.step[j]


def slopes(pairs: Floats, theta: Floats | float, expected: bool = False) -> tuple[Floats, Floats]:
    """The profile's slope and its information, observed or `expected`, at one θ for each pair."""
    shape = pairs.shape[:-2]
    found = np.empty((2, *shape))
    at = dense(np.broadcast_to(np.clip(theta, -_LINEAR, _LINEAR), shape)).ravel()
    _slopes(dense(pairs).reshape(-1, *pairs.shape[-2:]), at, expected, found.reshape(2, -1))
    return found[0], found[1]


def peak(strata: Floats, precision: float = 1e-11) -> tuple[Floats, Floats]:
    """The one θ that is likeliest for pairs by (..., stratum, 2, level), and its information.

    Under separation it only goes far out. Each problem stops by itself, whatever its batch.
    """
    flat = strata.reshape(-1, *strata.shape[-3:])
    theta, information = np.zeros((2, len(flat)))
    low = np.full(len(flat), -_FARTHEST_PEAK)
    high = -low
    going = np.arange(len(flat))
    for _ in range(_MOST_STEPS):
        here = theta[going]
        slope, information[going] = (x.sum(axis=1) for x in slopes(flat[going], here[:, None]))
        low[going] = np.where(slope > 0, here, low[going])
        high[going] = np.where(slope < 0, here, high[going])
        after = here + (slope / np.maximum(information[going], 1e-300)).clip(-3, 3)
        is_inside = (low[going] <= after) & (after <= high[going])
        theta[going] = np.where(is_inside, after, (low[going] + high[going]) / 2)
        if not (going := going[np.abs(theta[going] - here) > precision]).size:
            break
    return theta.reshape(strata.shape[:-3]), information.reshape(strata.shape[:-3])
