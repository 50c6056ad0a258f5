"""Counts repeat from trial to trial, so each different problem is solved once.

A problem's cells are first sorted, since the models treat like cells alike. That is done whether
or not the answer is held, so no bit of it depends on what is.
"""

import pickle
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from trialsim.analysers.curve.solve import blaming
from trialsim.analysers.data import Curves, described
from trialsim.support import memo, shortcuts
from trialsim.support.arrays import Floats, Ints, take


class Questions(NamedTuple):
    """By problem first."""

    curves: Curves  # by cell
    points: Floats  # (cell, point)
    log_prior: Floats  # (K + 1,) by number of clusters; empty if there are none
    clustering: bool  # whether the clusters themselves are asked about


class Answers(NamedTuple):
    """Likewise."""

    by_cell: Floats  # (cell, value)
    # If `Questions.clustering`, by (K, 1 + K): in the first column, the posterior of the number of
    # clusters; and in the others, co-clustering. Otherwise it has no columns.
    clustering: Floats


def _told_apart(asked: Questions) -> tuple[bytes, Floats]:
    """What all the cells have in common, and by (problem, cell) their size and all that varies."""
    shared, cells = described(asked.curves)
    cells = np.concatenate([cells, asked.points], axis=-1)
    varies = (cells != cells[0, 0]).any(axis=(0, 1))
    varies[0] = True
    return shared + np.where(varies, np.nan, cells[0, 0]).tobytes(), cells[..., varies]


def _order(cells: Floats, kinds: Floats) -> Ints:
    """By (problem, place): the cell that goes there. Only cells of one kind change places."""
    by_kind = np.broadcast_to(kinds, cells.shape[:2])
    ranked = np.lexsort([*np.moveaxis(cells, -1, 0), by_kind])
    return ranked[:, np.argsort(np.argsort(kinds, kind="stable"))]


def once_each(
    answer: Callable[[Questions], Answers], asked: Questions, kinds: Floats, topic: Any
) -> Answers:
    """`topic` is all else that `answer` depends on, and `kinds` how it tells cells apart."""
    count, size = asked.curves.n.shape
    if not (asked.curves.repeats and count and shortcuts.are_on()):
        return answer(asked)
    shared, cells = _told_apart(asked)
    each = np.arange(count)[:, None]
    order = _order(cells, kinds)
    keys = np.hstack([cells[each, order].reshape(count, -1), asked.log_prior])

    def work_out(some: Ints) -> Floats:
        at = some[:, None], order[some]
        ordered = Questions(
            take(asked.curves, at), asked.points[at], asked.log_prior[some], asked.clustering
        )
        with blaming(some):
            return np.concatenate(answer(ordered), axis=-1)

    rows = memo.recall(shared + pickle.dumps(topic), keys, work_out).reshape(count, size, -1)
    back = np.argsort(order)
    if not asked.clustering:
        return Answers(rows[each, back], rows[..., :0])
    by_cell, counts, pairs = np.split(rows, [-size - 1, -size], axis=-1)
    pairs = np.take_along_axis(pairs[each, back], back[:, None], axis=2)
    return Answers(by_cell[each, back], np.concatenate([counts, pairs], axis=-1))
