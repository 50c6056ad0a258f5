"""A design and a scenario as the plain arrays that the engine reads."""

import hashlib
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from trialsim.analysers.protocol import Posterior
from trialsim.arrays import Bools, Floats, Ints
from trialsim.data.effects import Scale
from trialsim.engine.rules import Look
from trialsim.numeric.philox import Key
from trialsim.spec.design import Design
from trialsim.spec.sections import Scenario
from trialsim.spec.values import by_cell, by_name

# Raise this whenever a replicate's patients or decisions change, so that stored runs are not mixed.
REVISION = 1
NORMAL, STUDENT, LOGNORMAL = range(3)
OUTCOME, ARRIVAL, REMAINDER = range(3)  # the purposes of random streams


@dataclass(frozen=True)
class Judge:
    """How one analyser's posteriors are read and acted on, in real and simulated trials alike."""

    scale: Scale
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


class Outcomes(NamedTuple):
    key: Key
    means: Floats  # (arm, subgroup)
    sds: Floats  # negative where the noise is mirrored
    dropout: float
    distribution: int
    shape: float  # degrees of freedom, or the SD of the logarithm


@dataclass(frozen=True)
class Plan:
    judge: Judge
    arrivals: Arrivals
    outcomes: Outcomes
    cell_sizes: Ints | None
    ratio: Floats  # by arm
    adaptive: str
    floor: float
    seed: int

    @property
    def truth(self) -> Floats:
        """The treated cells' true effects, in the outcome's units."""
        return self.judge.scale.contrast(self.outcomes.means)

    @property
    def effective(self) -> Bools:
        """The cells that beat the efficacy boundary by more than rounding error."""
        scale = self.judge.scale
        size = (np.abs(self.outcomes.means).max() + abs(scale.reference)) / scale.sd
        return scale.standardise(self.truth) - self.judge.points[0] > 1e-12 * (1 + size)

    @property
    def null_cells(self) -> int:
        return int((~self.effective).sum())


def make_judge(design: Design, label: str, fixed_size: bool = False) -> Judge:
    """A fixed-size study has one analysis, under the final look's thresholds."""
    outcome, rules = design.outcome, design.rules_for(label)
    control = design.arms.index(design.control) if design.control else None
    scale = Scale(
        outcome.sd, outcome.reference, 1.0 if outcome.better == "higher" else -1.0, control
    )
    count = 1 if fixed_size else max(len(design.looks), 1)

    def boundary(key: str) -> Floats:
        value = getattr(rules, key, None)
        value = outcome.reference if value is None else value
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
    return Judge(scale, points, looks, rules is not None, bool(rules and rules.x_F is not None))


def _key(seed: int, stream: str) -> Key:
    words = np.frombuffer(hashlib.sha256(f"{seed}:{stream}".encode()).digest(), "<u8")
    return np.uint64(words[0]), np.uint64(words[1])


def _noise(scenario: Scenario, sign: float) -> tuple[int, float, float]:
    """The distribution, its shape, and a sign. Mirroring a design mirrors its noise too."""
    if scenario.distribution == "t":
        return STUDENT, scenario.df, sign
    if scenario.distribution == "normal" or abs(scenario.skewness) < 1e-6:
        return NORMAL, 0.0, sign
    # Skewness is c^3 + 3c for a coefficient of variation c.
    variation = 2 * math.sinh(math.asinh(abs(scenario.skewness) / 2) / 3)
    return LOGNORMAL, math.sqrt(math.log1p(variation**2)), math.copysign(1.0, scenario.skewness)


def make_plan(design: Design, scenario: Scenario, label: str, stream: str | None = None) -> Plan:
    """Random numbers follow the seed and the scenario's name, or `stream` in place of the name."""
    recruitment, fixed = design.recruitment, scenario.cell_sizes is not None
    judge = make_judge(design, label, fixed)
    key = _key(design.seed, f"scenario:{scenario.name}" if stream is None else f"stream:{stream}")

    def cells(value: Any) -> Floats:
        return np.array(by_cell(value, design.arms, design.subgroups))

    def setting(name: str) -> Any:
        return getattr(recruitment if getattr(scenario, name) is None else scenario, name)

    prevalence = np.empty(0)
    if setting("prevalence") is not None and not fixed:
        prevalence = np.array(by_name(setting("prevalence"), design.subgroups, "subgroup"))
    rate = 0.0 if fixed else setting("rate") or 0.0
    distribution, shape, sign = _noise(scenario, judge.scale.sign)
    sds = sign * cells(scenario.sd or design.outcome.sd)
    return Plan(
        judge=judge,
        arrivals=Arrivals(
            key, np.array(design.looks, np.int64), prevalence, rate, recruitment.delay
        ),
        outcomes=Outcomes(key, cells(scenario.means), sds, setting("dropout"), distribution, shape),
        cell_sizes=cells(scenario.cell_sizes).astype(np.int64) if fixed else None,
        ratio=np.array(by_name(recruitment.ratio or 1.0, design.arms, "arm")),
        adaptive=recruitment.adaptive,
        floor=recruitment.floor,
        seed=design.seed,
    )
