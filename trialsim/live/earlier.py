"""What data alone cannot show: the decisions of earlier looks."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from trialsim.engine.judge import Judge
from trialsim.engine.rules import (
    CONTINUE,
    COVERED,
    EFFICACY,
    FOLLOW_UP,
    FUTILITY,
    INCONCLUSIVE,
    Standing,
    settle,
)
from trialsim.errors import InputError, suggest
from trialsim.spec.design import Design

Cell = str | tuple[str, str]  # "arm", "arm:subgroup" or (arm, subgroup); or a population likewise


def places_of(arms: Sequence[str], names: Sequence[str]) -> dict[Cell, Any]:
    places: dict[Cell, Any] = {}
    for (a, arm), (k, name) in product(enumerate(arms), enumerate(names)):
        places |= {(arm, name): (0, a, k), f"{arm}:{name}": (0, a, k)}
    return places


def unknown(entry: Any, known: Sequence[Any], what: str) -> InputError:
    hint = suggest(str(entry), [key for key in known if isinstance(key, str)])
    return InputError(f"'{entry}' is not {what}; {hint}")


def standing(design: Design, judge: Judge, lists: Mapping[int, Sequence[Cell]]) -> Standing:
    """From each decision's entries. An arm stands for its cells that are not otherwise settled."""
    arms: dict[Cell, Any] = {arm: (0, a) for a, arm in enumerate(design.treated)}
    places = (
        places_of(design.treated, design.subgroups),
        places_of(design.treated, [*design.populations]),
    )
    given: dict[Cell, int] = {}
    for decision, entries in lists.items():
        for entry in [entries] if isinstance(entries, str) else entries:
            if entry not in arms | places[0] | places[1]:
                raise unknown(
                    entry, [*arms, *places[0], *places[1]], "a treated arm or an ARM:SUBGROUP cell"
                )
            if given.setdefault(entry, decision) != decision:
                raise InputError(f"'{entry}' cannot have closed in two ways")
    if FOLLOW_UP in given.values() and not judge.policy.follow_up:
        raise InputError("--stopped applies only with 'follow_up: true'")
    cells, populations = found = judge.start(1)
    for decisions, known in zip(found, places, strict=True):
        for entry in given.keys() & known.keys():
            decisions[known[entry]] = given[entry]
    for decision, becomes in ((FUTILITY, FUTILITY), (EFFICACY, COVERED), (FOLLOW_UP, FOLLOW_UP)):
        # A fixed population that lost a subgroup is futile for that alone, and closes no others.
        lost = ((cells == FUTILITY)[..., None, :] & judge.policy.members).any(
            axis=-1
        ) & ~judge.policy.selected
        acting = (populations == decision) & ~(lost & (decision == FUTILITY))
        cells[
            (judge.policy.membership(cells) & acting[..., None]).any(axis=2) & (cells == CONTINUE)
        ] = becomes
    for entry in given.keys() & arms.keys():
        row = cells[arms[entry]]
        row[row == CONTINUE] = given[entry]
    if judge.policy.stop == "any":
        for won, rest in (((EFFICACY, COVERED), INCONCLUSIVE), ((FOLLOW_UP,), FOLLOW_UP)):
            cells[np.isin(cells, won).any(axis=-1, keepdims=True) & (cells == CONTINUE)] = rest
    return settle(judge.policy, found)
