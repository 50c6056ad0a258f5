"""What a trial's data make of the priors from earlier trials, and what those do to its answer."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.interpolate import PchipInterpolator
from scipy.special import expit, logsumexp, ndtr

from trialsim.analysers.independent import Ind
from trialsim.analysers.protocol import Query
from trialsim.engine.builders import Builder
from trialsim.engine.judge import make_judge
from trialsim.engine.signals import ESTIMATES, estimates, probabilities
from trialsim.errors import listing, warn
from trialsim.keys.mixture import Component, Mixture, as_array, weights_of
from trialsim.outcomes.base.history import VAGUE
from trialsim.outcomes.base.patients import Cells
from trialsim.outcomes.kinds import model_of
from trialsim.spec.design import Design
from trialsim.spec.informative import borrows, effect_mixture, without_mixtures
from trialsim.support.arrays import Floats

COLUMNS = ["on", "arm", "subgroup", "component", "distribution", "before", "after", "p_conflict"]
CONFLICT = 0.05  # the two-sided p-value under which a conflict is warned of
_LOG_ODDS = np.linspace(-16, 16, 65)  # of the weights at which a tipping point is sought
_FLAT = 1000.0  # a prior variance that leaves the data to speak


def _rows(
    place: tuple[str, ...], mixture: Mixture, after: Floats, p: float
) -> Iterator[tuple[Any, ...]]:
    for i, (component, before) in enumerate(zip(mixture, weights_of(mixture), strict=True)):
        yield *place, i + 1, str(component), before, after[i], p


def _two_sided(weights: Floats, below: Floats, above: Floats) -> Floats:
    return np.minimum(2 * np.minimum((weights * below).sum(-1), (weights * above).sum(-1)), 1.0)


def _of_control(design: Design, label: str, cells: Cells) -> Iterator[tuple[Any, ...]]:
    if (history := model_of(design).history()) is None or design.control is None:
        return
    update = history.update(cells, design.analysers[label].options)
    with np.errstate(divide="ignore"):
        logs = np.log(history.table[0]) + update.log_evidence
    after = np.exp(logs - logsumexp(logs, axis=1, keepdims=True))
    p = _two_sided(history.informative_weights(), update.below, update.above)
    for k, subgroup in enumerate(design.subgroups):
        yield from _rows(("control", design.control, subgroup), history.mixtures[k], after[k], p[k])


def _of_effect(design: Design, label: str, cells: Cells) -> Iterator[tuple[Any, ...]]:
    """The conflict is judged by a normal approximation to what the data alone say."""
    if (mixture := effect_mixture(design, label)) is None:
        return
    options = design.analysers[label].options
    evidence = make_judge(design, label).evidence(cells)
    after = Ind(options).component_weights(evidence).reshape(-1, len(mixture))
    weights, means, sds = as_array([mixture])[:, 0]
    informative = weights * (model_of(design).unit_variance() / sds**2 > VAGUE)
    weights = informative / informative.sum() if informative.any() else weights
    flat = Ind(options.model_copy(update={"prior": None, "prior_variance": _FLAT}))
    places = product(design.treated, design.subgroups)
    for place, own, (theta, mass) in zip(places, after, flat.masses(evidence), strict=True):
        mean = mass @ theta
        z = (mean - means) / np.sqrt(mass @ (theta - mean) ** 2 + sds**2)
        p = float(_two_sided(weights, ndtr(z), ndtr(-z)))
        yield from _rows(("effect", *place), mixture, own, p)


def weights(design: Design, label: str, cells: Cells) -> pd.DataFrame:
    """A row for each component of each mixture."""
    rows = [*_of_control(design, label, cells), *_of_effect(design, label, cells)]
    return pd.DataFrame(rows, columns=COLUMNS)


def warn_of_conflict(table: pd.DataFrame) -> None:
    """`table` has every analyser's `weights`."""
    found = table[table.p_conflict < CONFLICT]
    whose = found.analyser.where(found.on == "effect", "")
    for label, rows in found.groupby(whose, sort=False):
        prior = f"{label}'s prior on the effect" if label else "the control's prior"
        names = dict.fromkeys(rows.arm + ":" + rows.subgroup)
        warn(
            f"The data conflict with {prior} in {listing(names)} "
            f"(p = {rows.p_conflict.min():.2g}). Read the answer without the prior too."
        )


def _without_prior(
    design: Design, builder: Builder, label: str, look: int, cells: Cells
) -> dict[str, Any]:
    plain = without_mixtures(design, label)
    judge = make_judge(plain, label)
    thresholds = judge.looks[look].cells
    analyser = Builder(plain.analysers[label], builder.file, plain.subgroups).build()
    posterior = analyser.fit(judge.evidence(cells), Query(thresholds.points))
    found = dict(zip(ESTIMATES, estimates(judge.scale, posterior)[0], strict=True))
    found["p_efficacy"] = probabilities(thresholds, posterior)[0]
    return {f"{key}_no_prior": found[key] for key in ("median", "lower", "upper", "p_efficacy")}


def _reweighted(mixture: Mixture, first: float) -> Mixture:
    """The other components share the rest as they did."""
    rest = np.array([component.weight for component in mixture[1:]])
    rest = rest / rest.sum() if rest.any() else np.full(rest.size, 1 / rest.size)
    pairs = zip([first, *(1 - first) * rest], mixture, strict=True)
    return tuple(Component(weight=weight, normal=component.normal) for weight, component in pairs)


def _tipping_weights(design: Design, label: str, look: int, cells: Cells) -> Floats:
    """By cell: the least weight on the first component at which P(efficacy) is over P_E."""
    options = design.analysers[label].options
    judge = make_judge(design, label)
    thresholds = judge.looks[look].cells
    evidence = judge.evidence(cells)

    def lead(weight: float) -> Floats:
        analyser = Ind(options.model_copy(update={"prior": _reweighted(options.prior, weight)}))
        p, _ = probabilities(thresholds, analyser.fit(evidence, Query(thresholds.points, False)))
        return (p - np.minimum(thresholds.efficacy, 2.0)).ravel()

    def least(leads: Floats) -> float:
        if leads[0] > 0 or not (leads > 0).any():
            return 0.0 if leads[0] > 0 else np.nan
        return float(expit(PchipInterpolator(_LOG_ODDS, leads).roots(extrapolate=False)[0]))

    return np.array([least(leads) for leads in np.transpose(list(map(lead, expit(_LOG_ODDS))))])


def sensitivity(
    design: Design, builder: Builder, label: str, look: int, cells: Cells
) -> dict[str, Any]:
    """Further columns for an analyser's cells, if it borrows. `look` is from 0."""
    if not borrows(design, label):
        return {}
    found = _without_prior(design, builder, label, look, cells)
    if len(effect_mixture(design, label) or ()) > 1:
        found["tipping_weight"] = _tipping_weights(design, label, look, cells)
    return {name: np.ravel(values) for name, values in found.items()}
