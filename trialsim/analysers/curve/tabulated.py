"""A costly curve is worked out once, at fixed nodes, for the analyser and all its populations.

The nodes are Chebyshev's, in a few panels about the curve's centre. Outside them, and in any panel
whose polynomial is not accurate enough, the curve itself is used.
"""

import math

import numpy as np

from trialsim.analysers.curve.prior import CENTRE
from trialsim.analysers.data import Curves, described, regrouped
from trialsim.numeric import lanes
from trialsim.numeric.jit import kernel
from trialsim.support import memo, shortcuts
from trialsim.support.arrays import WIDTH, Floats, Ints, dense, take

_EDGES = np.array([-80.0, -14.0, -2.5, 2.5, 14.0, 80.0])
_MIDDLES = (_EDGES[1:] + _EDGES[:-1]) / 2
_HALVES = (_EDGES[1:] - _EDGES[:-1]) / 2
_ORDER = 2 * WIDTH
_ANGLES = math.pi * (np.arange(_ORDER) + 0.5) / _ORDER
_NODES = np.cos(_ANGLES)
_BARYCENTRIC = (-1.0) ** np.arange(_ORDER) * np.sin(_ANGLES)
_LAST_TERMS = np.cos(np.outer([_ORDER - 2, _ORDER - 1], _ANGLES)) * 2 / _ORDER
_MOST_ERROR = 5e-6  # in the log likelihood, near its peak


def _tables(curves: Curves) -> Floats:
    """By cell: its values, which are NaN in a panel that will not do, and then its centre."""
    centres = curves.outline()[:, [CENTRE]]
    offsets = (_MIDDLES[:, None] + _HALVES[:, None] * _NODES).ravel()
    values = curves.log_likelihood(centres + offsets).reshape(len(centres), -1, _ORDER)
    error = np.abs((values[..., None, :] * _LAST_TERMS).sum(axis=-1)).max(axis=-1)
    # Where the curve has fallen far, a larger error is still a small one in the likelihood.
    tops = values.max(axis=-1)
    fall = tops.max(axis=-1, keepdims=True) - tops
    allowed = _MOST_ERROR * np.exp(np.minimum(fall / 2, 9.0))
    values[~(error < allowed)] = np.nan
    return np.hstack([values.reshape(len(centres), -1), centres])


@kernel
def _interpolate(tables: Floats, theta: Floats, values: Floats) -> None:
    for cell in range(len(theta)):
        table = tables[cell]
        for j in range(theta.shape[1]):
            x = theta[cell, j] - table[-1]
            if not _EDGES[0] <= x <= _EDGES[-1]:
                values[cell, j] = math.nan
                continue
            panel = 0
            for edge in _EDGES[1:-1]:
                panel += x > edge
            x = (x - _MIDDLES[panel]) / _HALVES[panel]
            low = lanes.load(_BARYCENTRIC, 0) / (x - lanes.load(_NODES, 0) + 1e-100)
            high = lanes.load(_BARYCENTRIC, 1) / (x - lanes.load(_NODES, 1) + 1e-100)
            terms = low * lanes.load(table, 2 * panel) + high * lanes.load(table, 2 * panel + 1)
            values[cell, j] = lanes.total(terms) / lanes.total(low + high)


def _fill_gaps(curves: Curves, theta: Floats, values: Floats) -> None:
    gaps = np.isnan(values)
    cells = np.flatnonzero(gaps.any(axis=1))
    if not cells.size:
        return
    counts = gaps[cells].sum(axis=1, keepdims=True)
    # A cell with fewer gaps than the others repeats its last.
    steps = np.minimum(np.arange(counts.max()), counts - 1)
    places = np.take_along_axis(np.argsort(~gaps[cells], axis=1, kind="stable"), steps, axis=1)
    at = cells[:, None], places
    values[at] = take(curves, cells).log_likelihood(theta[at])


def log_likelihood(curves: Curves, theta: Floats) -> Floats:
    """As `curves.log_likelihood`."""
    if not (curves.tabulated and shortcuts.are_on()):
        return curves.log_likelihood(theta)
    shape = (*curves.n.shape, theta.shape[-1])
    nodes = dense(np.broadcast_to(theta, shape)).reshape(-1, shape[-1])
    cells = regrouped(curves, curves.n.ndim, (len(nodes),))

    def work_out(some: Ints) -> Floats:
        return _tables(take(cells, some))

    values = np.empty(nodes.shape)
    _interpolate(memo.recall(*described(cells), work_out), nodes, values)
    _fill_gaps(cells, nodes, values)
    return values.reshape(shape)
