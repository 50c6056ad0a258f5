"""The efficacy thresholds that hold one analyser's false-positive rate at a target."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist

from trialsim.errors import InputError, suggest
from trialsim.keys.words import series, thresholds_in_words
from trialsim.runner.pool import Pool
from trialsim.search import rates
from trialsim.search.nulls import global_nulls, worst_null
from trialsim.search.rates import Case
from trialsim.search.solve import excess, solve
from trialsim.spec.design import Design, fault

SHAPES = ("constant", "obrien-fleming")
LEAST_EVENTS = 10  # expected among the replicates, for a rate to be judged at all
_CRITICAL_LIMITS = (0.0, 4.26)  # a final P_E from 0.5 to 0.99999
_WORST_ROUNDS = 3


@dataclass(frozen=True)
class Goal:
    target: float
    shape: str
    binding: bool
    replicates: int

    def __post_init__(self) -> None:
        if self.shape not in SHAPES:
            raise InputError(f"there is no shape '{self.shape}'; {suggest(self.shape, SHAPES)}")

    def in_words(self, hold_worst: bool) -> str:
        return (
            f"P_E ({self.shape}) is calibrated to a false-positive rate of {self.target:g} on "
            f"{self.replicates:,} replicates.\nIt is held in the scenarios and the global null, "
            f"{'and' if hold_worst else 'but not'} in the worst null found. Futility is "
            f"{'' if self.binding else 'not '}binding."
        )


@dataclass(frozen=True)
class Found:
    critical: float  # the final look's P_E, as a normal quantile
    thresholds: float | list[float]
    design: Design
    cases: tuple[Case, ...]  # in which the rate is held
    met: bool
    step: tuple[float, float] | None = None  # the rates either side, if it jumps over the target


def _typed(design: Design, label: str) -> list[float]:
    """The design's own P_E, by look."""
    rules = design.rules_for(label)
    assert rules is not None
    return rules.P_E if isinstance(rules.P_E, list) else [rules.P_E] * max(len(design.looks), 1)


def thresholds(design: Design, label: str, shape: str, critical: float) -> float | list[float]:
    """The O'Brien-Fleming shape divides the critical value by the root of the share of patients.

    A look at which efficacy is off stays off.
    """
    typed, cdf = _typed(design, label), NormalDist().cdf
    if 1 not in typed and (shape == "constant" or not typed[1:]):
        return round(cdf(critical), 7)
    factors = [1 if shape == "constant" else math.sqrt(design.looks[-1] / n) for n in design.looks]
    return [
        1.0 if p == 1 else round(cdf(critical * f), 7) for p, f in zip(typed, factors, strict=True)
    ]


def check_shape(design: Design) -> None:
    for label in design.analysers:
        if set(_typed(design, label)) == {1}:
            own = "P_E" in design.analysers[label].rules
            cause = "efficacy is off at every look, so there is no threshold to calibrate"
            raise fault(design, ("analysers", label) * own + ("rules", "P_E"), cause)


def changes_of_shape(design: Design, label: str, goal: Goal, found: Found) -> list[str]:
    """What calibration did, beyond moving the thresholds together until they meet the target."""
    typed, said = _typed(design, label), []
    if len(set(typed) - {1}) > 1:
        said.append(
            f"{label}: your P_E ({thresholds_in_words(typed)}) varies by look. The shape "
            f"'{goal.shape}' replaced it; choose another with --shape."
        )
    pairs = enumerate(zip(typed, _typed(found.design, label), strict=True), start=1)
    if lost := [str(look) for look, (old, new) in pairs if old < new == 1]:
        said.append(
            f"{label}: at look {series(lost)} this shape puts P_E within 1e-7 of 1, so efficacy "
            "is now off there."
        )
    if found.step:
        held, beyond = found.step
        said.append(
            f"{label}: the target of {goal.target:g} falls in a step. Counts are discrete, so the "
            f"false-positive rate is {held:.4f} at this P_E and {beyond:.4f} just below it. "
            "Another sample size may come nearer."
        )
    return said


def futility_modes(design: Design, label: str, goal: Goal) -> tuple[bool, ...]:
    """Whether futility is ignored, in each way that the trial may be run.

    Ignoring futility need not be the worse case: closing futile cells moves patients to the rest
    and lets an arm stop early. So non-binding thresholds must hold both ways.
    """
    rules = design.rules_for(label)
    return (False, True) if rules and rules.x_F is not None and not goal.binding else (False,)


def usual_cases(design: Design, label: str, goal: Goal) -> list[Case]:
    scenarios = (*design.scenarios, *global_nulls(design, label).values())
    return [Case(s, ignore) for ignore in futility_modes(design, label, goal) for s in scenarios]


def hold(
    pool: Pool, design: Design, label: str, goal: Goal, cases: Sequence[Case], start: float = 2.0
) -> Found:
    """The least critical value at which no case exceeds the target, on common random numbers.

    Only the cases that have exceeded it are rerun at each step; the rest are checked at the end.
    """

    def variant(critical: float) -> Design:
        return rates.with_rules(design, label, P_E=thresholds(design, label, goal.shape, critical))

    def measure(critical: float, chosen: Sequence[Case], count: int) -> list[float]:
        doing = f"trying P_E = {NormalDist().cdf(critical):.5f}"
        return rates.false_positives(pool, variant(critical), label, chosen, count, doing)

    def search(chosen: Sequence[Case], count: int, guess: float) -> tuple[float, bool]:
        def surplus(critical: float) -> float:
            return excess(goal.target, max(measure(critical, chosen, count)), count)

        spread = 0.2 * math.sqrt(goal.target * (1 - goal.target) / count)
        near = excess(goal.target, goal.target - spread, count)
        return solve(surplus, guess, 1.1, _CRITICAL_LIMITS, lambda x: round(x, 3), near)

    def step(critical: float) -> tuple[float, float] | None:
        if not design.outcome.discrete or critical <= _CRITICAL_LIMITS[0]:
            return None
        held = max(measure(critical, active, goal.replicates))
        if held > goal.target - 2 * math.sqrt(goal.target * (1 - goal.target) / goal.replicates):
            return None
        return held, max(measure(critical - 0.001, active, goal.replicates))

    few = min(goal.replicates, max(goal.replicates // 10, int(LEAST_EVENTS / goal.target)))
    rough = measure(start, cases, few)
    active = [cases[rough.index(max(rough))]]
    critical, _ = search(active, few, start)
    while True:
        critical, met = search(active, goal.replicates, critical)
        rest = [case for case in cases if case not in active]
        found = measure(critical, rest, goal.replicates) if met else []
        if not found or max(found) <= goal.target:
            values = thresholds(design, label, goal.shape, critical)
            return Found(
                critical,
                values,
                variant(critical),
                tuple(cases),
                met,
                step(critical) if met else None,
            )
        active.append(rest[found.index(max(found))])


def worst_cases(pool: Pool, design: Design, label: str, goal: Goal) -> list[Case]:
    modes = futility_modes(design, label, goal)
    return [worst_null(pool, design, label, goal.replicates, ignore) for ignore in modes]


def hold_worst(
    pool: Pool, design: Design, label: str, goal: Goal, found: Found, worst: list[Case]
) -> tuple[Found, list[Case]]:
    """Raise the thresholds for the worst nulls, and search again, since the worst case moves."""
    for _ in range(_WORST_ROUNDS):
        found = hold(pool, design, label, goal, rates.union(found.cases, worst), found.critical)
        if not found.met:
            break
        candidates = worst_cases(pool, found.design, label, goal)
        scores = rates.false_positives(
            pool, found.design, label, [*worst, *candidates], goal.replicates, "comparing nulls"
        )
        pairs = zip(worst, candidates, scores, scores[len(worst) :], strict=False)
        worst = [new if after > before else old for old, new, before, after in pairs]
        if max(scores) <= goal.target:
            break
    else:
        found = hold(pool, design, label, goal, rates.union(found.cases, worst), found.critical)
    return found, worst
