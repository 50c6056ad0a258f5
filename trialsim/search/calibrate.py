"""Calibrate every analyser of a design to one false-positive rate."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import pandas as pd

from trialsim.errors import warn
from trialsim.keys.scenario import Scenario
from trialsim.runner.pool import Pool
from trialsim.search import conclude, rates, shapes, thresholds
from trialsim.search.null_scenarios import global_nulls
from trialsim.search.nulls import confirmed, marked, save_nulls
from trialsim.search.rates import FALSE_POSITIVE, Case
from trialsim.search.settings import SearchSettings
from trialsim.search.thresholds import Found, Goal
from trialsim.spec.design import Design
from trialsim.spec.load import DesignLike
from trialsim.support import files
from trialsim.support.signatures import with_options_of

USUAL = "scenarios and global null"
WORST = "worst null too"


@dataclass(frozen=True, eq=False)
class Calibration:
    """What `calibrate` returns. If `met` is false, `design` is only the nearest found."""

    design: Design = field(repr=False)  #: with the calibrated thresholds
    thresholds: dict[str, Any]  #: by analyser: the cells' P_E, or else the first population's
    table: pd.DataFrame = field(repr=False)  #: operating characteristics on fresh replicates
    nulls: tuple[Scenario, ...] = field(repr=False)  #: the global nulls, and the worst found
    met: bool  #: whether the target was


def confirm(
    pool: Pool,
    label: str,
    goal: Goal,
    found: Found,
    cases: Sequence[Case],
    stage: str,
    worst: Sequence[Case] = (),
) -> list[dict[str, Any]]:
    final = shapes.final_threshold(found.critical)

    def about(case: Case) -> dict[str, Any]:
        return {
            "calibrated_on": stage,
            "final_P_E": final,
            "scenario": case.scenario.name,
            "futility": "ignored" if case.ignore_futility else "followed",
            "held": case in every and (stage == WORST or case in found.cases),
            "worst": False,
        }

    every = rates.union(cases, worst)
    rows = marked(rates.confirm(pool, found.design, label, every, goal.replicates, about), every)
    if uncertain := [Case(s) for s in found.design.scenarios if s.is_uncertain]:
        rows += rates.confirm(pool, found.design, label, uncertain, goal.replicates, about)
    # The average is over the scenarios as they would be run, and nothing is held in it.
    as_run = [
        row | {"held": False, "worst": False} for row in rows if row["futility"] == "followed"
    ]
    return rows + rates.with_weighted(found.design, as_run, goal.replicates)[len(as_run) :]


def problems_of(label: str, goal: Goal, found: Found, rows: list[dict[str, Any]]) -> list[str]:
    held = [row for row in rows if row["held"] and row["metric"] == FALSE_POSITIVE]
    worst = max(held, key=lambda row: row["value"])
    if not found.met:
        return [
            f"{label}: no P_E up to {worst['final_P_E']:g} holds the false-positive rate at "
            f"{goal.target:g}. There it is {worst['value']:.4f}, in '{worst['scenario']}'."
        ]
    subject = f"{label}: the false-positive rate in '{worst['scenario']}'"
    return conclude.judge_confirmation(subject, worst, goal.target, 1)


def warn_of_unheld(label: str, goal: Goal, rows: list[dict[str, Any]]) -> None:
    for row in rows:
        is_unheld = row["metric"] == FALSE_POSITIVE and row["worst"] and not row["held"]
        if is_unheld and row["lower"] > goal.target:
            warn(
                f"{label}: in the worst null found, the false-positive rate is {row['value']:.3f}. "
                f"Use --hold-worst to hold that at {goal.target:g} too."
            )


@with_options_of(SearchSettings)
def calibrate(
    design: DesignLike,
    target: float = 0.05,
    *,
    shape: str = "constant",
    binding: bool = True,
    hold_worst: bool = False,
    replicates: int = rates.DEFAULT_REPLICATES,
    **options: Any,
) -> Calibration:
    """Find each analyser's P_E that holds the false-positive rate at `target`.

    It is held in the design's fixed scenarios and the global null, and with `hold_worst` in the
    worst mixed null found too. The rate is one-sided, and counts any false claim. `shape` is
    "constant", "obrien-fleming", "keep" (scale the typed thresholds) or "final" (move only the
    last). Unless futility is `binding`, the rate is held whether or not its rule is followed.
    """
    settings = SearchSettings(**options)
    design = settings.design(design, needs_scenarios=False)
    rates.check_request(design, replicates, target=target)
    goal = Goal(target, shape, binding, replicates)
    shapes.check(design, shape, binding)
    folder = settings.folder()
    problems = conclude.too_few(replicates, "false-positive rate", target)
    chosen = {}
    table = []
    changes = []
    nulls: dict[str, Scenario] = {}
    missed: dict[str, list[str]] = {}
    with settings.pool(design) as pool:
        for label in design.analysers:
            usual = thresholds.usual_cases(design, label, goal)
            found = thresholds.hold(pool, design, label, goal, usual)
            worst = thresholds.worst_cases(pool, found.design, label, goal)
            rows = confirm(pool, label, goal, found, usual, USUAL, worst)
            if hold_worst and found.met:
                table += rows
                found, worst = thresholds.hold_worst(pool, design, label, goal, found, worst)
                rows = confirm(pool, label, goal, found, usual, WORST, worst)
            table += rows
            missed[label] = problems_of(label, goal, found, rows)
            warn_of_unheld(label, goal, rows)
            changes += found.remarks(design, label, goal)
            chosen[label] = found.thresholds
            nulls |= {s.name: s for s in global_nulls(design, label).values()}
            nulls |= confirmed(worst, rows)

    met = {label: not (problems or missed[label]) for label in missed}
    problems += chain(*missed.values())
    calibrated = conclude.recorded(
        shapes.for_each(design, chosen), goal, hold_worst, pd.DataFrame(table), pool, met
    )
    firsts = {label: next(iter(values.values())) for label, values in chosen.items()}
    result = Calibration(
        calibrated, firsts, pd.DataFrame(table), tuple(nulls.values()), not problems
    )
    heading = goal.in_words(hold_worst, all(met.values()))
    conclude.finish(folder, "calibrated.yaml", calibrated, heading, problems, changes)
    if folder:
        files.write_csv(folder / "calibration.csv", result.table)
        save_nulls(folder, calibrated, result.nulls)
    return result
