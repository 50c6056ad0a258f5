"""Patients' times, reduced to what the likelihoods need.

Within a subgroup, with r of an arm's patients and r' of the control's at risk at an event, that
event's term in Cox's partial likelihood is e^θ if it is the arm's, over 1 + e^θ r / r'. Under
Efron's rule, the l'th of d tied events takes l / d of each side's tied events from its number.
"""

from typing import Any, NamedTuple

import numpy as np

from trialsim.numeric.jit import inner, kernel
from trialsim.outcomes.scale import Scale
from trialsim.support.arrays import Bools, Floats, Ints, dense


class Risks(NamedTuple):
    """By (row, arm, subgroup), the control arm included."""

    n: Ints
    events: Ints
    exposure: Floats  # months at risk
    terms: Ints  # the arm's and the control's events at which both had patients at risk
    own: Ints  # how many of those were the arm's
    odds: Floats  # (term,): r / r' at each

    @staticmethod
    def empty(shape: tuple[int, ...], terms: int = 0) -> "Risks":
        n, events, count, own = np.zeros((4, *shape), np.int64)
        return Risks(n, events, np.zeros(shape), count, own, np.zeros((*shape, terms)))


@inner
def _add_terms(risks: Risks, at: tuple[int, int, int], control: int, tied: Ints) -> None:
    row, arm, subgroup = at
    own = tied[arm, subgroup]
    other = tied[control, subgroup]
    here = risks.n[at]
    there = risks.n[row, control, subgroup]
    if arm == control or here == 0 or there == 0:
        return
    for rank in range(own + other):
        gone = rank / (own + other)
        risks.odds[row, arm, subgroup, risks.terms[at]] = (here - gone * own) / (
            there - gone * other
        )
        risks.terms[at] += 1
    risks.own[at] += own


@kernel
def _sweep(time: Floats, event: Bools, cell: Ints, order: Ints, control: int, risks: Risks) -> None:
    """From the longest time down, so that the patients counted so far are those at risk."""
    rows, arms, size = risks.n.shape
    tied = np.zeros((arms, size), np.int64)
    for row in range(rows):
        top = time.shape[1]
        while top > 0 and time[row, order[row, top - 1]] >= 0:
            bottom = top
            moment = time[row, order[row, top - 1]]
            while bottom > 0 and time[row, order[row, bottom - 1]] == moment:
                bottom -= 1
                patient = order[row, bottom]
                arm, subgroup = divmod(cell[row, patient], size)
                risks.n[row, arm, subgroup] += 1
                risks.exposure[row, arm, subgroup] += moment
                risks.events[row, arm, subgroup] += event[row, patient]
                tied[arm, subgroup] += event[row, patient]
            for place in range(bottom, top if control >= 0 else 0):
                if event[row, order[row, place]]:
                    subgroup = cell[row, order[row, place]] % size
                    for arm in range(arms):
                        _add_terms(risks, (row, arm, subgroup), control, tied)
                    for arm in range(arms):
                        tied[arm, subgroup] = 0
            top = bottom


def summarise(
    time: Floats, event: Bools, cell: Ints, shape: tuple[int, int], control: int
) -> Risks:
    """Of arrays by (row, patient), in which a negative time is no patient. -1 is no control."""
    rows = len(time)
    subgroups = np.arange(len(time))[:, None] * shape[1] + cell % shape[1]
    most = np.bincount(subgroups[event], minlength=1).max() if control >= 0 else 0
    risks = Risks.empty((rows, *shape), int(most))
    _sweep(dense(time), dense(event, bool), dense(cell, np.int64), np.argsort(time), control, risks)
    return risks


def test_cells(n: Ints, control: int | None, rng: np.random.Generator) -> Risks:
    cell = np.tile(np.repeat(np.arange(n[0].size), n[0].ravel()), (len(n), 1))
    time = rng.exponential(12, cell.shape)
    event = rng.random(cell.shape) < 0.7
    return summarise(
        time, event, cell, (n.shape[1], n.shape[2]), -1 if control is None else control
    )


def typical_cells(scale: Scale, medians: Floats | None, ratios: Floats, events: Floats) -> Risks:
    """Whose estimates are these ratios, if the numbers at risk keep their first proportions."""
    if medians is not None:
        counts: Any = np.broadcast_to(events, ratios.shape)
        exposure = counts / ratios * medians / np.log(2)
        return Risks.empty(ratios.shape)._replace(
            n=np.ceil(counts).astype(int), events=counts, exposure=exposure
        )
    odds = scale.treated(events) / scale.controls(events)
    terms = (scale.treated(events) + scale.controls(events)).round()
    own: Any = scale.beside(terms * ratios * odds / (1 + ratios * odds), 0.0)
    whole = np.broadcast_to(scale.beside(terms, 1.0).astype(np.int64), own.shape)
    each = np.broadcast_to(scale.beside(odds, 1.0)[..., None], (*own.shape, whole.max()))
    return Risks(whole, own, np.zeros(own.shape), whole, own, each)
