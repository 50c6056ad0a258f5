"""What each replicate contributes to each metric. docs/metrics.md defines them."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from trialsim.analysers.protocol import unmixed
from trialsim.engine.decisions import (
    COVERED,
    DECISIONS,
    EFFICACY,
    FUTILITY,
    INCONCLUSIVE,
    with_populations,
)
from trialsim.engine.plan import Plan
from trialsim.engine.signals import ESTIMATES
from trialsim.engine.state import Replicates
from trialsim.metrics.means import among
from trialsim.spec.design import Design
from trialsim.support.arrays import Bools


class Measure(NamedTuple):
    metric: str
    values: np.ndarray  # by replicate, then by whichever of the next three apply
    arms: tuple[str, ...] = ("",)
    subgroups: tuple[str, ...] = ("",)
    levels: tuple[str, ...] = ("",)
    given: np.ndarray | None = None  # like `values`: the replicates that count, if not all

    def labels(self) -> Iterator[tuple[str, str, str]]:
        return product(self.arms, self.subgroups, self.levels)


def members(plan: Plan, trials: Replicates) -> Bools:
    """By (trial, treated arm, population, subgroup), as each trial ended."""
    if trials.populations and trials.populations.members is not None:
        return trials.populations.members
    return plan.judge.policy.membership(trials.decision == FUTILITY)


def covered(plan: Plan, trials: Replicates) -> Bools:
    """The cells that are claimed, or in a claimed population. That may hold even a dropped one."""
    found = np.isin(trials.decision, (EFFICACY, COVERED))
    if trials.populations is None:
        return found
    claimed = trials.populations.decision == EFFICACY
    return found | np.any(members(plan, trials) & claimed[..., None], axis=2)


def _claims(plan: Plan, trials: Replicates) -> dict[str, np.ndarray]:
    """Power is among the trials that have something to find. With a fixed truth, all or none do."""
    truth = plan.truth.having(trials.truth)
    declared = trials.decision == EFFICACY
    found = declared & truth.owed
    any_claim = declared.any(axis=(1, 2))
    any_false = (declared & ~truth.effective).any(axis=(1, 2))
    any_found = found.any(axis=(1, 2))
    if trials.populations:
        pooled = truth.of_populations(members(plan, trials))
        claimed = trials.populations.decision == EFFICACY
        any_claim |= claimed.any(axis=(1, 2))
        any_false |= (claimed & ~pooled.true).any(axis=(1, 2))
        any_found |= (claimed & pooled.owed).any(axis=(1, 2))

    def power(met: Bools, is_owed: Bools | np.bool_) -> np.ndarray:
        if trials.truth is not None:
            return among(met, is_owed)
        return met if is_owed.any() else np.full(len(met), np.nan)

    metrics = {"false_positive_rate": any_false}
    if truth.claims_cells:
        # An arm is found through any of its subgroups, and a subgroup through any of its arms.
        for metric, across in (("power_arm", -1), ("power_subgroup", -2)):
            met = found.any(axis=across) | ~truth.owed.any(axis=across)
            metrics[metric] = power(met.all(axis=1), truth.owed.any(axis=(-2, -1)))
    metrics["power_any"] = power(any_found, truth.something_owed)
    return metrics | {"p_success": any_claim, "p_correct": among(~any_false, any_claim)}


def headline(plan: Plan, trials: Replicates) -> dict[str, np.ndarray]:
    """The whole-trial metrics that apply to this plan, by replicate."""
    found = _claims(plan, trials) if plan.judge.has_rules else {}
    found["sample_size"] = trials.randomised.sum(axis=(1, 2))
    found["analysed"] = trials.analysed.sum(axis=(1, 2))
    if plan.arrivals.prevalence.size or plan.has_time:
        found["screened"] = trials.screened
    if plan.has_time:
        found["duration"] = trials.duration
    if trials.events is not None:
        found["events"] = trials.events.sum(axis=(1, 2))
    if trials.lost is not None:
        found["lost"] = trials.lost.sum(axis=(1, 2))
    flags = {
        "p_short": trials.short,
        "p_reversed": trials.reversed,
        "p_exhausted": trials.exhausted,
    }
    return found | {metric: values for metric, values in flags.items() if values is not None}


def _numbers(count: int) -> tuple[str, ...]:
    return tuple(str(number) for number in range(1, count + 1))


def _decisions(design: Design, plan: Plan, trials: Replicates) -> Iterator[Measure]:
    looks = _numbers(len(plan.judge.looks))
    stops = trials.last_look[:, None] == np.arange(1, len(looks) + 1)
    yield Measure("p_stop", stops, levels=looks)
    if not plan.judge.has_rules:
        return
    cells = trials.decision.reshape(len(stops), -1)
    pooled = trials.populations.decision.reshape(len(stops), -1) if trials.populations else cells
    ending = with_populations(cells, pooled)[:, None]
    for decision in (EFFICACY, FUTILITY):
        yield Measure(f"p_stop_{DECISIONS[decision]}", stops & (ending == decision), levels=looks)
    for decision in (EFFICACY, FUTILITY, INCONCLUSIVE):
        made = trials.decision == decision
        yield Measure(f"p_{DECISIONS[decision]}", made, design.treated, design.subgroups)
    if len(looks) > 1:
        closed = trials.closed_at[..., None] == np.arange(1, len(looks) + 1)
        yield Measure("p_closed", closed, design.treated, design.subgroups, looks)
    if trials.populations:
        yield Measure("p_covered", covered(plan, trials), design.treated, design.subgroups)
        yield Measure(
            "p_claim",
            trials.populations.decision == EFFICACY,
            design.treated,
            levels=(*design.populations,),
        )
    if trials.acted is not None:
        yield Measure("p_step", trials.acted, design.treated, levels=_numbers(len(design.steps)))


def _populations(design: Design, plan: Plan, trials: Replicates) -> Iterator[Measure]:
    """Over the trials in which a population has any subgroup left."""
    assert trials.populations and trials.populations.estimates is not None
    estimate = dict(zip(ESTIMATES, trials.populations.estimates.swapaxes(0, 1), strict=True))
    truth = plan.truth.having(trials.truth).of_populations(members(plan, trials)).effect
    linear = plan.judge.scale.linear
    error = linear(estimate["median"]) - linear(truth)
    left = ~np.isnan(truth)
    for metric, values, given in (
        ("bias", error, left),
        ("coverage", (estimate["lower"] <= truth) & (truth <= estimate["upper"]), left),
        ("bias_given_success", error, trials.populations.decision == EFFICACY),
        ("true_effect", truth, left),
        ("width", linear(estimate["upper"]) - linear(estimate["lower"]), left),
    ):
        yield Measure(metric, values, design.treated, levels=(*design.populations,), given=given)


def _estimation(design: Design, plan: Plan, trials: Replicates) -> Iterator[Measure]:
    assert trials.estimates is not None
    estimate = dict(zip(ESTIMATES, trials.estimates.swapaxes(0, 1), strict=True))
    truth = plan.truth.having(trials.truth).effects
    linear = plan.judge.scale.linear
    error = linear(estimate["median"]) - linear(truth)
    for metric, values in {
        "bias": error,
        "mae": np.abs(error),
        "rmse": error**2,  # the root is taken after averaging
        "iqr": linear(estimate["q75"]) - linear(estimate["q25"]),
        "coverage": (estimate["lower"] <= truth) & (truth <= estimate["upper"]),
        "width": linear(estimate["upper"]) - linear(estimate["lower"]),
    }.items():
        yield Measure(metric, values, design.treated, design.subgroups)
    if plan.truth.claims_cells:
        declared = trials.decision == EFFICACY
        yield Measure("bias_given_success", error, design.treated, design.subgroups, given=declared)
    if trials.truth is not None:
        yield Measure("true_effect", trials.truth, design.treated, design.subgroups)


def measures(design: Design, plan: Plan, trials: Replicates) -> Iterator[Measure]:
    """In the order of summary.csv."""
    arms = design.arms
    subgroups = design.subgroups
    yield from (Measure(*entry) for entry in headline(plan, trials).items())
    tallies = {
        "sample_size": trials.randomised,
        "analysed": trials.analysed,
        "events": trials.events,
        "lost": trials.lost,
    }
    for metric, counts in ((key, x) for key, x in tallies.items() if x is not None):
        yield Measure(metric, counts.sum(axis=2), arms)
        yield Measure(metric, counts, arms, subgroups)
    yield from _decisions(design, plan, trials)
    yield from _estimation(design, plan, trials)
    if trials.populations:
        yield from _populations(design, plan, trials)
    if trials.modes is not None:
        counts = np.arange(1, len(subgroups) + 1)
        for metric, modes in zip(
            ("q_mode", "cluster_mode"), trials.modes.swapaxes(0, 1), strict=True
        ):
            yield Measure(
                metric, modes[..., None] == counts, design.treated, levels=_numbers(counts.size)
            )
    if trials.coclustering is not None:
        yield Measure("coclustering", trials.coclustering, design.treated, subgroups, subgroups)
    if trials.exchangeable is not None:
        yield Measure("p_exchangeable", trials.exchangeable, design.treated, subgroups)
    if not np.isnan(trials.rhat).all():
        yield Measure("p_unmixed", unmixed(trials.rhat, trials.ess))
