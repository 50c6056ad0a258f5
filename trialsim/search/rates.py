"""Headline operating characteristics of many variants of a design, held in memory."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from trialsim.analysers.protocol import unmixed
from trialsim.engine.plan import make_plan
from trialsim.errors import InputError
from trialsim.keys.scenario import Scenario
from trialsim.metrics.means import Mean
from trialsim.metrics.measures import headline
from trialsim.metrics.summary import (
    FLAGS,
    NUMBERS,
    unstored_flags,
    warn_exhausted,
    warn_of_flag,
    warn_unmixed,
)
from trialsim.metrics.weighted import with_average
from trialsim.runner.pool import Pool
from trialsim.runner.tasks import Task, Unit
from trialsim.search import with_steps
from trialsim.spec.design import Design, fault
from trialsim.spec.uncertainty import weights

FALSE_POSITIVE = "false_positive_rate"
DEFAULT_REPLICATES = 10_000
MOST_REPLICATES = 10_000_000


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
        if not design.claims(label):
            if design.steps:
                raise fault(
                    design, ("steps",), "this search is about claims, and no step makes one"
                )
            raise fault(design, ("analysers", label), "this needs an efficacy rule, and has none")


def _without_futility(design: Design, label: str) -> Design:
    if design.steps:
        return with_steps.without_drops(design)
    entry = design.to_dict()["analysers"][label]
    off = dict.fromkeys(("x_F", "P_F", "PP_F"))
    entry["rules"] = entry.get("rules", {}) | off | {"order": None}
    for title in design.populations:
        entry.setdefault("populations", {}).setdefault(title, {}).update(off)
    changes = {f"analysers.{label}": entry}
    if not design.claims(label).get("") and design.recruitment.adaptive == "unresolved":
        changes["recruitment.adaptive"] = "none"  # it has no probability left to follow
    return design.replace(changes)


def unit(pool: Pool, design: Design, label: str, case: Case, fresh: bool = False) -> Unit:
    """Searching always uses the same random numbers. `fresh` uses those of `trialsim run`."""
    variant = _without_futility(design, label) if case.ignore_futility else design
    stream = None if fresh else f"search:{case.stream or case.scenario.name}"
    return pool.unit(variant, case.scenario, label, stream)


def _tally(task: Task) -> dict[str, np.ndarray]:
    trials = task.run()
    flags = unstored_flags(trials) | {"unmixed": unmixed(trials.rhat, trials.ess)}
    return headline(task.unit.plan, trials) | flags


def simulate(
    pool: Pool,
    design: Design,
    label: str,
    cases: Sequence[Case],
    replicates: range,
    doing: str,
    fresh: bool = False,
) -> list[dict[str, np.ndarray]]:
    """Each case's metrics, by replicate."""
    work = [(unit(pool, design, label, case, fresh), replicates) for case in cases]
    found = pool.collect(_tally, work, f"{label}: {doing}")
    shares = defaultdict(list)
    for case, values in zip(cases, found, strict=True):
        unmixed_share = values.pop("unmixed").mean()
        if fresh:
            warn_unmixed(case.scenario.name, label, unmixed_share)
        for flag in FLAGS.keys() & values.keys():
            shares[flag].append((values.pop(flag).mean(), case.scenario.name))
        if fresh and "p_exhausted" in values:
            warn_exhausted(case.scenario.name, label, values["p_exhausted"].mean())
    for flag, by_case in shares.items() if fresh else ():
        share, name = max(by_case)
        warn_of_flag(flag, name, label, share)
    return found


def first(count: int) -> range:
    return range(1, count + 1)


def false_positives(
    pool: Pool, design: Design, label: str, cases: Sequence[Case], replicates: int, doing: str
) -> list[float]:
    """Each case's rate, on the search's random numbers."""
    found = simulate(pool, design, label, cases, first(replicates), doing)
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
    found = simulate(pool, design, label, cases, first(replicates), "confirming", fresh=True)
    return [
        row
        for case, values in zip(cases, found, strict=True)
        for row in rows(
            values, null_cells(design, case.scenario, label), analyser=label, **about(case)
        )
    ]


def null_cells(design: Design, scenario: Scenario, label: str) -> int:
    return make_plan(design, scenario, label).truth.nulls


def rows(
    values: dict[str, np.ndarray], nulls: int | None = None, **labels: Any
) -> list[dict[str, Any]]:
    """A tidy row for each metric, from its values by replicate."""
    found = []
    for metric, column in values.items():
        mean = Mean().add(column)
        numbers = {key: float(x[0]) for key, x in zip(NUMBERS, mean.result(), strict=True)}
        counts = {"replicates": mean.replicates} | ({} if nulls is None else {"null_cells": nulls})
        found.append(labels | {"metric": metric} | numbers | counts)
    return found


def with_weighted(design: Design, found: list[dict[str, Any]], trials: int) -> list[dict[str, Any]]:
    """The `rows` of the design's scenarios, and then those of any weighted average."""
    if not weights(design):
        return found
    table = pd.DataFrame(found)
    keys = [key for key in table if key not in ("scenario", *NUMBERS, "replicates", "null_cells")]
    records: Any = with_average(table, keys, weights(design), trials).to_dict("records")
    return list(records)
