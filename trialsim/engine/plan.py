"""A design and a scenario as the plain arrays that the engine reads."""

import hashlib
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from trialsim.analysers.protocol import Posterior
from trialsim.arrays import Bools, Floats, Ints
from trialsim.engine.rules import Look
from trialsim.keys.scenario import Scenario
from trialsim.keys.values import by_cell, by_name
from trialsim.numeric.philox import Key
from trialsim.outcomes.base import Evidence, Patients, cell_values
from trialsim.outcomes.scale import Scale
from trialsim.spec.design import Design

# Raise this whenever a replicate's patients or decisions change, so that stored runs are not mixed.
REVISION = 1
ARRIVAL, REMAINDER = 1, 2  # the purposes of random streams, after the outcomes' own


@dataclass(frozen=True)
class Judge:
    """How one analyser's posteriors are read and acted on, in real and simulated trials alike."""

    scale: Scale
    evidence: Evidence
    points: Floats  # (2, treated arm, subgroup): the standardised boundaries
    looks: tuple[Look, ...]
    has_rules: bool
    has_futility: bool

    def probabilities(self, posterior: Posterior) -> tuple[Floats, Floats]:
        """Of efficacy and of futility. NaN where the design has no such rule."""
        absent = np.full(posterior.mean.shape, np.nan)
        return (
            1 - posterior.below[:, 0] if self.has_rules else absent,
            posterior.below[:, 1] if self.has_futility else absent,
        )

    def estimates(self, posterior: Posterior) -> Floats:
        """(row, 7, arm, subgroup) in the outcome's units: the ESTIMATES."""
        assert posterior.quantiles is not None
        quantiles = self.scale.restore(posterior.quantiles)[:, :: int(self.scale.sign)]
        moments = np.stack([self.scale.restore(posterior.mean), self.scale.sd * posterior.sd], 1)
        return np.concatenate([moments, quantiles], axis=1)


ESTIMATES = ("mean", "sd", "lower", "q25", "median", "q75", "upper")


class Arrivals(NamedTuple):
    key: Key
    looks: Ints
    prevalence: Floats  # empty if cells are filled by quota
    rate: float  # 0 if time is not modelled
    delay: float


@dataclass(frozen=True)
class Plan:
    judge: Judge
    arrivals: Arrivals
    patients: Patients
    truth: Floats  # by (treated arm, subgroup), as reported
    rounding: float
    cell_sizes: Ints | None
    ratio: Floats  # by arm
    adaptive: str
    floor: float

    @property
    def effective(self) -> Bools:
        """The cells that beat the efficacy boundary by more than rounding error."""
        return self.judge.scale.standardise(self.truth) - self.judge.points[0] > self.rounding

    @property
    def null_cells(self) -> int:
        return int((~self.effective).sum())


def make_judge(design: Design, label: str, fixed_size: bool = False) -> Judge:
    """A fixed-size study has one analysis, under the final look's thresholds."""
    outcome, rules = design.outcome, design.rules_for(label)
    scale = outcome.scale(design)
    count = 1 if fixed_size else max(len(design.looks), 1)

    def boundary(key: str) -> Floats:
        if (value := getattr(rules, key, None)) is None:
            return np.zeros((len(design.treated), len(design.subgroups)))
        return scale.standardise(np.array(by_cell(value, design.treated, design.subgroups)))

    def thresholds(key: str) -> list[float]:
        value = getattr(rules, key, None) or math.inf
        return value[-count:] if isinstance(value, list) else [value] * count

    looks = tuple(
        Look(index, index == count - 1, efficacy, futility, rules.min_patients if rules else 0)
        for index, (efficacy, futility) in enumerate(
            zip(thresholds("P_E"), thresholds("P_F"), strict=True)
        )
    )
    points = np.array([boundary("x_E"), boundary("x_F")])
    evidence = outcome.evidence(design, design.analysers[label].options)
    return Judge(
        scale, evidence, points, looks, rules is not None, bool(rules and rules.x_F is not None)
    )


def _key(seed: int, stream: str) -> Key:
    words = np.frombuffer(hashlib.sha256(f"{seed}:{stream}".encode()).digest(), "<u8")
    return np.uint64(words[0]), np.uint64(words[1])


def make_plan(design: Design, scenario: Scenario, label: str, stream: str | None = None) -> Plan:
    """Random numbers follow the seed and the scenario's name, or `stream` in place of the name."""
    recruitment, fixed = design.recruitment, scenario.cell_sizes is not None
    judge = make_judge(design, label, fixed)
    key = _key(design.seed, f"scenario:{scenario.name}" if stream is None else f"stream:{stream}")

    def setting(name: str) -> Any:
        return getattr(recruitment if getattr(scenario, name) is None else scenario, name)

    prevalence = np.empty(0)
    if setting("prevalence") is not None and not fixed:
        prevalence = np.array(by_name(setting("prevalence"), design.subgroups, "subgroup"))
    rate = 0.0 if fixed else setting("rate") or 0.0
    return Plan(
        judge=judge,
        arrivals=Arrivals(
            key, np.array(design.looks, np.int64), prevalence, rate, recruitment.delay
        ),
        patients=design.outcome.patients(design, scenario, key),
        truth=design.outcome.truth(design, scenario),
        rounding=design.outcome.rounding(design, scenario),
        cell_sizes=cell_values(design, scenario.cell_sizes).astype(np.int64) if fixed else None,
        ratio=np.array(by_name(recruitment.ratio or 1.0, design.arms, "arm")),
        adaptive=recruitment.adaptive,
        floor=recruitment.floor,
    )
