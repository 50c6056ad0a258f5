"""Null scenarios made from a design, and a search for the one with most false positives.

Borrowing pulls a null cell toward effective neighbours, so the worst case need not be the one with
every cell on the boundary. The search is a heuristic: it finds a bad case, not provably the worst.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from trialsim import files
from trialsim.engine.plan import make_judge
from trialsim.keys.scenario import Scenario
from trialsim.keys.values import by_cell
from trialsim.runner.pool import Pool
from trialsim.search import rates
from trialsim.search.rates import Case
from trialsim.search.request import Request
from trialsim.signatures import with_options_of
from trialsim.spec.design import Design, fault
from trialsim.spec.load import DesignLike, to_yaml

GLOBAL_NULL, WORST_NULL = "global null", "worst null found"
CAVEAT = "The worst null found is the result of a search, not a proof that none is worse."
_FUTILE, _NULL, _EFFECTIVE = -1, 0, 1
_MARGINS = (1.0, 2.0, 3.5, 6.0)
_NEIGHBOURS, _FINALISTS, _ROUNDS = 24, 4, 2


class _Pattern(NamedTuple):
    states: tuple[int, ...]  # by treated cell
    margin: float  # of the effective cells over x_E, in standard errors of a typical cell
    setting: str = ""  # one of the outcome's `null_settings`

    @staticmethod
    def of(states: np.ndarray, margin: float) -> "_Pattern":
        return _Pattern(
            tuple(states.ravel().tolist()), margin if (states == _EFFECTIVE).any() else 0.0
        )


def _setting(design: Design) -> dict[str, Any]:
    """What a null scenario must take from the design's first, because the design lacks it."""
    needed = (
        "cell_sizes"
        if not design.looks
        else "rate"
        if design.recruitment.delay and not design.recruitment.rate
        else None
    )
    given = (
        [getattr(s, needed) for s in design.scenarios if getattr(s, needed) is not None]
        if needed
        else []
    )
    if needed and not given:
        raise fault(
            design,
            ("looks",),
            f"null scenarios need 'looks' and recruitment, or a scenario with '{needed}'",
        )
    return {needed: given[0]} if needed else {}


def _scenario(design: Design, label: str, pattern: _Pattern, name: str) -> Scenario:
    judge, setting = make_judge(design, label), _setting(design)
    patients = (
        design.looks[-1]
        if design.looks
        else np.sum(by_cell(setting["cell_sizes"], design.arms, design.subgroups))
    )
    rules, outcome = design.rules_for(label), design.outcome
    assert rules is not None
    boundary = np.array(by_cell(rules.x_E, design.treated, design.subgroups))
    per_cell = patients / len(design.arms) / len(design.subgroups)
    error = outcome.standard_error(design, boundary, per_cell)
    efficacy, futility = judge.points
    states = np.reshape(pattern.states, efficacy.shape)
    gap = np.maximum(efficacy - futility, 0) if judge.has_futility else 0.0
    offset = np.select(
        [states == _EFFECTIVE, states == _FUTILE], [pattern.margin * error, -gap - 4 * error]
    )
    # Null cells take x_E as typed, so that no rounding can lift them over it.
    digits = 2 - int(np.floor(np.log10(error * judge.scale.sd)))
    moved = judge.scale.restore(efficacy + offset).round(digits)
    values = outcome.scenario_for(
        design,
        np.where(states == _NULL, boundary, moved),
        outcome.null_settings(design)[pattern.setting],
    )
    while name in {scenario.name for scenario in design.scenarios}:
        name += " (made)"
    return outcome.scenario_keys.model_validate({"name": name, **values, **setting})


def global_nulls(design: Design, label: str) -> dict[str, Scenario]:
    """Every treated cell on this analyser's efficacy boundary, under each null setting."""
    own = [label[:150]] * ("x_E" in design.analysers[label].rules)
    states = (_NULL,) * len(design.treated) * len(design.subgroups)
    return {
        key: _scenario(
            design,
            label,
            _Pattern(states, 0.0, key),
            ", ".join(filter(None, [GLOBAL_NULL, key, *own])),
        )
        for key in design.outcome.null_settings(design)
    }


def _grid(design: Design) -> Iterator[_Pattern]:
    """Some subgroups null in some arms, with all other cells effective or all futile."""
    arms, size = len(design.treated), len(design.subgroups)
    counts = sorted(
        {1, 2, size // 3, size // 2, 2 * size // 3, size - 1, size} & set(range(1, size + 1))
    )
    from_either_end = (1, -1) if design.recruitment.prevalence is not None else (1,)
    for null_arms in sorted({1, arms}):
        for count in counts:
            for direction in from_either_end:
                null = np.zeros((arms, size), bool)
                null[:null_arms, ::direction][:, :count] = True
                yield _Pattern.of(np.where(null, _NULL, _FUTILE), 0.0)
                yield from (_Pattern.of(np.where(null, _NULL, _EFFECTIVE), m) for m in _MARGINS)


def _neighbours(
    best: _Pattern, shape: tuple[int, int], rng: np.random.Generator
) -> Iterator[_Pattern]:
    """The same with another margin, or with one cell, arm or subgroup changed."""
    states, margin = np.reshape(best.states, shape), best.margin or _MARGINS[1]
    yield from (_Pattern.of(states, margin * factor) for factor in (0.75, 1.3))
    for _ in range(_NEIGHBOURS):
        arm, subgroup = rng.integers(shape[0]), rng.integers(shape[1])
        changed = states.copy()
        places: list[Any] = [(arm, subgroup), (arm, slice(None)), (slice(None), subgroup)]
        where = places[rng.choice(3, p=[0.4, 0.2, 0.4])]
        changed[where] = rng.choice([_FUTILE, _NULL, _EFFECTIVE])
        if (changed == _NULL).any():
            yield _Pattern.of(changed, margin)


def worst_null(
    pool: Pool, design: Design, label: str, replicates: int, ignore_futility: bool = False
) -> Case:
    """Screen a grid on few replicates, climb from the best, and rerun the leaders on more."""
    name = f"{WORST_NULL}, {label[:150]}" + ", futility ignored" * ignore_futility

    def case(pattern: _Pattern) -> Case:
        return Case(_scenario(design, label, pattern, name), ignore_futility, stream="nulls")

    def score(patterns: Sequence[_Pattern], count: int) -> dict[_Pattern, float]:
        cases = [case(pattern) for pattern in patterns]
        found = rates.false_positives(pool, design, label, cases, count, "searching null scenarios")
        return dict(zip(patterns, found, strict=True))

    few, rng = max(replicates // 12, min(replicates, 100)), np.random.default_rng(design.seed)
    scores = score(list(dict.fromkeys(_grid(design))), few)
    for _ in range(_ROUNDS):
        near = _neighbours(
            max(scores, key=scores.__getitem__), (len(design.treated), len(design.subgroups)), rng
        )
        scores |= score([pattern for pattern in dict.fromkeys(near) if pattern not in scores], few)
    best = max(scores, key=scores.__getitem__)
    others = [best._replace(setting=key) for key in design.outcome.null_settings(design) if key]
    scores |= score(others, few) if others else {}
    leaders = sorted(scores, key=scores.__getitem__, reverse=True)[:_FINALISTS]
    final = score(leaders, max(replicates // 2, few)) if leaders[1:] else scores
    worst = max(final, key=final.__getitem__)
    if any(worst.states):
        return case(worst)
    return Case(global_nulls(design, label)[worst.setting], ignore_futility)


def save_nulls(folder: Path, design: Design, scenarios: Sequence[Scenario]) -> None:
    entries = {s.name: s.model_dump(mode="json", exclude_unset=True) for s in scenarios}
    heading = f"The design under null scenarios made from it.\n{CAVEAT}"
    files.write(
        folder / "nulls.yaml",
        to_yaml(design.replace({"scenarios": list(entries.values())}), heading),
    )


@dataclass(frozen=True, eq=False)
class Nulls:
    """What `find_nulls` returns."""

    scenarios: tuple[Scenario, ...] = field(repr=False)
    table: pd.DataFrame = field(repr=False)


def _about(worst: Case, case: Case) -> dict[str, Any]:
    return {"scenario": case.scenario.name, "worst": case == worst}


@with_options_of(Request)
def find_nulls(
    design: DesignLike,
    *,
    replicates: int = rates.DEFAULT_REPLICATES,
    **options: Any,
) -> Nulls:
    """Each analyser's false-positive rate under the global null and the worst null found.

    The rates come from fresh replicates, so the search does not inflate them.
    """
    request = Request(**options)
    design = request.design(design, needs_scenarios=False)
    rates.check_request(design, replicates)
    folder = request.folder()
    scenarios: dict[str, Scenario] = {}
    rows = []
    with request.pool(design) as pool:
        for label in design.analysers:
            worst = worst_null(pool, design, label, replicates)
            cases = rates.union([*map(Case, global_nulls(design, label).values())], [worst])
            scenarios |= {case.scenario.name: case.scenario for case in cases}
            rows += rates.confirm(pool, design, label, cases, replicates, partial(_about, worst))
    nulls = Nulls(tuple(scenarios.values()), pd.DataFrame(rows))
    if folder:
        save_nulls(folder, design, nulls.scenarios)
        files.write_csv(folder / "nulls.csv", nulls.table)
    return nulls
