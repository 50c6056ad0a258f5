"""The smallest trial that reaches a target power."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from trialsim.errors import InputError, suggest
from trialsim.keys.scenario import Scenario
from trialsim.search import conclude, rates, resizing, shapes, thresholds, with_steps
from trialsim.search.calibrate import USUAL, WORST, confirm, problems_of, warn_of_unheld
from trialsim.search.null_scenarios import global_nulls
from trialsim.search.nulls import confirmed, save_nulls
from trialsim.search.power_curve import PowerCurve
from trialsim.search.powered import OF_ANY_CLAIM, behind, ceiling, powered
from trialsim.search.rates import Case
from trialsim.search.settings import SearchSettings
from trialsim.search.thresholds import Goal
from trialsim.search.weakest_cell import weakest_cell
from trialsim.spec.design import Design
from trialsim.spec.load import DesignLike
from trialsim.spec.looks.kinds import looks_of
from trialsim.support import files
from trialsim.support.signatures import with_options_of

METRICS = ("power_arm", "power_subgroup", "power_any", "p_success")


@dataclass(frozen=True, eq=False)
class Sizing:
    """What `size` returns. If `met` is false, `design` is only the nearest found."""

    design: Design = field(repr=False)  #: at the largest of `sizes`
    sizes: dict[str, int | None]  #: by analyser; None if the power was out of reach
    curve: pd.DataFrame = field(repr=False)  #: power at every size tried
    table: pd.DataFrame = field(repr=False)  #: `design` on fresh replicates
    metric: str  #: the kind of power
    power: float  #: the target
    met: bool  #: whether it was reached
    nulls: tuple[Scenario, ...] = field(default=(), repr=False)  #: with a target, as in `calibrate`
    #: each analyser's weakest cell
    limits: dict[str, str] = field(default_factory=dict, repr=False)


@with_options_of(SearchSettings)
def size(
    design: DesignLike,
    power: float = 0.8,
    *,
    metric: str | None = None,
    scenarios: Sequence[str] = (),
    target: float | None = None,
    shape: str = "constant",
    binding: bool = True,
    hold_worst: bool = False,
    max_size: int | None = None,
    replicates: int = rates.DEFAULT_REPLICATES,
    **options: Any,
) -> Sizing:
    """Find the fewest patients that give `power` in every scenario with an effective cell.

    `scenarios` names those in which it is needed, if not all; one may be "weighted". `metric`
    defaults to power_any with populations, and otherwise to power_subgroup. p_success is assurance.
    The size is in the units of the final look.

    With a `target`, P_E is calibrated afresh at each size, as `calibrate` would do it. The search
    stops at `max_size`, by default 20 times the design's size.
    """
    settings = SearchSettings(**options)
    design = settings.design(design)
    rates.check_request(design, replicates, power=power, target=target)
    with_steps.check_scalable(design)
    metric = metric or ("power_any" if design.populations else "power_subgroup")
    if metric not in METRICS:
        raise InputError(f"there is no power metric '{metric}'; {suggest(metric, METRICS)}")
    names = [scenarios] if isinstance(scenarios, str) else scenarios
    needed = {label: powered(design, label, metric, names) for label in design.analysers}
    most = _most(design, max_size)
    goal = None if target is None else Goal(target, shape, binding, replicates)
    if goal is None and (shape != "constant" or hold_worst or not binding):
        raise InputError("the options for calibration apply only with a target false-positive rate")
    if goal:
        shapes.check(design, shape, binding)
    folder = settings.folder()
    problems = conclude.too_few(replicates, "power", power)
    too_few = conclude.too_few(replicates, "false-positive rate", target) if target else []
    problems += too_few

    with settings.pool(design) as pool:
        searches = [
            PowerCurve(pool, design, label, metric, replicates, goal, hold_worst, needed[label])
            for label in design.analysers
        ]
        sizes = {search.label: search.smallest(power, most) for search in searches}
        chosen = max(sizes[s.label] or max(sorted(s.rows), key=s.power) for s in searches)
        table = [
            row
            for search in searches
            for row in _confirm(search, chosen, sizes[search.label], power, problems)
        ]

    sized = resizing.resized(design, chosen)
    heading = f"The target was a {metric} of {power:g} on {replicates:,} replicates."
    changes = resizing.unscaled(design, sized) + with_steps.unscaled(design)
    changes += [dip for s in searches for dip in s.dips(sizes[s.label], power)]
    nulls: dict[str, Scenario] = {}
    if goal:
        found = {s.label: s.calibrations[chosen] for s in searches}
        sized = shapes.for_each(sized, {key: x.thresholds for key, x in found.items()})
        held = {search.label: search.held and not too_few for search in searches}
        sized = conclude.recorded(sized, goal, hold_worst, pd.DataFrame(table), pool, held)
        heading += f"\n{goal.in_words(hold_worst, all(held.values()))}"
        for search in searches:
            changes += found[search.label].remarks(design, search.label, goal)
            nulls |= {s.name: s for s in global_nulls(sized, search.label).values()}
            nulls |= confirmed(search.worst[chosen], table)
    curve = pd.DataFrame([row for s in searches for n in sorted(s.rows) for row in s.rows[n]])
    conclude.finish(folder, "sized.yaml", sized, heading, problems, changes)
    result = Sizing(
        sized,
        sizes,
        curve,
        pd.DataFrame(table),
        metric,
        power,
        not problems,
        (*nulls.values(),),
        {s.label: s.limit for s in searches},
    )
    if folder:
        _save(folder, result)
    return result


def _save(folder: Path, result: Sizing) -> None:
    from trialsim.report import figures, search_plots, tables

    if result.nulls:
        save_nulls(folder, result.design, result.nulls)
    files.write_csv(folder / "power_curve.csv", result.curve)
    files.write_csv(folder / "sized.csv", result.table)
    title = tables.titles(result.design)[result.metric]
    unit = looks_of(result.design).unit
    figure = search_plots.power_curve(result.curve, title, result.power, result.sizes, unit)
    figures.save(figure, folder / "power_curve.png")


def _most(design: Design, max_size: int | None) -> int:
    least = looks_of(design).smallest_size()
    limit = resizing.largest(design)
    most = min(math.ceil(20 * looks_of(design).size()), limit) if max_size is None else max_size
    if not least <= most <= limit:
        raise InputError(f"the largest size must be from {least} to {limit:,}, not {most}")
    return most


def _limit(search: PowerCurve, design: Design, name: str, power: float) -> tuple[str, str]:
    """What holds the power back in this scenario; and what to do if it is not reached."""
    label = search.label
    scenario, *others = behind(design, [name])
    if not (others or scenario.is_uncertain):
        return weakest_cell(search.pool, design, label, scenario, search.metric, search.replicates)
    if search.metric != "p_success":
        return "", "Small true effects need many patients: set outcome.relevant_effect."
    share = ceiling(design, label, name)
    said = f"In '{name}', {share:.1%} of trials have a true claim to make."
    if share < power:
        return said, "No size can reach the target, except by false claims. Aim lower."
    return said, "Assurance nears that only slowly. Aim lower, or raise --max-size."


def _confirm(
    search: PowerCurve, chosen: int, found: int | None, power: float, problems: list[str]
) -> list[dict[str, Any]]:
    """One analyser at the chosen size, on fresh replicates. Adds to `problems`."""
    label = search.label
    design = search.design_at(chosen)
    if search.goal:
        calibration = search.calibrations[chosen]
        cases = thresholds.usual_cases(design, label, search.goal)
        worst = search.worst_at(chosen)
        stage = WORST if search.hold_worst and calibration.met else USUAL
        rows = confirm(search.pool, label, search.goal, calibration, cases, stage, worst)
        warn_of_unheld(label, search.goal, rows)
        missed = problems_of(label, search.goal, calibration, rows)
        search.held = not missed
        problems += missed
    else:
        cases = [Case(scenario) for scenario in design.scenarios]
        rows = rates.confirm(
            search.pool,
            design,
            label,
            cases,
            search.replicates,
            lambda case: {"scenario": case.scenario.name},
        )
        rows = rates.with_weighted(design, rows, search.replicates)

    relevant = (
        r
        for r in rows
        if r["metric"] == search.metric
        and r["scenario"] in search.names
        and r.get("futility") != "ignored"
    )
    weakest = min(relevant, key=lambda row: row["value"])
    subject = f"{label}: {search.metric} in '{weakest['scenario']}'"
    search.limit, advice = _limit(search, design, weakest["scenario"], power)
    if found is not None and search.metric in OF_ANY_CLAIM:
        search.limit = ""  # any one claim will do, so no cell is to blame
    if found is None:
        problems.append(
            f"{subject} does not reach {power:g} with up to {max(search.rows):,} "
            f"{looks_of(design).unit}; with {chosen:,} it is {weakest['value']:.3f}. "
            + f"{search.limit} {advice}".strip()
        )
    else:
        problems += conclude.judge_confirmation(subject, weakest, power, -1)
    return rows
