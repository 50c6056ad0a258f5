"""What each replicate contributes to each metric. docs/metrics.md defines them."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from trialsim.analysers.protocol import unmixed
from trialsim.engine.plan import ESTIMATES, Plan
from trialsim.engine.rules import DECISIONS, EFFICACY, FUTILITY, INCONCLUSIVE, overall
from trialsim.engine.state import Replicates
from trialsim.spec.design import Design


class Measure(NamedTuple):
    metric: str
    values: np.ndarray  # by replicate, then by whichever of the next three apply
    arms: tuple[str, ...] = ("",)
    subgroups: tuple[str, ...] = ("",)
    levels: tuple[str, ...] = ("",)

    def labels(self) -> Iterator[tuple[str, str, str]]:
        return product(self.arms, self.subgroups, self.levels)


def headline(plan: Plan, trials: Replicates) -> dict[str, np.ndarray]:
    """The whole-trial metrics that apply to this plan, by replicate."""
    found: dict[str, np.ndarray] = {}
    if plan.judge.has_rules:
        declared, effective = trials.decision == EFFICACY, plan.effective
        found["false_positive_rate"] = (declared & ~effective).any(axis=(1, 2))
        for metric, within in (("power_arm", -1), ("power_subgroup", -2)):
            met = (declared & effective).any(axis=within) | ~effective.any(axis=within)
            found[metric] = met.all(axis=1) if effective.any() else np.full(len(met), np.nan)
    found["sample_size"] = trials.randomised.sum(axis=(1, 2))
    found["analysed"] = trials.analysed.sum(axis=(1, 2))
    if plan.arrivals.prevalence.size or plan.arrivals.rate:
        found["screened"] = trials.screened
    if plan.arrivals.rate:
        found["duration"] = trials.duration
    return found


def _numbers(count: int) -> tuple[str, ...]:
    return tuple(str(number) for number in range(1, count + 1))


def _decisions(design: Design, plan: Plan, trials: Replicates) -> Iterator[Measure]:
    looks = _numbers(len(plan.judge.looks))
    stops = trials.last_look[:, None] == np.arange(1, len(looks) + 1)
    yield Measure("p_stop", stops, levels=looks)
    if not plan.judge.has_rules:
        return
    ending = overall(trials.decision.reshape(len(stops), -1))[:, None]
    for decision in (EFFICACY, FUTILITY):
        yield Measure(f"p_stop_{DECISIONS[decision]}", stops & (ending == decision), levels=looks)
    for decision in (EFFICACY, FUTILITY, INCONCLUSIVE):
        made = trials.decision == decision
        yield Measure(f"p_{DECISIONS[decision]}", made, design.treated, design.subgroups)


def _estimation(design: Design, plan: Plan, trials: Replicates) -> Iterator[Measure]:
    assert trials.estimates is not None
    estimate, truth = dict(zip(ESTIMATES, trials.estimates.swapaxes(0, 1), strict=True)), plan.truth
    linear = plan.judge.scale.linear
    error = linear(estimate["median"]) - linear(truth)
    for metric, values in {
        "bias": error,
        "mae": np.abs(error),
        "rmse": error**2,  # the root is taken after averaging
        "iqr": linear(estimate["q75"]) - linear(estimate["q25"]),
        "coverage": (estimate["lower"] <= truth) & (truth <= estimate["upper"]),
    }.items():
        yield Measure(metric, values, design.treated, design.subgroups)


def measures(design: Design, plan: Plan, trials: Replicates) -> Iterator[Measure]:
    """In the order of summary.csv."""
    arms, subgroups = design.arms, design.subgroups
    yield from (Measure(*entry) for entry in headline(plan, trials).items())
    for metric, counts in (("sample_size", trials.randomised), ("analysed", trials.analysed)):
        yield Measure(metric, counts.sum(axis=2), arms)
        yield Measure(metric, counts, arms, subgroups)
    yield from _decisions(design, plan, trials)
    yield from _estimation(design, plan, trials)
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
