"""A design and a scenario as the plain arrays that the engine reads."""

import hashlib
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from trialsim.engine.judge import Judge, make_judge
from trialsim.engine.truth import Truth
from trialsim.keys.scenario import Scenario
from trialsim.keys.values import by_name
from trialsim.numeric.philox import Key
from trialsim.outcomes.base import Patients, cell_values, dropout
from trialsim.spec import schedule
from trialsim.spec.averages import by_prevalence
from trialsim.spec.design import Design
from trialsim.support.arrays import Floats, Ints

ARRIVAL, REMAINDER = 1, 2  # the purposes of random streams, after the outcomes' own


class Arrivals(NamedTuple):
    key: Key
    prevalence: Floats  # empty if cells are filled by quota
    ramp: Floats  # months, and the rates that start in them; empty if time is not modelled
    delay: float
    block: Ints  # each arm's places in one; empty if there are no blocks


@dataclass(frozen=True)
class Calendar:
    """For a design whose looks or recruitment need each patient's time of entry."""

    counting: str
    caps: Floats  # (arm, subgroup)
    patients: int  # at the most
    closes: float  # the month after which nobody is recruited
    ends: float  # and by which the final analysis happens
    after_last: float  # the most months from the last entry to the final analysis
    longest: float  # the months after which a patient is censored


@dataclass(frozen=True)
class Plan:
    judge: Judge
    arrivals: Arrivals
    targets: Floats  # by look, and then by cell under `looks_by: cell`
    calendar: Calendar | None
    patients: Patients
    timed: bool  # whether outcomes come at patients' own times
    loses: bool  # whether such patients can be lost to follow-up
    truth: Truth
    cell_sizes: Ints | None
    ratio: Floats  # by arm
    adaptive: str
    floor: float

    @property
    def has_time(self) -> bool:
        return self.arrivals.ramp.size > 0

    @property
    def can_fall_short(self) -> bool:
        """Whether the final analysis can come before its planned size."""
        calendar = self.calendar
        if calendar is None:
            return False
        if calendar.counting == "months":
            return bool(calendar.ends < self.targets[-1] or calendar.after_last < math.inf)
        final = self.targets[-1].sum()
        capped = np.isfinite(calendar.caps).any() or calendar.patients < final
        return bool(capped or self.timed or math.isfinite(calendar.closes))

    @property
    def can_exhaust(self) -> bool:
        """Whether nothing but the last patient's event, or loss, may end the trial."""
        if self.calendar is None or not self.timed:
            return False
        return min(self.calendar.ends, self.calendar.after_last, self.calendar.longest) == math.inf


def _key(seed: int, stream: str) -> Key:
    words = np.frombuffer(hashlib.sha256(f"{seed}:{stream}".encode()).digest(), "<u8")
    return np.uint64(words[0]), np.uint64(words[1])


def _calendar(design: Design, scenario: Scenario, ramp: Floats, follow_up: bool) -> Calendar | None:
    plan = design.recruitment
    ends = schedule.last_month(design)
    limits = plan.max_per_cell, plan.max_total, plan.max_months, plan.block
    if design.counting == "completed" and not (any(limits) or follow_up or ramp.shape[1] > 1):
        return None
    closes = min(ends - plan.delay, ramp[0, -1] if ramp.size and not ramp[1, -1] else math.inf)
    patients = int(schedule.most_patients(design, scenario, spare=8))
    return Calendar(
        counting=design.counting,
        caps=schedule.caps(design),
        patients=patients,
        closes=closes,
        ends=ends,
        after_last=schedule.months_after_last(design),
        longest=plan.max_follow_up or math.inf,
    )


def make_plan(design: Design, scenario: Scenario, label: str, stream: str | None = None) -> Plan:
    """Random numbers follow the seed and the scenario's name, or `stream` in place of the name."""
    recruitment = design.recruitment
    fixed = scenario.cell_sizes is not None
    judge = make_judge(design, label, fixed)
    key = _key(design.seed, f"scenario:{scenario.name}" if stream is None else f"stream:{stream}")
    prevalence = np.empty(0)
    given = schedule.setting(design, scenario, "prevalence")
    if given is not None and not fixed:
        prevalence = np.array(by_name(given, design.subgroups, "subgroup"))
    ramp = schedule.ramp(None if fixed else schedule.setting(design, scenario, "rate"))
    ratio = np.array(by_name(recruitment.ratio or 1.0, design.arms, "arm"))
    block = ratio * recruitment.block / ratio.sum() if recruitment.block else np.empty(0)
    return Plan(
        judge=judge,
        arrivals=Arrivals(key, prevalence, ramp, recruitment.delay, block.round().astype(np.int64)),
        targets=schedule.cell_looks(design)
        if design.counting == "cell"
        else np.array(design.looks, float),
        calendar=None if fixed else _calendar(design, scenario, ramp, judge.policy.follow_up),
        patients=design.outcome.patients(design, scenario, key),
        timed=design.outcome.timed,
        loses=design.outcome.timed and bool(dropout(design, scenario).any()),
        truth=Truth.of(design, scenario, label, judge),
        cell_sizes=cell_values(design, scenario.cell_sizes).astype(np.int64) if fixed else None,
        ratio=ratio,
        adaptive=recruitment.adaptive,
        floor=recruitment.floor,
    )


def stored_plan(design: Design, scenario: Scenario, label: str, revision: int) -> Plan:
    """For judging a stored run by the truth of the engine that made it."""
    plan = make_plan(design, scenario, label)
    if revision > 1 or not design.populations:
        return plan
    return replace(plan, truth=replace(plan.truth, averages=by_prevalence(design, scenario)))
