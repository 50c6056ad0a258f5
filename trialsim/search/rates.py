"""Headline operating characteristics of many variants of a design, held in memory."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from trialsim.analysers.protocol import unmixed
from trialsim.engine.plan import make_plan
from trialsim.errors import InputError
from trialsim.keys.scenario import Scenario
from trialsim.metrics.means import Mean
from trialsim.metrics.measures import headline
from trialsim.metrics.summary import NUMBERS, warn_unmixed
from trialsim.runner.pool import Pool
from trialsim.runner.tasks import Task, Unit
from trialsim.spec.design import Design, fault

FALSE_POSITIVE = "false_positive_rate"
DEFAULT_REPLICATES, MOST_REPLICATES = 10_000, 10_000_000


@dataclass(frozen=True)
class Case:
    """A scenario in which to judge a design."""

    scenario: Scenario
    ignore_futility: bool = False
    stream: str | None = None  # shared by cases that are to be compared closely


def union(first: Sequence[Case], second: Sequence[Case]) -> list[Case]:
    return [*first, *(case for case in second if case not in first)]


def check_replicates(replicates: int) -> None:
    if not 1 <= replicates <= MOST_REPLICATES:
        raise InputError(f"replicates must be from 1 to {MOST_REPLICATES:,}, not {replicates}")


def check_request(design: Design, replicates: int, **shares: float | None) -> None:
    check_replicates(replicates)
    for name, share in shares.items():
        if share is not None and not 0 < share < 1:
            raise InputError(
                f"{name} must be a proportion between 0 and 1, such as 0.05 or 0.8, not {share:g}"
            )
    for label in design.analysers:
        if design.rules_for(label) is None:
            raise fault(design, ("analysers", label), "this needs decision rules, and has none")


def with_rules(design: Design, label: str, **rules: Any) -> Design:
    return design.replace({f"analysers.{label}.rules.{key}": value for key, value in rules.items()})


def _tally(task: Task) -> dict[str, np.ndarray]:
    trials = task.run()
    return headline(task.unit.plan, trials) | {"unmixed": unmixed(trials.rhat, trials.ess)}


def simulate(
    pool: Pool,
    design: Design,
    label: str,
    cases: Sequence[Case],
    replicates: int,
    doing: str,
    fresh: bool = False,
) -> list[dict[str, np.ndarray]]:
    """Each case's metrics, by replicate.

    Searching always uses the same random numbers. `fresh` uses those of `trialsim run`.
    """
    units: list[Unit] = []
    for case in cases:
        variant = with_rules(design, label, x_F=None, P_F=None) if case.ignore_futility else design
        stream = None if fresh else f"search:{case.stream or case.scenario.name}"
        units.append(pool.unit(variant, case.scenario, label, stream))
    found = []
    for case, parts in zip(
        cases, pool.collect(_tally, units, replicates, f"{label}: {doing}", False), strict=True
    ):
        values = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
        warn_unmixed(case.scenario.name, label, values.pop("unmixed").mean() * fresh)
        found.append(values)
    return found


def false_positives(
    pool: Pool, design: Design, label: str, cases: Sequence[Case], replicates: int, doing: str
) -> list[float]:
    """Each case's rate, on the search's random numbers."""
    found = simulate(pool, design, label, cases, replicates, doing)
    return [float(values[FALSE_POSITIVE].mean()) for values in found]


def confirm(
    pool: Pool,
    design: Design,
    label: str,
    cases: Sequence[Case],
    replicates: int,
    about: Callable[[Case], dict[str, Any]],
) -> list[dict[str, Any]]:
    """Tidy rows from fresh replicates. `about` gives the columns that say which case it is."""
    found = simulate(pool, design, label, cases, replicates, "confirming", fresh=True)
    return [
        row
        for case, values in zip(cases, found, strict=True)
        for row in rows(
            values, null_cells(design, case.scenario, label), analyser=label, **about(case)
        )
    ]


def null_cells(design: Design, scenario: Scenario, label: str) -> int:
    return make_plan(design, scenario, label).null_cells


def rows(
    values: dict[str, np.ndarray], nulls: int | None = None, **labels: Any
) -> list[dict[str, Any]]:
    """A tidy row for each metric, from its values by replicate."""
    found = []
    for metric, column in values.items():
        numbers = {
            key: float(x[0]) for key, x in zip(NUMBERS, Mean().add(column).result(), strict=True)
        }
        counts = {"replicates": len(column)} | ({} if nulls is None else {"null_cells": nulls})
        found.append(labels | {"metric": metric} | numbers | counts)
    return found
