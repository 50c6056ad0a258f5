"""What data alone cannot show: the decisions of earlier looks, and who is still in follow-up."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from trialsim.arrays import Ints
from trialsim.data.records import Records
from trialsim.engine.judge import Judge
from trialsim.engine.predict import Enrolment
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
from trialsim.errors import InputError, suggest, warn
from trialsim.spec.design import Design

Cell = str | tuple[str, str]  # "arm", "arm:subgroup" or (arm, subgroup); or a population likewise
Pending = int | Mapping[Cell, int] | None


def _places(arms: Sequence[str], names: Sequence[str]) -> dict[Cell, Any]:
    places: dict[Cell, Any] = {}
    for (a, arm), (k, name) in product(enumerate(arms), enumerate(names)):
        places |= {(arm, name): (0, a, k), f"{arm}:{name}": (0, a, k)}
    return places


def _unknown(entry: Any, known: Sequence[Any], what: str) -> InputError:
    hint = suggest(str(entry), [key for key in known if isinstance(key, str)])
    return InputError(f"'{entry}' is not {what}; {hint}")


def standing(design: Design, judge: Judge, lists: Mapping[int, Sequence[Cell]]) -> Standing:
    """From each decision's entries. An arm stands for its cells that are not otherwise settled."""
    arms: dict[Cell, Any] = {arm: (0, a) for a, arm in enumerate(design.treated)}
    places = (
        _places(design.treated, design.subgroups),
        _places(design.treated, [*design.populations]),
    )
    given: dict[Cell, int] = {}
    for decision, entries in lists.items():
        for entry in [entries] if isinstance(entries, str) else entries:
            if entry not in arms | places[0] | places[1]:
                raise _unknown(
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


def _given(design: Design, pending: int | Mapping[Cell, int], n: Ints, recruiting: Any) -> Any:
    """A total is shared among the recruiting cells as their patients are."""
    counts = list(pending.values()) if isinstance(pending, Mapping) else [pending]
    if not all(isinstance(count, int | np.integer) and 0 <= count <= 1e9 for count in counts):
        raise InputError("--pending takes whole numbers of patients, 0 or more")
    if not isinstance(pending, Mapping):
        weights = np.maximum(n, 0.5) * (recruiting if recruiting.any() else 1)
        return pending * weights / weights.sum()
    found, places = np.zeros(n.shape), _places(design.arms, design.subgroups)
    for entry, count in pending.items():
        if entry not in places:
            raise _unknown(entry, [*places], "an ARM:SUBGROUP cell")
        found[places[entry]] = count
    return found


def enrolment(
    design: Design, judge: Judge, records: Records, n: Ints, pending: Pending, before: Standing
) -> Enrolment:
    """For the predictive rules. Rows with no outcome are in follow-up, unless told who is."""
    blank = records.blank.reshape(n.shape)
    if pending is not None:
        if records.pending is not None:
            raise InputError(
                f"{records.name}: the data say who is in follow-up, so leave out --pending"
            )
        waiting = _given(design, pending, n, judge.scale.with_controls(before.cells == CONTINUE))
        return Enrolment(n + np.maximum(blank, waiting), waiting)
    if records.pending is not None:
        waiting = records.pending.reshape(n.shape)
        return Enrolment(n + blank + waiting, waiting)
    if design.recruitment.dropout and blank.any():
        warn(
            f"The {blank.sum():,} patients with no outcome were taken to be in follow-up, "
            "though some may have dropped out. Say which with a column 'pending', or how many "
            "with --pending."
        )
    elif design.recruitment.delay and not blank.any():
        warn(
            "Nobody was taken to be in follow-up. Say who is with a column 'pending', or --pending."
        )
    return Enrolment(n + blank, blank)
