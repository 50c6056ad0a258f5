"""The efficacy thresholds that hold one analyser's false-positive rate at a target."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from trialsim.runner.pool import Pool
from trialsim.search import rates, shapes
from trialsim.search.null_scenarios import global_nulls
from trialsim.search.nulls import worst_null
from trialsim.search.rates import Case
from trialsim.search.replay import Replay
from trialsim.search.solve import excess, solve
from trialsim.spec.design import Design

LEAST_EVENTS = 10  # expected among the replicates, for a rate to be judged at all
_CRITICAL_LIMITS = (0.0, 4.26)  # a final P_E from 0.5 to 0.99999
_WORST_ROUNDS = 3
_SURELY = 4.5  # standard errors under the target, at which a case needs no more replicates


@dataclass(frozen=True)
class Goal:
    target: float
    shape: str
    binding: bool
    replicates: int

    def error(self, count: int) -> float:
        return math.sqrt(self.target * (1 - self.target) / count)

    def in_words(self, hold_worst: bool, met: bool) -> str:
        verb = "is calibrated" if met else "could not be calibrated"
        return (
            f"P_E ({self.shape}) {verb} to a one-sided false-positive rate of {self.target:g} on "
            f"{self.replicates:,} replicates.\nThat target applies to the fixed scenarios and the "
            f"global null, {'and' if hold_worst else 'but not'} to the worst null found. "
            f"Futility is {'' if self.binding else 'not '}binding."
        )


@dataclass(frozen=True)
class Found:
    critical: float  # the final look's P_E, as a normal quantile
    thresholds: shapes.Thresholds
    design: Design
    cases: tuple[Case, ...]  # in which the rate is held
    met: bool
    replay: Replay
    step: tuple[float, float] | None = None  # the rates either side, if it jumps over the target

    def remarks(self, design: Design, label: str, goal: Goal) -> list[str]:
        """What calibration did, beyond moving the thresholds together to meet the target."""
        said = shapes.changes(design, self.design, label, goal.shape)
        if self.step:
            held, beyond = self.step
            said.append(
                f"{label}: the target of {goal.target:g} falls in a step. Counts are discrete, so "
                f"the false-positive rate is {held:.4f} at this P_E and {beyond:.4f} just below "
                "it. Another sample size may come nearer."
            )
        return said


def futility_modes(design: Design, label: str, goal: Goal) -> tuple[bool, ...]:
    """Whether futility is ignored, in each way that the trial may be run.

    Ignoring futility need not be the worse case: closing futile cells moves patients to the rest
    and lets an arm stop early. So non-binding thresholds must hold both ways.
    """
    return (False, True) if design.has_futility(label) and not goal.binding else (False,)


def usual_cases(design: Design, label: str, goal: Goal) -> list[Case]:
    """An uncertain scenario's rate is an average over truths, and so is no type I error."""
    fixed = (scenario for scenario in design.scenarios if not scenario.is_uncertain)
    scenarios = (*fixed, *global_nulls(design, label).values())
    return [Case(s, ignore) for ignore in futility_modes(design, label, goal) for s in scenarios]


def hold(
    pool: Pool,
    design: Design,
    label: str,
    goal: Goal,
    cases: Sequence[Case],
    start: float = 2.0,
    replay: Replay | None = None,
) -> Found:
    """The least critical value at which no case exceeds the target, on common random numbers.

    Only the cases that have exceeded it are rerun at each step; the rest are checked at the end.
    """
    memory = replay or Replay(pool, label, goal.replicates)
    many = goal.replicates

    def variant(critical: float) -> Design:
        return shapes.for_one(design, label, shapes.shaped(design, label, goal.shape, critical))

    def measure(critical: float, chosen: Sequence[Case], count: int) -> list[float]:
        doing = f"trying P_E = {shapes.final_threshold(critical):.5f}"
        return memory.rates(variant(critical), chosen, count, doing) if chosen else []

    def search(chosen: Sequence[Case], count: int, guess: float) -> tuple[float, bool]:
        def surplus(critical: float) -> float:
            return excess(goal.target, max(measure(critical, chosen, count)), count)

        near = excess(goal.target, goal.target - 0.2 * goal.error(count), count)
        return solve(surplus, guess, 1.1, _CRITICAL_LIMITS, lambda x: round(x, 3), near)

    def step(critical: float) -> tuple[float, float] | None:
        held = max(measure(critical, active, many))
        if held > goal.target - 2 * goal.error(many) or critical <= _CRITICAL_LIMITS[0]:
            return None
        return held, max(measure(critical - 0.001, active, many))

    few = min(many, max(many // 10, int(LEAST_EVENTS / goal.target)))
    rough = measure(start, cases, few)
    active = [cases[rough.index(max(rough))]]
    critical, _ = search(active, few, start)
    while True:
        critical, met = search(active, many, critical)
        rest = [case for case in cases if case not in active] if met else []
        doubtful = zip(rest, measure(critical, rest, few), strict=True)
        rest = [case for case, rate in doubtful if rate > goal.target - _SURELY * goal.error(few)]
        found = measure(critical, rest, many)
        if max(found, default=0) <= goal.target:
            values = shapes.shaped(design, label, goal.shape, critical)
            jump = step(critical) if met and design.outcome.discrete else None
            return Found(critical, values, variant(critical), tuple(cases), met, memory, jump)
        active.append(rest[found.index(max(found))])


def worst_cases(pool: Pool, design: Design, label: str, goal: Goal) -> list[Case]:
    modes = futility_modes(design, label, goal)
    return [worst_null(pool, design, label, goal.replicates, ignore) for ignore in modes]


def hold_worst(
    pool: Pool, design: Design, label: str, goal: Goal, found: Found, worst: list[Case]
) -> tuple[Found, list[Case]]:
    """Raise the thresholds for the worst nulls, and search again, since the worst case moves."""
    for searches_left in range(_WORST_ROUNDS, -1, -1):
        cases = rates.union(found.cases, worst)
        found = hold(pool, design, label, goal, cases, found.critical, found.replay)
        if not (found.met and searches_left):
            break
        candidates = worst_cases(pool, found.design, label, goal)
        scores = [
            found.replay.rates(found.design, [case], goal.replicates, "comparing nulls")[0]
            for case in (*worst, *candidates)
        ]
        pairs = zip(worst, candidates, scores, scores[len(worst) :], strict=False)
        worst = [new if after > before else old for old, new, before, after in pairs]
        if max(scores) <= goal.target:
            break
    return found, worst
