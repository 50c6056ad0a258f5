"""How one analyser's posteriors are read and acted on, in real and simulated trials alike."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from trialsim.analysers.independent import Ind
from trialsim.analysers.protocol import QUANTILES, Posterior, Query
from trialsim.engine import signals
from trialsim.engine.closed_test import Test
from trialsim.engine.policy import Look, Policy, policy_of, thresholds_of
from trialsim.engine.predict import Enrolment, Horizon, Information
from trialsim.engine.predict_events import EventHorizon
from trialsim.engine.rules import Ruling, Signals, afresh, decidable, decide, lose_subgroups
from trialsim.engine.signals import Fits
from trialsim.engine.standing import Cause, Standing, State
from trialsim.engine.steps.quantities import Quantities
from trialsim.engine.steps.run import Steps, Witness
from trialsim.keys.options import IndOptions
from trialsim.outcomes.base.model import Evidence, Pooling
from trialsim.outcomes.base.patients import Cells
from trialsim.outcomes.base.statistics import Statistics
from trialsim.outcomes.kinds import model_of, scale_of
from trialsim.outcomes.scale import Scale
from trialsim.spec.design import Design
from trialsim.spec.looks.base import Looks
from trialsim.spec.looks.kinds import looks_of
from trialsim.spec.recruitment import prevalence
from trialsim.spec.steps.programme import programme_of
from trialsim.support.arrays import Bools, Floats, dense, take


class Data(NamedTuple):
    """What a look is judged on."""

    cells: Cells
    enrolment: Enrolment
    month: Floats  # by row; NaN if it is not known
    explained: bool = True  # if not, only the decisions will be read, and not what they rest on


@dataclass(frozen=True)
class Judge:
    scale: Scale
    evidence: Evidence
    statistics: Statistics
    planned: Looks
    looks: tuple[Look, ...]
    policy: Policy
    pooling: Pooling | None  # if there are populations
    prevalence: tuple[Floats | None, ...]  # by population, for those that are weighted by it
    horizon: Horizon | EventHorizon | None  # if a rule is predictive
    has_rules: bool
    test: Test | None
    steps: Steps | None

    @property
    def points(self) -> Floats:
        """The final look's, which define the truth."""
        return self.looks[-1].cells.points

    def start(self, count: int) -> Standing:
        final = self.looks[-1]
        standing = Standing(
            State.start((count, *final.cells.efficacy.shape)),
            State.start((count, *final.populations.efficacy.shape)),
            stages=self.test.start(count) if self.test else None,
        )
        return self.steps.start(standing) if self.steps else standing

    def pool(
        self,
        cells: Cells,
        members: Bools,
        points: Floats,
        full: bool,
        populations: Sequence[int] | None = None,
        wanted: Bools | bool = True,
    ) -> Posterior:
        """Each population's average effect, as if it were one more subgroup.

        `members`, `points` and `wanted` are of these `populations`, which by default are all. One
        that is not wanted, or has no members, gets NaN.
        """
        assert self.pooling is not None
        fitter = Ind(IndOptions.model_validate({}))
        trials, arms, count, _ = members.shape
        fitted: Any = members.any(axis=-1) & wanted
        layers = {"below": (2,), "mean": (), "sd": ()} | (
            {"quantiles": (len(QUANTILES),)} if full else {}
        )
        found: dict[str, Any] = {
            name: np.full((trials, *layer, arms, count), np.nan) for name, layer in layers.items()
        }
        for arm, (i, population) in product(range(arms), enumerate(populations or range(count))):
            if not (rows := np.flatnonzero(fitted[:, arm, i])).size:
                continue
            some = cells if rows.size == trials else take(cells, rows)
            data = self.pooling.data(some, arm, members[rows, arm, i], self.prevalence[population])
            fit = fitter.fit(data, Query(dense(points[:, [arm]][..., [i]]), full))
            for name, values in found.items():
                values[rows, ..., arm, i] = getattr(fit, name)[..., 0, 0]
        return Posterior(**found)

    def information(self, look: Look, data: Data, standing: Standing) -> Information:
        """By treated cell."""
        horizon = self.horizon
        if standing.sizes is not None:
            horizon = _horizon(self.planned.changed(*standing.sizes), self.policy)
        assert horizon is not None
        return horizon.information(look.index, data.cells, data.enrolment, standing)

    def _pooled_signals(
        self, look: Look, data: Data, start: Standing, made: dict[bytes, Fits], cells: State
    ) -> Signals:
        """The populations', when the cells are in this state. `made` keeps fits by members."""
        members = self.policy.membership(cells.dropped)

        def summed(by_cell: Any) -> Any:
            return (members * by_cell[:, :, None]).sum(axis=-1)

        n = summed(self.scale.treated(data.cells.n))
        if self.pooling is None:
            return signals.counts_alone(n)
        now = look.populations
        wanted = data.explained | decidable(self.policy, look, start.populations, n)
        fresh = Fits(lambda points: self.pool(data.cells, members, points, False, wanted=wanted))
        fits = made.setdefault(members.tobytes(), fresh)
        found = signals.of_posterior(now, n, fits)
        if not now.predicts:
            return found
        populations = lose_subgroups(self.policy, cells, start.populations)
        by_cell = self.information(look, data, start.having(cells, populations))
        information = Information(*map(summed, by_cell))
        chances = signals.predictions(now, self.looks[-1].populations, fits, information)
        return signals.with_predictions(found, now, chances)

    def _by_rules(self, look: Look, start: Standing, data: Data, fits: Fits) -> Ruling:
        own = signals.of_posterior(look.cells, self.scale.treated(data.cells.n), fits)
        if look.cells.predicts:
            information = self.information(look, data, start)
            chances = signals.predictions(look.cells, self.looks[-1].cells, fits, information)
            own = signals.with_predictions(own, look.cells, chances)
        pool = partial(self._pooled_signals, look, data, start, {})
        return decide(self.policy, look, start, own, pool)

    def rule(
        self, look: Look, before: Standing, data: Data, fits: Fits, witness: Witness | None = None
    ) -> Ruling:
        """`fits` gives the cells' posteriors. A `witness` is shown each step."""
        start = before.having(afresh(look, before.cells), afresh(look, before.populations))
        if self.test:
            start = self.test.claim(look.position, start, data.cells)
        if self.steps:
            ruling = self.steps.run(look, start, Quantities(self, look, data, fits, start), witness)
        else:
            ruling = self._by_rules(look, start, data, fits)
        if not self.test:
            return ruling
        after = self.test.after_decisions(ruling.after)
        won = before.populations.live & ~start.populations.live
        populations = after.populations.because(~before.populations.live, Cause.CLOSED_EARLIER)
        populations = populations.because(won, Cause.BY_TEST)
        return ruling._replace(after=after._replace(populations=populations))


def _horizon(looks: Looks, policy: Policy) -> Horizon | EventHorizon:
    return EventHorizon.of(looks, policy) if looks.design.outcome.timed else Horizon.of(looks)


def _looks(design: Design, label: str, pooled_scale: Scale, fixed_size: bool) -> tuple[Look, ...]:
    rules, *populations = design.criteria(label).values()
    for_cells = thresholds_of(design, [rules], scale_of(design), len(design.subgroups))
    for_populations = thresholds_of(design, populations, pooled_scale, 1)
    last = len(for_cells) - 1
    positions = [last] if fixed_size else range(last + 1)
    return tuple(
        Look(index, position == last, for_cells[position], for_populations[position], position)
        for index, position in enumerate(positions)
    )


def make_judge(design: Design, label: str, fixed_size: bool = False) -> Judge:
    """A fixed-size study has one analysis, under the final look's thresholds."""
    model = model_of(design)
    scale = model.scale()
    populations = design.populations_for(label).values()
    pooling = model.pooling() if populations else None
    pooled_scale = pooling.scale if pooling else replace(scale, reference=0.0)
    policy = policy_of(design, label)
    weights = tuple(
        prevalence(design, None) if x.weights == "prevalence" else None for x in populations
    )
    predicts = any(criteria.predicts for criteria in design.criteria(label).values())
    predicts |= bool(programme_of(design).reading("predictive", "predictive_now"))
    return Judge(
        scale=scale,
        evidence=model.evidence(design.analysers[label].options),
        statistics=model.statistics(),
        planned=looks_of(design),
        looks=_looks(design, label, pooled_scale, fixed_size),
        policy=policy,
        pooling=pooling,
        prevalence=weights,
        horizon=_horizon(looks_of(design), policy) if predicts else None,
        has_rules=design.decides(label),
        test=Test.of(design, label, policy.members, weights) if design.test else None,
        steps=Steps.of(design, policy) if design.steps else None,
    )
