"""How one analyser's posteriors are read and acted on, in real and simulated trials alike."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from trialsim.analysers.hierarchical import Ind
from trialsim.analysers.protocol import Posterior, Query
from trialsim.engine.predict import Enrolment, Horizon, predictive
from trialsim.engine.predict_events import EventHorizon
from trialsim.engine.rules import (
    Decisions,
    Look,
    Policy,
    Ruling,
    Signals,
    Standing,
    Thresholds,
    decide,
)
from trialsim.keys.options import IndOptions
from trialsim.outcomes.base.model import Evidence, Pooling
from trialsim.outcomes.base.patients import Cells
from trialsim.outcomes.kinds import model_of, scale_of
from trialsim.outcomes.scale import Scale
from trialsim.spec.design import Design
from trialsim.spec.looks.kinds import looks_of
from trialsim.spec.recruitment import prevalence
from trialsim.spec.sections import Criteria, Rules
from trialsim.support.arrays import Bools, Floats, dense

ESTIMATES = ("mean", "sd", "lower", "q25", "median", "q75", "upper")
_ABSENT = {"P_E": math.inf, "P_F": math.inf, "PP_E": math.inf, "PP_F": -math.inf}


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
        shapes = self.points.shape[1:], self.looks[-1].populations.efficacy.shape
        return Standing(*(np.zeros((count, *shape), np.int8) for shape in shapes))

    def pool(self, cells: Cells, members: Bools, points: Floats, full: bool) -> Posterior:
        """Each population's average effect, as if it were one more subgroup."""
        assert self.pooling is not None
        fitter = Ind(IndOptions.model_validate({}))
        (rows, arms, count, _) = members.shape
        fits = [
            fitter.fit(
                self.pooling.data(cells, arm, members[:, arm, i], self.prevalence[i]),
                Query(dense(points[:, [arm]][..., [i]]), full),
            )
            for arm, i in np.ndindex(arms, count)
        ]

        def together(name: str) -> Any:
            values = np.concatenate([getattr(fit, name) for fit in fits], axis=-1)
            values = values.reshape(*values.shape[:-2], arms, count)
            empty = ~members.any(axis=-1).reshape(rows, *[1] * (values.ndim - 3), arms, count)
            return np.where(empty, np.nan, values)

        return Posterior(*map(together, ("below", "mean", "sd", "quantiles")[: 3 + full]))

    def _signals(
        self,
        thresholds: tuple[Thresholds, Thresholds],
        n: Any,
        posterior: Posterior,
        refit: Callable[[Floats], Posterior],
        information: Callable[[], Sequence[Floats]],
    ) -> Signals:
        """`thresholds` are this look's and the final look's."""
        (now, final) = thresholds
        absent = np.full(posterior.mean.shape, np.nan)
        signals = Signals(n, *probabilities(now, posterior), absent, absent)
        if not (np.isfinite(now.assured) | np.isfinite(now.hopeless)).any():
            return signals
        if (now.points[0] != final.points[0]).any():
            posterior = refit(final.points)
        p = probabilities(final, posterior)[0]
        (held, *later) = information()
        found = [predictive(p, final.efficacy, held, amount) for amount in later]
        return signals._replace(
            as_randomised=np.where(np.isfinite(now.assured), found[0], np.nan),
            at_end=np.where(np.isfinite(now.hopeless), found[1], np.nan),
        )

    def rule(
        self,
        look: Look,
        before: Standing,
        data: tuple[Cells, Enrolment],
        posterior: Posterior,
        refit: Callable[[Floats], Posterior],
    ) -> tuple[Signals, Ruling]:
        """`posterior` is at this look's boundaries, and `refit` gives it at others."""
        (cells, enrolment) = data
        final = self.looks[-1]
        n = self.scale.treated(cells.n)

        def information(decisions: Decisions) -> list[Floats]:
            assert self.horizon is not None
            return self.horizon.information(look.index, cells, enrolment, decisions)

        def populations(decisions: Decisions) -> Signals:
            members = self.policy.membership(decisions)

            def summed(values: Any) -> Any:
                return (members * values[:, :, None]).sum(axis=-1)

            def fit(points: Floats) -> Posterior:
                return self.pool(cells, members, points, False)

            if self.pooling is None:
                return Signals(summed(n), *np.empty((4, *members.shape[:3])))
            thresholds = (look.populations, final.populations)

            def amounts() -> list[Floats]:
                return [*map(summed, information(decisions))]

            return self._signals(thresholds, summed(n), fit(look.populations.points), fit, amounts)

        own = self._signals(
            (look.cells, final.cells), n, posterior, refit, lambda: information(before.cells)
        )
        return own, decide(self.policy, look, before, own, populations)


def _thresholds(
    design: Design, columns: Sequence[Criteria], scale: Scale, width: int
) -> list[Thresholds]:
    """By look. The values of each of `columns` stand side by side, and take `width` places."""
    shape = looks_of(design).count, len(design.treated), width

    def values(key: str) -> Floats:
        found = [design.rule_values(criteria, key) for criteria in columns]
        parts = [np.full(shape, _ABSENT.get(key, np.nan)) if x is None else x for x in found]
        return np.concatenate([np.empty((*shape[:2], 0)), *parts], axis=2)

    points = np.nan_to_num(np.stack([scale.standardise(values(key)) for key in ("x_E", "x_F")], 1))
    levels = [values(key) for key in _ABSENT]
    levels[2][-1] = _ABSENT["PP_E"]
    levels[3][-1] = _ABSENT["PP_F"]
    return [Thresholds(*parts) for parts in zip(points, *levels, strict=True)]


def _horizon(design: Design, policy: Policy) -> Horizon | EventHorizon:
    return EventHorizon.of(design, policy) if design.outcome.timed else Horizon.of(design)


def make_judge(design: Design, label: str, fixed_size: bool = False) -> Judge:
    """A fixed-size study has one analysis, under the final look's thresholds."""
    names = design.subgroups
    rules = design.rules_for(label) or Rules.model_validate({})
    populations = list(design.populations_for(label).values())
    scale = scale_of(design)
    pooling = model_of(design).pooling() if populations else None
    pairs = zip(
        _thresholds(design, [rules], scale, len(names)),
        _thresholds(
            design, populations, pooling.scale if pooling else replace(scale, reference=0.0), 1
        ),
        strict=True,
    )
    chosen = list(pairs)[-1 if fixed_size else 0 :]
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
        horizon=_horizon(design, policy)
        if any(x.predicts for x in (rules, *populations))
        else None,
        has_rules=design.decides(label),
    )
