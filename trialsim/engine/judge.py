"""How one analyser's posteriors are read and acted on, in real and simulated trials alike."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from trialsim.analysers.hierarchical import Ind
from trialsim.analysers.protocol import Posterior, Query
from trialsim.engine.predict import Enrolment, Horizon, Information, predictive
from trialsim.engine.predict_events import EventHorizon
from trialsim.engine.rules import Look, Policy, Ruling, Signals, Thresholds, decide
from trialsim.engine.standing import Standing, State
from trialsim.keys.options import IndOptions
from trialsim.outcomes.base.model import Evidence, Pooling
from trialsim.outcomes.base.patients import Cells
from trialsim.outcomes.kinds import model_of, scale_of
from trialsim.outcomes.scale import Scale
from trialsim.spec.design import Design
from trialsim.spec.looks.kinds import looks_of
from trialsim.spec.recruitment import prevalence
from trialsim.spec.sections import Criteria, Rules
from trialsim.support.arrays import Bools, Floats, Ints, dense

ESTIMATES = ("mean", "sd", "lower", "q25", "median", "q75", "upper")
Refit = Callable[[Floats], Posterior]  # of the same data, at other boundaries


class Data(NamedTuple):
    """What a look is judged on."""

    cells: Cells
    enrolment: Enrolment


def probabilities(thresholds: Thresholds, posterior: Posterior) -> tuple[Floats, Floats]:
    """Of efficacy and of futility. NaN where the design has no such rule."""
    return (
        np.where(np.isfinite(thresholds.efficacy), 1 - posterior.below[:, 0], np.nan),
        np.where(np.isfinite(thresholds.futility), posterior.below[:, 1], np.nan),
    )


def estimates(scale: Scale, posterior: Posterior) -> Floats:
    """(row, 7, arm, subgroup) in the effect's own units: the ESTIMATES."""
    assert posterior.quantiles is not None
    quantiles = scale.restore(posterior.quantiles)[:, :: int(scale.sign)]
    moments = np.stack([scale.restore(posterior.mean), scale.sd * posterior.sd], 1)
    return np.concatenate([moments, quantiles], axis=1)


def _signals(now: Thresholds, n: Ints, posterior: Posterior) -> Signals:
    absent = np.full(posterior.mean.shape, np.nan)
    return Signals(n, *probabilities(now, posterior), absent, absent)


def _predicted(
    signals: Signals,
    now: Thresholds,
    final: Thresholds,
    posterior: Posterior,
    refit: Refit,
    information: Information,
) -> Signals:
    """With the predictive probabilities that this look's rules read."""
    if (now.points[0] != final.points[0]).any():
        posterior = refit(final.points)
    p, _ = probabilities(final, posterior)
    as_randomised = predictive(p, final.efficacy, information.now, information.as_randomised)
    at_end = predictive(p, final.efficacy, information.now, information.at_end)
    return signals._replace(
        as_randomised=np.where(np.isfinite(now.assured), as_randomised, np.nan),
        at_end=np.where(np.isfinite(now.hopeless), at_end, np.nan),
    )


@dataclass(frozen=True)
class Judge:
    scale: Scale
    evidence: Evidence
    looks: tuple[Look, ...]
    policy: Policy
    pooling: Pooling | None  # if there are populations
    prevalence: tuple[Floats | None, ...]  # by population, for those that are weighted by it
    horizon: Horizon | EventHorizon | None  # if a rule is predictive
    has_rules: bool

    @property
    def points(self) -> Floats:
        """The final look's, which define the truth."""
        return self.looks[-1].cells.points

    def start(self, count: int) -> Standing:
        final = self.looks[-1]
        return Standing(
            State.start((count, *final.cells.efficacy.shape)),
            State.start((count, *final.populations.efficacy.shape)),
        )

    def pool(self, cells: Cells, members: Bools, points: Floats, full: bool) -> Posterior:
        """Each population's average effect, as if it were one more subgroup."""
        assert self.pooling is not None
        fitter = Ind(IndOptions.model_validate({}))
        _, arms, count, _ = members.shape
        fits = []
        for arm, i in np.ndindex(arms, count):
            data = self.pooling.data(cells, arm, members[:, arm, i], self.prevalence[i])
            fits.append(fitter.fit(data, Query(dense(points[:, [arm]][..., [i]]), full)))
        empty: Any = ~members.any(axis=-1)

        def together(name: str) -> Floats:
            values = np.concatenate([getattr(fit, name) for fit in fits], axis=-1)
            values = values.reshape(*values.shape[:-2], arms, count)
            return np.where(empty if values.ndim == 3 else empty[:, None], np.nan, values)

        quantiles = together("quantiles") if full else None
        return Posterior(together("below"), together("mean"), together("sd"), quantiles)

    def _information(self, look: Look, data: Data, state: State) -> Information:
        assert self.horizon is not None
        return self.horizon.information(look.index, data.cells, data.enrolment, state)

    def _pooled_signals(self, look: Look, data: Data, state: State) -> Signals:
        """The populations', when the cells are in this state."""
        members = self.policy.membership(state.dropped)

        def summed(by_cell: Any) -> Any:
            return (members * by_cell[:, :, None]).sum(axis=-1)

        def fit(points: Floats) -> Posterior:
            return self.pool(data.cells, members, points, False)

        n = summed(self.scale.treated(data.cells.n))
        if self.pooling is None:
            return Signals(n, *np.empty((4, *n.shape)))
        now = look.populations
        posterior = fit(now.points)
        signals = _signals(now, n, posterior)
        if not now.predicts:
            return signals
        information = Information(*map(summed, self._information(look, data, state)))
        return _predicted(signals, now, self.looks[-1].populations, posterior, fit, information)

    def rule(
        self, look: Look, before: Standing, data: Data, posterior: Posterior, refit: Refit
    ) -> Ruling:
        """`posterior` is at this look's boundaries, and `refit` gives it at others."""
        own = _signals(look.cells, self.scale.treated(data.cells.n), posterior)
        if look.cells.predicts:
            information = self._information(look, data, before.cells)
            own = _predicted(own, look.cells, self.looks[-1].cells, posterior, refit, information)
        return decide(self.policy, look, before, own, partial(self._pooled_signals, look, data))


def _thresholds(
    design: Design, columns: Sequence[Criteria], scale: Scale, width: int
) -> list[Thresholds]:
    """By look. The values of each of `columns` stand side by side, and take `width` places."""
    looks = looks_of(design).count
    arms = len(design.treated)

    def values(key: str, absent: float) -> Floats:
        table = np.full((looks, arms, len(columns), width), absent)
        for column, criteria in enumerate(columns):
            if (given := design.rule_values(criteria, key)) is not None:
                table[:, :, column] = given
        return table.reshape(looks, arms, -1)

    boundaries = [scale.standardise(values(key, np.nan)) for key in ("x_E", "x_F")]
    points = np.nan_to_num(np.stack(boundaries, axis=1))
    assured = values("PP_E", math.inf)
    hopeless = values("PP_F", -math.inf)
    assured[-1] = math.inf  # the final look has nothing to predict
    hopeless[-1] = -math.inf
    efficacy = values("P_E", math.inf)
    futility = values("P_F", math.inf)
    return list(map(Thresholds, points, efficacy, futility, assured, hopeless))


def _horizon(design: Design, policy: Policy) -> Horizon | EventHorizon:
    return EventHorizon.of(design, policy) if design.outcome.timed else Horizon.of(design)


def make_judge(design: Design, label: str, fixed_size: bool = False) -> Judge:
    """A fixed-size study has one analysis, under the final look's thresholds."""
    names = design.subgroups
    rules = design.rules_for(label) or Rules.model_validate({})
    populations = list(design.populations_for(label).values())
    scale = scale_of(design)
    pooling = model_of(design).pooling() if populations else None
    pooled_scale = pooling.scale if pooling else replace(scale, reference=0.0)
    for_cells = _thresholds(design, [rules], scale, len(names))
    for_populations = _thresholds(design, populations, pooled_scale, 1)
    pairs = list(zip(for_cells, for_populations, strict=True))
    chosen = pairs[-1:] if fixed_size else pairs
    predicts = any(criteria.predicts for criteria in (rules, *populations))
    policy = Policy(
        members=np.array([x.members(names) for x in populations], bool).reshape(-1, len(names)),
        selected=np.array([x.subgroups == "open" for x in populations], bool),
        min_patients=rules.min_patients,
        stop=rules.stop,
        order=None if rules.order is None else np.array([names.index(x) for x in rules.order]),
        follow_up=rules.follow_up,
        events_in=[*design.populations].index(design.events_in) if design.events_in else None,
    )
    return Judge(
        scale=scale,
        evidence=model_of(design).evidence(design.analysers[label].options),
        looks=tuple(
            Look(i, i == len(chosen) - 1, *thresholds) for i, thresholds in enumerate(chosen)
        ),
        policy=policy,
        pooling=pooling,
        prevalence=tuple(
            prevalence(design, None) if x.weights == "prevalence" else None for x in populations
        ),
        horizon=_horizon(design, policy) if predicts else None,
        has_rules=design.decides(label),
    )
