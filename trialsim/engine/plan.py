"""A design and a scenario as the plain arrays that the engine reads."""

import hashlib
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from trialsim.engine.design_prior import DesignPrior
from trialsim.engine.judge import Judge, make_judge
from trialsim.engine.standing import Sizes
from trialsim.engine.truth import Truth
from trialsim.keys.scenario import Scenario
from trialsim.keys.values import by_name
from trialsim.numeric.philox import Key
from trialsim.outcomes.base.by_cell import cell_values, dropout, longest_follow_up
from trialsim.outcomes.base.patients import Patients
from trialsim.outcomes.kinds import model_of
from trialsim.spec import planned, recruitment
from trialsim.spec.averages import by_prevalence
from trialsim.spec.design import Design
from trialsim.spec.looks.actors import PerTrial
from trialsim.spec.looks.base import Looks
from trialsim.spec.looks.kinds import looks_of
from trialsim.spec.most_patients import most_patients
from trialsim.spec.steps.sizes import largest_looks
from trialsim.support.arrays import Bools, Floats, Ints

# The purposes of random streams, after the outcomes' own.
ARRIVAL_STREAM = 1
QUOTA_STREAM = 2
# Looks by events recruit ahead in rounds. The first has this many patients for each event of the
# final look, and each later one is as many times larger.
EVENT_ROUND = 4


class Arrivals(NamedTuple):
    key: Key
    prevalence: Floats  # empty if cells are filled by quota
    ramp: Floats  # months, and the rates that start in them; empty if time is not modelled
    delay: float
    block: Ints  # each arm's places in one; empty if there are no blocks


@dataclass(frozen=True)
class Limits:
    """On recruitment and follow-up. A month or a cap that the design does not set is infinite.

    A plan's own are the widest that its steps could make them.
    """

    caps: Floats  # (arm, subgroup)
    patients: PerTrial  # at the most
    first_round: int  # the patients to make room for at first
    closes: PerTrial  # the month after which nobody is recruited
    ends: PerTrial  # and by which the final analysis happens
    after_last: float  # the most months from the last entry to the final analysis
    longest: float  # the months after which a patient is censored


@dataclass(frozen=True)
class Plan:
    judge: Judge
    arrivals: Arrivals
    looks: Looks
    limits: Limits
    treated: Bools  # (arm, subgroup): the cells that are no controls
    patients: Patients  # if the truth is fixed; see `patients_of`
    design_prior: DesignPrior | None  # if it is not
    drift: float  # from one patient to the next, in the priors' units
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
    def keeps_entries(self) -> bool:
        """Whether the engine must know each patient's cell and month, in order of entry."""
        return self.cell_sizes is None and (self.looks.needs_entries or self.drift != 0)

    def patients_of(self, replicate: Ints) -> Patients:
        return self.design_prior.patients(replicate) if self.design_prior else self.patients

    def truth_of(self, replicate: Ints) -> Truth:
        """By trial, if each has its own."""
        prior = self.design_prior
        return self.truth.having(prior.effects(replicate)) if prior else self.truth

    def at_sizes(self, sizes: Sizes) -> "Plan":
        """For a batch of trials whose steps may have changed their final looks and caps."""
        looks = self.looks.changed(*sizes)
        limits = replace(
            self.limits,
            patients=np.minimum(self.limits.patients, looks.patient_cap()),
            closes=np.minimum(self.limits.closes, looks.closing_month()),
            ends=looks.last_month(),
        )
        return replace(self, looks=looks, limits=limits)

    def shown(self, months: Floats) -> Floats:
        """NaN if time is not modelled."""
        return months if self.has_time else np.full(months.shape, np.nan)

    @property
    def entries_kept(self) -> int:
        """The patients of a trial whose entries are kept, unless more room has to be made."""
        return min(self.limits.patients, self.limits.first_round) if self.keeps_entries else 0

    @property
    def can_fall_short(self) -> bool:
        """Whether the final analysis can come before its planned size."""
        if self.cell_sizes is not None:
            return False
        if self.judge.steps and self.judge.steps.programme.sets("max_total"):
            return True
        return largest_looks(self.looks.design).can_fall_short(self.limits.closes)

    @property
    def can_exhaust(self) -> bool:
        """Whether nothing but the last patient's event, or loss, may end the trial."""
        limits = self.limits
        return self.timed and min(limits.ends, limits.after_last, limits.longest) == math.inf


def _key(seed: int, stream: str) -> Key:
    words = np.frombuffer(hashlib.sha256(f"{seed}:{stream}".encode()).digest(), "<u8")
    return np.uint64(words[0]), np.uint64(words[1])


def _limits(design: Design, scenario: Scenario) -> Limits:
    looks = largest_looks(design)
    patients = int(most_patients(design, scenario, 8, looks))
    events = looks.final_events()
    rate = recruitment.setting(design, scenario, "rate")
    return Limits(
        caps=recruitment.caps(design),
        patients=patients,
        first_round=EVENT_ROUND * int(events) if math.isfinite(events) else patients,
        closes=min(looks.closing_month(), recruitment.last_arrival(rate)),
        ends=looks.last_month(),
        after_last=recruitment.months_after_last(design),
        longest=longest_follow_up(design),
    )


def _arrivals(design: Design, scenario: Scenario, key: Key) -> Arrivals:
    prevalence = recruitment.setting(design, scenario, "prevalence")
    rate = recruitment.setting(design, scenario, "rate")
    if scenario.cell_sizes is not None:
        prevalence = rate = None
    shares = [] if prevalence is None else by_name(prevalence, design.subgroups, "subgroup")
    ratio = recruitment.allocation_ratio(design)
    block = design.recruitment.block
    places = ratio * block / ratio.sum() if block else np.empty(0)
    return Arrivals(
        key=key,
        prevalence=np.array(shares, float),
        ramp=recruitment.ramp(rate),
        delay=design.recruitment.delay,
        block=places.round().astype(np.int64),
    )


def make_plan(design: Design, scenario: Scenario, label: str, stream: str | None = None) -> Plan:
    """Random numbers follow the seed and the scenario's name, or `stream` in place of the name."""
    fixed = scenario.cell_sizes is not None
    judge = make_judge(design, label, fixed)
    key = _key(design.seed, f"scenario:{scenario.name}" if stream is None else f"stream:{stream}")
    treated_cells = np.ones((len(design.treated), len(design.subgroups)), bool)
    design_prior = DesignPrior.of(design, scenario, key)
    return Plan(
        judge=judge,
        arrivals=_arrivals(design, scenario, key),
        looks=looks_of(design),
        limits=_limits(design, scenario),
        treated=judge.scale.with_controls(treated_cells, False),
        patients=model_of(design).patients(scenario, key),
        design_prior=design_prior,
        drift=scenario.drift and scenario.drift / max(planned.final_size(design, scenario), 1),
        timed=design.outcome.timed,
        loses=design.outcome.timed and bool(dropout(design, scenario).any()),
        truth=Truth.of(design, scenario, label, judge, design_prior),
        cell_sizes=cell_values(design, scenario.cell_sizes).astype(np.int64) if fixed else None,
        ratio=recruitment.allocation_ratio(design),
        adaptive=design.recruitment.adaptive,
        floor=design.recruitment.floor,
    )


def stored_plan(design: Design, scenario: Scenario, label: str, revision: int) -> Plan:
    """For judging a stored run by the truth of the engine that made it."""
    plan = make_plan(design, scenario, label)
    if revision > 1 or not design.populations:
        return plan
    return replace(plan, truth=replace(plan.truth, averages=by_prevalence(design, scenario)))
