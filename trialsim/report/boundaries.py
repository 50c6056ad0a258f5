"""The observed effects at which IND just meets each rule, if all else goes as planned."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from trialsim.analysers.protocol import Query
from trialsim.arrays import Floats
from trialsim.engine.judge import make_judge, probabilities
from trialsim.engine.truth import subgroup_weights
from trialsim.keys.values import by_name
from trialsim.outcomes.base import dropout
from trialsim.recipes import Recipe
from trialsim.spec import schedule
from trialsim.spec.design import Design

_STEPS = np.linspace(-6, 6, 49)  # standard errors from the boundary


class Boundaries(NamedTuple):
    label: str
    effects: Floats  # (efficacy or futility, look, treated arm, subgroup); NaN where a rule is off


def _sizes(design: Design) -> Floats | None:
    """By (look, arm, subgroup), while every cell is open; or None if the design does not say."""
    plan, totals = design.recruitment, np.array(schedule.totals(design), float)
    if design.outcome.timed and design.counting != "events":
        return None
    if design.counting == "months":
        if not plan.rate:
            return None
        totals = np.array([schedule.arrivals_by(plan.rate, max(m - plan.delay, 0)) for m in totals])
    elif design.counting == "enrolled" and plan.delay:
        if not isinstance(plan.rate, float):
            return None
        totals[:-1] -= plan.rate * plan.delay
    ratio = np.array(by_name(plan.ratio or 1.0, design.arms, "arm"))
    shares = np.outer(ratio / ratio.sum(), subgroup_weights(design, None))
    sizes = np.minimum(totals, plan.max_total or np.inf)[:, None, None] * shares
    sizes = schedule.cell_looks(design) if design.counting == "cell" else sizes
    lost = dropout(design, None) * (design.outcome.loses_dropouts and not design.outcome.timed)
    return np.minimum(sizes, schedule.caps(design)) * (1 - lost)


def boundaries(design: Design) -> Boundaries | None:
    labels = [
        k for k, spec in design.analysers.items() if spec.model == "ind" and design.cell_rules(k)
    ]
    if not (labels and design.looks) or (sizes := _sizes(design)) is None:
        return None
    judge, fitter = make_judge(design, labels[0]), Recipe(design.analysers[labels[0]]).build()
    found = np.full((2, len(sizes), *judge.points.shape[1:]), np.nan)
    for look, n in zip(judge.looks, sizes, strict=True):
        bars = look.cells
        for rule, threshold in enumerate((bars.efficacy, bars.futility) if n.min() >= 2 else ()):
            if not (threshold < 1).any():
                continue
            centre = bars.points[rule]
            error = design.outcome.standard_error(design, judge.scale.restore(centre), 1.0)
            observed = centre + _STEPS[:, None, None] * error / np.sqrt(judge.scale.treated(n))
            data = judge.evidence(
                design.outcome.typical_cells(design, judge.scale.restore(observed), n)
            )
            p = probabilities(bars, fitter.fit(data, Query(bars.points, False)))[rule]
            for at in zip(*np.nonzero(threshold < 1), strict=True):
                z, order = ndtri(p[:, *at].clip(1e-9, 1 - 1e-9)), slice(None, None, 1 - 2 * rule)
                crossing = np.interp(
                    ndtri(threshold[at]), z[order], observed[order, *at], np.nan, np.nan
                )
                found[rule, look.index][at] = crossing
    return Boundaries(labels[0], judge.scale.restore(found))
