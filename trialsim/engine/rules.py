"""The decision rules. They read two posterior probabilities per cell and nothing else."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from trialsim.arrays import Floats, Ints

DECISIONS = ("continue", "efficacy", "futility", "inconclusive")
CONTINUE, EFFICACY, FUTILITY, INCONCLUSIVE = range(4)
Decisions = NDArray[np.int8]


@dataclass(frozen=True)
class Look:
    index: int  # from 0
    final: bool
    efficacy: float  # P_E; infinite if there is no such rule
    futility: float  # P_F; likewise
    min_patients: int


def decide(
    before: Decisions, p_efficacy: Floats, p_futility: Floats, n: Ints, look: Look
) -> Decisions:
    """Each cell's state after a look. Arrays are by (..., treated arm, subgroup)."""
    decidable = (before == CONTINUE) & (look.final | (n >= look.min_patients))
    after = np.where(decidable & (p_futility > look.futility), np.int8(FUTILITY), before)
    still_open = after == CONTINUE
    meets = still_open & decidable & (p_efficacy > look.efficacy)
    if look.final:
        after[still_open] = INCONCLUSIVE
    else:
        meets &= (meets == still_open).all(axis=-1, keepdims=True)
    after[meets] = EFFICACY
    return after


def overall(decisions: Decisions) -> Decisions:
    """One decision for the cells on the last axis: the first of these that any of them has."""
    precedence = (CONTINUE, EFFICACY, INCONCLUSIVE)
    present = [(decisions == decision).any(axis=-1) for decision in precedence]
    return np.select(present, precedence, FUTILITY).astype(np.int8)
