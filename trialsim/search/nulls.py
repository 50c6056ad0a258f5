"""A search for the null scenario with the most false positives.

Borrowing pulls a null cell toward effective neighbours, so the worst case need not be the one with
every cell on the boundary. The search is a heuristic: it finds a bad case, not provably the worst.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from trialsim.keys.scenario import Scenario
from trialsim.runner.pool import Pool
from trialsim.search import rates
from trialsim.search.null_scenarios import (
    EFFECTIVE,
    FUTILE,
    NULL,
    Pattern,
    conflicts,
    global_nulls,
    null_settings,
    scenario,
)
from trialsim.search.rates import Case
from trialsim.search.settings import SearchSettings
from trialsim.spec.design import Design
from trialsim.spec.load import DesignLike, to_yaml
from trialsim.support import files
from trialsim.support.arrays import Bools
from trialsim.support.signatures import with_options_of

WORST_NULL = "worst null found"
CAVEAT = "The worst null found is the result of a search, not a proof that none is worse."
_STREAM = "nulls"  # the random numbers that the search's candidates share
_MARGINS = (1.0, 2.0, 3.5, 6.0)
_NEIGHBOURS = 24
_FINALISTS = 4
_ROUNDS = 2
_TELLING = 20  # false positives that the leader must have before the ranking itself is trusted


def _grid(design: Design, label: str) -> Iterator[Pattern]:
    """Some subgroups null in some arms, with all other cells effective or all futile.

    Then each population on its own boundary, while one of its subgroups, or half, benefit.
    """
    arms = len(design.treated)
    size = len(design.subgroups)
    plain = Pattern(())
    counts = sorted(
        {1, 2, size // 3, size // 2, 2 * size // 3, size - 1, size} & set(range(1, size + 1))
    )
    uneven = design.recruitment.prevalence is not None or design.populations
    for null_arms, count, direction in product(
        sorted({1, arms}), counts, (1, -1) if uneven else (1,)
    ):
        null = np.zeros((arms, size), bool)
        null[:null_arms, ::direction][:, :count] = True
        yield plain.with_states(np.where(null, NULL, FUTILE), 0.0)
        yield from (plain.with_states(np.where(null, NULL, EFFECTIVE), m) for m in _MARGINS)
    for title, population in design.populations_for(label).items():
        members = np.flatnonzero(population.members(design.subgroups))
        choices = [members[:1], members[-1:], members[: members.size // 2]]
        for chosen, margin in product(choices, _MARGINS[:3]):
            if population.x_E is not None and 0 < chosen.size < members.size:
                states = np.tile(np.isin(np.arange(size), chosen) * EFFECTIVE, (arms, 1))
                yield Pattern((), population=title).with_states(states, margin)


def _neighbours(
    best: Pattern, shape: tuple[int, int], rng: np.random.Generator
) -> Iterator[Pattern]:
    """The same with another margin, or with one cell, arm or subgroup changed."""
    states = np.reshape(best.states, shape)
    margin = best.margin or _MARGINS[1]
    yield from (best.with_states(states, margin * factor) for factor in (0.75, 1.3))
    for _ in range(_NEIGHBOURS):
        arm = rng.integers(shape[0])
        subgroup = rng.integers(shape[1])
        changed = states.copy()
        places: list[Any] = [(arm, subgroup), (arm, slice(None)), (slice(None), subgroup)]
        where = places[rng.choice(3, p=[0.4, 0.2, 0.4])]
        changed[where] = rng.choice([FUTILE, NULL, EFFECTIVE])
        if (changed == NULL).any():
            yield best.with_states(changed, margin)


@dataclass
class _Race:
    """Patterns on common random numbers, each run only for as long as it might be the worst."""

    run: Callable[[list[Pattern], range], list[Bools]]
    found: dict[Pattern, Bools] = field(default_factory=dict)  # false positives, by replicate

    def _extend(self, patterns: list[Pattern], count: int) -> None:
        for done in sorted({len(self.found.get(pattern, ())) for pattern in patterns}):
            some = [p for p in patterns if len(self.found.get(p, ())) == done < count]
            for pattern, more in zip(some, self.run(some, range(done + 1, count + 1)), strict=True):
                self.found[pattern] = np.append(self.found.get(pattern, more[:0]), more)

    def leaders(self, entrants: Iterable[Pattern], counts: Sequence[int]) -> list[Pattern]:
        """Best first. Between counts, the hopeless drop out, and so do all but a third."""
        patterns = list(dict.fromkeys(entrants))
        for count in counts:
            self._extend(patterns, count)
            hits = {pattern: int(self.found[pattern][:count].sum()) for pattern in patterns}
            patterns.sort(key=hits.__getitem__, reverse=True)
            best = self.found[patterns[0]][:count]
            keep = max(len(patterns) // 3, _FINALISTS) if hits[patterns[0]] >= _TELLING else None
            # Against the leader, only the replicates on which the two differ are evidence.
            patterns = [
                pattern
                for pattern in patterns[:keep]
                if best.sum() - hits[pattern]
                <= 3 * math.sqrt((best != self.found[pattern][:count]).sum())
            ]
            if len(patterns) == 1:
                break
        return patterns


def worst_null(
    pool: Pool, design: Design, label: str, replicates: int, ignore_futility: bool = False
) -> Case:
    """Race a grid on few replicates, climb from the best, and race the leaders on more."""
    name = f"{WORST_NULL}, {label[:150]}"
    if ignore_futility:
        name += ", futility ignored"

    @cache
    def case(pattern: Pattern) -> Case:
        return Case(scenario(design, label, pattern, name), ignore_futility, stream=_STREAM)

    def run(patterns: list[Pattern], span: range) -> list[Bools]:
        cases = list(map(case, patterns))
        doing = "searching null scenarios"
        return [
            x[rates.FALSE_POSITIVE] for x in rates.simulate(pool, design, label, cases, span, doing)
        ]

    few = max(replicates // 12, min(replicates, 100))
    rng = np.random.default_rng(design.seed)
    heats = [max(few >> halvings, min(few, 100)) for halvings in (3, 2, 1, 0)]
    race = _Race(run)
    plain = global_nulls(design, label)
    in_conflict = [next(iter(plain))._replace(setting=key) for key in conflicts(design)]
    leaders = race.leaders([*plain, *in_conflict, *_grid(design, label)], heats)
    for _ in range(_ROUNDS):
        near = _neighbours(leaders[0], (len(design.treated), len(design.subgroups)), rng)
        leaders = race.leaders([*leaders[:_FINALISTS], *near], heats)
    others = [leaders[0]._replace(setting=key) for key in null_settings(design)]
    finals = [few, *(max(replicates >> halvings, few) for halvings in (2, 1))]
    worst = race.leaders([*leaders[:_FINALISTS], *others], finals)[0]
    return Case(plain[worst], ignore_futility) if worst in plain else case(worst)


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

    scenarios: tuple[Scenario, ...] = field(repr=False)  #: the global nulls, and the worst found
    table: pd.DataFrame = field(repr=False)  #: their operating characteristics, on fresh replicates


def marked(rows: list[dict[str, Any]], cases: Sequence[Case]) -> list[dict[str, Any]]:
    """Confirmed rows, with `worst` true of the scenario with the highest false-positive rate.

    That is judged apart for each way of treating futility. The search's own candidate is left out
    if another was higher, since its name would be untrue.
    """
    highest: dict[Any, dict[str, Any]] = {}
    for row in rows:
        if row["metric"] == rates.FALSE_POSITIVE and row["null_cells"]:
            leader = highest.setdefault(row.get("futility"), row)
            highest[row.get("futility")] = row if row["value"] > leader["value"] else leader
    worst = {(futility, row["scenario"]) for futility, row in highest.items()}
    candidates = {case.scenario.name for case in cases if case.stream == _STREAM}
    found = [row | {"worst": (row.get("futility"), row["scenario"]) in worst} for row in rows]
    return [row for row in found if row["worst"] or row["scenario"] not in candidates]


def confirmed(cases: Iterable[Case], rows: Sequence[dict[str, Any]]) -> dict[str, Scenario]:
    """The scenarios that `marked` kept."""
    names = {row["scenario"] for row in rows}
    return {case.scenario.name: case.scenario for case in cases if case.scenario.name in names}


def _about(case: Case) -> dict[str, Any]:
    return {"scenario": case.scenario.name, "worst": False}


@with_options_of(SearchSettings)
def find_nulls(
    design: DesignLike,
    *,
    replicates: int = rates.DEFAULT_REPLICATES,
    **options: Any,
) -> Nulls:
    """Each analyser's false-positive rate under the global null and the worst null found.

    The rates come from fresh replicates, so the search does not inflate them.
    """
    settings = SearchSettings(**options)
    design = settings.design(design, needs_scenarios=False)
    rates.check_request(design, replicates)
    folder = settings.folder()
    scenarios: dict[str, Scenario] = {}
    rows = []
    with settings.pool(design) as pool:
        for label in design.analysers:
            worst = worst_null(pool, design, label, replicates)
            cases = rates.union([*map(Case, global_nulls(design, label).values())], [worst])
            own = marked(rates.confirm(pool, design, label, cases, replicates, _about), cases)
            scenarios |= confirmed(cases, own)
            rows += own
    nulls = Nulls(tuple(scenarios.values()), pd.DataFrame(rows))
    if folder:
        save_nulls(folder, design, nulls.scenarios)
        files.write_csv(folder / "nulls.csv", nulls.table)
    return nulls
