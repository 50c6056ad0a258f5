"""A design as a protocol tabulates it: its estimands, hypotheses and thresholds."""

from collections.abc import Callable, Iterator
from itertools import product
from typing import TypeVar

import numpy as np

from trialsim.engine.policy import policy_of
from trialsim.keys.formatting import literal, series
from trialsim.outcomes.kinds import wording_of
from trialsim.report.detail_tables import Table, entries_of
from trialsim.spec.describe_rules import OFF, average_in_words, members_in_words
from trialsim.spec.design import Design
from trialsim.spec.looks.kinds import looks_of
from trialsim.spec.sections import Criteria

Rows = tuple[tuple[str, ...], ...]
Value = TypeVar("Value")
_SIDES = {"higher": ("≤", ">"), "lower": ("≥", "<")}
_MEANINGS = {
    "x_E": "x_E is the efficacy boundary, in the effect's units.",
    "P_E": "P_E is the threshold for the posterior probability of an effect better than x_E.",
    "PP_E": "PP_E is the predictive probability of success over which efficacy is met.",
    "x_F": "x_F is the futility boundary.",
    "P_F": "P_F is the threshold for the posterior probability of an effect no better than x_F.",
    "PP_F": "PP_F is the predictive probability of success under which going on is futile.",
}


def estimands(design: Design) -> Table:
    """By the attributes of ICH E9(R1)."""
    wording = wording_of(design)
    against = f", against {design.control}" if design.control else ", with no concurrent control"
    each = "Each of " if len(design.treated) > 1 else ""
    patients = [f"Patients in each subgroup: {series(design.subgroups)}."]
    averaged: dict[str, list[str]] = {}
    for title, population in design.populations.items():
        patients.append(f"The population '{title}': {members_in_words(population)}.")
        averaged.setdefault(average_in_words(design, population), []).append(f"'{title}'")
    summaries = [f"{wording.effect_name()}."]
    summaries += [f"For {', or '.join(titles)}: {words}" for words, titles in averaged.items()]
    events = (
        f"{wording.missing_outcomes()} No other such event is modelled, so the protocol must "
        "state a strategy for each."
    )
    rows = {
        "Treatment": f"{each}{series(design.treated)}{against}.",
        "Population": "\n".join(patients),
        "Variable": wording.variable(),
        "Intercurrent events": events,
        "Summary measure": "\n".join(summaries),
    }
    return Table(
        "Estimands", [], ["Attribute", "Definition"], [entries_of(*x) for x in rows.items()], 2
    )


def _named(design: Design, title: str, places: list[tuple[int, int]]) -> str:
    """The cells at these (treated arm, subgroup), or the arms of the population with this title."""
    by_arm: dict[str, list[str]] = {}
    for arm, column in places:
        by_arm.setdefault(design.treated[arm], []).append(design.subgroups[column])
    by_text: dict[str, list[str]] = {}
    for arm_name, subgroups in by_arm.items():
        is_every = len(subgroups) == len(design.subgroups) > 1
        text = "each subgroup" if is_every else ", ".join(subgroups)
        by_text.setdefault(f"population '{title}'" if title else text, []).append(arm_name)
    return "; ".join(
        f"{'each arm' if len(arms) == len(design.treated) > 1 else ', '.join(arms)} in {text}"
        for text, arms in by_text.items()
    )


def _alike(
    design: Design, title: str, value: Callable[[int, int], Value | None]
) -> Iterator[tuple[str, Value]]:
    """Each different `value(arm, column)` but None, with the name of those that have it."""
    places: dict[Value, list[tuple[int, int]]] = {}
    for place in product(range(len(design.treated)), range(1 if title else len(design.subgroups))):
        if (found := value(*place)) is not None:
            places.setdefault(found, []).append(place)
    return ((_named(design, title, own), found) for found, own in places.items())


def _by_analyser(
    design: Design, caption: str, rows_of: Callable[[Design, str], Rows]
) -> Iterator[tuple[str, Rows]]:
    """Analysers whose rows are the same share them, and a caption."""
    followers: dict[Rows, list[str]] = {}
    for label in design.analysers:
        followers.setdefault(rows_of(design, label), []).append(label)
    for rows, labels in followers.items():
        if rows:
            yield (f"{caption}, under {series(labels)}" if len(followers) > 1 else caption), rows


def _hypotheses_of(design: Design, label: str, title: str, criteria: Criteria) -> Rows:
    boundaries = design.rule_values(criteria, "x_E")
    assert boundaries is not None
    can_be_claimed = policy_of(design, label).claims_cells
    how = "The steps" if design.steps else "A posterior threshold"
    how = "The closed test" if title in design.tested else how
    null, other = _SIDES[design.outcome.better]

    def final(arm: int, column: int) -> str | None:
        return literal(boundaries[-1, arm, column]) if title or can_be_claimed[column] else None

    return tuple(
        (name, f"Δ {null} {x}", f"Δ {other} {x}", how) for name, x in _alike(design, title, final)
    )


def _hypotheses(design: Design, label: str) -> Rows:
    claims = design.claims(label).items()
    return tuple(row for claim in claims for row in _hypotheses_of(design, label, *claim))


def hypotheses(design: Design) -> Iterator[Table]:
    columns = ["Effect Δ of", "Null", "Alternative", "Decided by"]
    for caption, rows in _by_analyser(design, "One-sided hypotheses", _hypotheses):
        yield Table(caption, [], columns, [entries_of(*row) for row in rows], len(columns))


def _threshold_text(design: Design, criteria: Criteria, key: str) -> np.ndarray | None:
    """By (look, treated arm, column)."""
    if (values := design.rule_values(criteria, key)) is None:
        return None
    texts = np.vectorize(literal, otypes=[object])(values)
    texts[values == OFF.get(key)] = "–"
    if key.startswith("PP_"):  # the final look has nothing to predict
        texts[-1] = "–"
    return texts


def _thresholds_of(design: Design, title: str, criteria: Criteria) -> Rows:
    if all(getattr(criteria, key) is None for key in OFF):  # a boundary alone is no rule
        return ()
    texts = [_threshold_text(design, criteria, key) for key in _MEANINGS]
    planned = [f"{total:,}" for total in looks_of(design).totals()] or ["–"]

    def by_look(arm: int, column: int) -> Rows:
        return tuple(
            (str(look + 1), size, *("–" if x is None else x[look, arm, column] for x in texts))
            for look, size in enumerate(planned)
        )

    return tuple(
        (name if row is rows[0] else "", *row)
        for name, rows in _alike(design, title, by_look)
        for row in rows
    )


def _thresholds(design: Design, label: str) -> Rows:
    criteria = design.criteria(label).items()
    return tuple(row for entry in criteria for row in _thresholds_of(design, *entry))


def thresholds(design: Design) -> Iterator[Table]:
    """With a column for each key that is ever on."""
    titles = ["Applies to", "Look", looks_of(design).total_unit.capitalize(), *_MEANINGS]
    for caption, rows in _by_analyser(design, "Boundaries and thresholds", _thresholds):
        kept = [i for i in range(len(titles)) if any(row[i] != "–" for row in rows)]
        shown = [entries_of(*(row[i] for i in kept)) for row in rows]
        yield Table(caption, [], [titles[i] for i in kept], shown, 1)


def key_to(table: Table) -> str:
    """For one of `thresholds`."""
    meanings = [meaning for key, meaning in _MEANINGS.items() if key in table.columns]
    return " ".join([*meanings, "A dash is a rule that is off."])
