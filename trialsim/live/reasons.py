"""Why each decision was made or withheld, in words."""

import math
from typing import Any

import numpy as np

from trialsim.engine import rules
from trialsim.engine.rules import Look, Policy, Ruling, Signals, Standing, Thresholds
from trialsim.support.arrays import take


def _compared(name: str, p: float, threshold: float, under: bool = False) -> str:
    """With as many digits as it takes to tell a probability from its threshold."""
    digits = next((d for d in range(3, 9) if round(p, d) != threshold), 9)
    value = f"{p:.{digits}f}" if 0 < round(p, digits) < 1 else f"≈ {p:.0f}"
    sign = ("<" if p < threshold else "≥") if under else ">" if p > threshold else "≤"
    return f"{name} {value} {sign} {threshold:.10g}"


def _tests(
    thresholds: Thresholds, signals: Signals, at: Any
) -> tuple[list[str], list[str], list[str]]:
    """The tests of efficacy that are met, those of futility that are, and all that are not."""
    found: tuple[list[str], list[str], list[str]] = [], [], []
    for name, values, levels, side, under in (
        ("P(efficacy)", signals.efficacy, thresholds.efficacy, 0, False),
        ("PP(as randomised)", signals.as_randomised, thresholds.assured, 0, False),
        ("P(futility)", signals.futility, thresholds.futility, 1, False),
        ("PP(at the end)", signals.at_end, thresholds.hopeless, 1, True),
    ):
        p = float(values[at])
        threshold = float(levels[at])
        if math.isinf(threshold) or math.isnan(p):
            continue
        if threshold == (not under):
            rule = name if name.startswith("PP") else name[2:-1]
            found[2].append(f"{rule} is off at this look")
        else:
            met = p < threshold if under else p > threshold
            found[side if met else 2].append(_compared(name, p, threshold, under))
    return found


def _reason(
    policy: Policy, decision: int, tests: tuple[list[str], ...], n: int, acted: bool
) -> str | None:
    """What cells and populations have in common. None if the cause lies with another."""
    good, poor, unmet = ("; ".join(texts) for texts in tests)
    if decision == rules.FUTILITY:
        return poor + ", which overrides efficacy" * bool(good) if acted else None
    if acted:
        return good + "; recruitment stops, and follow-up will decide" * (
            decision == rules.FOLLOW_UP
        )
    if decision in (rules.COVERED, rules.FOLLOW_UP):
        return None
    if not (good or poor):
        return unmet
    if n < policy.min_patients:
        return (
            f"{poor or good}, but {n} outcomes are fewer than min_patients ({policy.min_patients})"
        )
    return f"{good}, but it waits for the arm's other open cells"


def for_cells(
    policy: Policy, look: Look, before: Standing, signals: Signals, ruling: Ruling
) -> list[str]:
    """For a batch of one trial."""
    found = []
    signals = take(signals, 0)
    for at in np.ndindex(signals.n.shape):
        row = (0, *at)
        tests = _tests(look.cells, signals, at)
        was = before.cells[row]
        decision = int(ruling.after.cells[row])
        acted = ruling.own_futility[row] if decision == rules.FUTILITY else ruling.succeeds[0][row]
        reason = _reason(policy, decision, tests, int(signals.n[at]), bool(acted))
        if not rules.is_open(np.array(was)):
            reason = "closed at an earlier look"
        elif decision == rules.INCONCLUSIVE and not look.final:
            reason = "another success closed the arm"
        elif reason is None and decision == rules.FUTILITY:
            ordered = ruling.in_order[row] or not policy.members[:, at[1]].any()
            reason = (
                "a subgroup before it in the order is futile"
                if ordered
                else "its population is futile"
            )
        elif reason is None and decision == rules.COVERED:
            reason = "a population that holds it was claimed"
        elif reason is None:
            reason = "recruitment stopped " + (
                "earlier" if was == rules.FOLLOW_UP else "for another success"
            )
        found.append(reason or "it has no rule of its own")
    return found


def for_populations(policy: Policy, look: Look, before: Standing, ruling: Ruling) -> list[str]:
    found = []
    signals = take(ruling.populations, 0)
    for at in np.ndindex(signals.n.shape):
        row = (0, *at)
        tests = _tests(look.populations, signals, at)
        decision = int(ruling.after.populations[row])
        acted = bool(tests[1]) if decision == rules.FUTILITY else bool(ruling.succeeds[1][row])
        reason = _reason(policy, decision, tests, int(signals.n[at]), acted)
        if not rules.is_open(np.array(before.populations[row])):
            reason = "closed at an earlier look"
        elif reason is None and decision == rules.FUTILITY:
            reason = (
                "its subgroups closed for futility"
                if policy.selected[at[1]]
                else "one of its subgroups is futile"
            )
        elif reason is None:
            reason = "recruitment stopped earlier"
        elif decision == rules.INCONCLUSIVE and not look.final:
            reason = "its cells have all closed"
        found.append(reason or "it has no rule of its own")
    return found
