"""Why each cell's decision was made or withheld, in words."""

import math

import numpy as np

from trialsim.arrays import Floats, Ints
from trialsim.engine.rules import CONTINUE, EFFICACY, FUTILITY, Decisions, Look


def compared(name: str, p: float, threshold: float) -> str:
    """With as many digits as it takes to tell a probability from its threshold."""
    digits = next((d for d in range(3, 9) if round(p, d) != threshold), 9)
    value = f"{p:.{digits}f}" if 0 < round(p, digits) < 1 else f"≈ {p:.0f}"
    return f"{name} {value} {'>' if p > threshold else '≤'} {threshold:.10g}"


def _unmet(name: str, p: float, threshold: float) -> list[str]:
    if math.isinf(threshold):
        return []
    return [
        f"{name} is off at this look" if threshold == 1 else compared(f"P({name})", p, threshold)
    ]


def reasons(
    before: Decisions, after: Decisions, p: tuple[Floats, Floats], n: Ints, look: Look
) -> list[str]:
    """For one trial, whose arrays are by (treated arm, subgroup)."""
    found = []
    for at in np.ndindex(after.shape):
        good, poor = float(p[0][at]), float(p[1][at])
        efficacy = compared("P(efficacy)", good, look.efficacy)
        futility = compared("P(futility)", poor, look.futility)
        meets = good > look.efficacy, poor > look.futility
        if before[at] != CONTINUE:
            reason = "closed at an earlier look"
        elif after[at] == FUTILITY:
            reason = futility + ", which overrides efficacy" * bool(meets[0])
        elif after[at] == EFFICACY:
            reason = efficacy
        elif not any(meets):
            unmet = _unmet("efficacy", good, look.efficacy)
            reason = "; ".join(unmet + _unmet("futility", poor, look.futility))
        elif n[at] < look.min_patients:
            reason = (
                f"{futility if meets[1] else efficacy}, but {n[at]} outcomes are fewer than "
                f"min_patients ({look.min_patients})"
            )
        else:
            reason = f"{efficacy}, but it waits for the arm's other open cells"
        found.append(reason)
    return found
