"""The smallest trial that reaches a target power."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from trialsim.engine.plan import make_plan
from trialsim.errors import InputError, suggest
from trialsim.keys.formatting import series
from trialsim.keys.scenario import Scenario
from trialsim.runner.pool import Pool
from trialsim.search import conclude, rates, shapes, thresholds
from trialsim.search import size_limits as limits
from trialsim.search.calibrate import USUAL, WORST, confirm, problems_of, warn_of_unheld
from trialsim.search.null_scenarios import global_nulls
from trialsim.search.nulls import confirmed, save_nulls
from trialsim.search.rates import Case
from trialsim.search.settings import SearchSettings
from trialsim.search.solve import excess, solve
from trialsim.search.thresholds import Found, Goal
from trialsim.spec.design import Design, fault
from trialsim.spec.load import DesignLike
from trialsim.spec.looks.kinds import looks_of
from trialsim.spec.most_patients import most_patients
from trialsim.support import files
from trialsim.support.signatures import with_options_of

METRICS = ("power_arm", "power_subgroup", "power_any")
_TEETH = 6
_CURVE = (0.5, 0.75, 1.25)  # of the size found: further points for the power curve


@dataclass(frozen=True, eq=False)
class Sizing:
    """What `size` returns. If `met` is false, `design` is only the nearest found."""

    design: Design = field(repr=False)  # at the largest of `sizes`
    sizes: dict[str, int | None]  # by analyser; None if the power was out of reach
    curve: pd.DataFrame = field(repr=False)  # power at every size tried
    table: pd.DataFrame = field(repr=False)  # `design` on fresh replicates
    metric: str
    power: float
    met: bool
    nulls: tuple[Scenario, ...] = field(default=(), repr=False)  # with a target, as in `calibrate`
    limits: dict[str, str] = field(
        default_factory=dict, repr=False
    )  # the weakest cell, by analyser


def _powered_cases(design: Design, label: str, metric: str, names: Sequence[str]) -> list[Case]:
    known = {scenario.name: scenario for scenario in design.scenarios}
    for name in (name for name in names if name not in known):
        raise InputError(f"the design has no scenario '{name}'; {suggest(name, known)}")
    if metric != "power_any" and "" not in design.claims(label):
        raise InputError(
            f"{metric} is about claims for cells, and {label} makes none; use power_any"
        )
    cases = []
    for scenario in (s for s in design.scenarios if s.name in (names or known)):
        truth = make_plan(design, scenario, label).truth
        if scenario.cell_sizes is None and (
            truth.any_owed if metric == "power_any" else truth.owed.any()
        ):
            cases.append(Case(scenario))
        elif names:
            raise InputError(
                f"the scenario '{scenario.name}' has no power to find, or has cell_sizes"
            )
    if not cases:
        cause = (
            "power needs a scenario with an effect better than x_E and "
            "relevant_effect, and no cell_sizes"
        )
        raise fault(design, ("scenarios",), cause)
    return cases


@dataclass
class _Search:
    """One analyser's power by size. Each size is simulated once."""

    pool: Pool
    design: Design
    label: str
    metric: str
    replicates: int
    goal: Goal | None
    hold_worst: bool
    cases: list[Case]  # in which there must be power
    calibrations: dict[int, Found] = field(default_factory=dict)
    worst: dict[int, list[Case]] = field(default_factory=dict)
    limit: str = ""  # the cell that holds the power back, in words
    held: bool = True  # whether the false-positive rate was confirmed
    rows: dict[int, list[dict[str, Any]]] = field(default_factory=dict)

    def design_at(self, patients: int) -> Design:
        design = limits.resized(self.design, patients)
        pool = self.pool
        label = self.label
        if self.goal is None:
            return design
        if patients not in self.calibrations:
            start = (
                next(reversed(self.calibrations.values())).critical if self.calibrations else 2.0
            )
            found = thresholds.hold(
                pool,
                design,
                label,
                self.goal,
                thresholds.usual_cases(design, label, self.goal),
                start,
            )
            if self.hold_worst and found.met:
                worst = thresholds.worst_cases(pool, found.design, label, self.goal)
                found, self.worst[patients] = thresholds.hold_worst(
                    pool, design, label, self.goal, found, worst
                )
            self.calibrations[patients] = found
        return self.calibrations[patients].design

    def worst_at(self, patients: int) -> list[Case]:
        if patients not in self.worst and self.goal:
            design = self.design_at(patients)
            self.worst[patients] = thresholds.worst_cases(self.pool, design, self.label, self.goal)
        return self.worst.get(patients, [])

    def power(self, patients: int) -> float:
        """In the weakest scenario; 0 if the false-positive rate cannot be held."""
        if patients not in self.rows:
            cases = self.cases
            doing = f"{patients:,} {looks_of(self.design).unit}"
            found = rates.simulate(
                self.pool,
                self.design_at(patients),
                self.label,
                cases,
                rates.first(self.replicates),
                doing,
            )
            self.rows[patients] = [
                rates.rows(
                    {self.metric: values[self.metric]},
                    analyser=self.label,
                    patients=int(most_patients(self.design_at(patients), case.scenario)),
                    scenario=case.scenario.name,
                )[0]
                | {"size": patients}
                | ({"duration": values["duration"].mean()} if "duration" in values else {})
                for case, values in zip(cases, found, strict=True)
            ]
        held = self.goal is None or self.calibrations[patients].met
        return min(row["value"] for row in self.rows[patients]) if held else 0.0

    def _first_tooth(self, found: int, power: float, least: int, most: int) -> int:
        """With discrete counts, power is a saw-tooth in the size, and may be reached sooner.

        Go down until several sizes in a row fall short. Then try a few above, for `dips`.
        """
        cells = len(self.design.arms) * len(self.design.subgroups)
        stride = max(cells if looks_of(self.design).unit == "patients" else 1, round(found / 60))
        patients = (found - 1) // stride * stride
        misses = 0
        while patients >= least and misses < _TEETH:
            enough = self.power(patients) >= power
            found, misses = (patients, 0) if enough else (found, misses + 1)
            patients -= stride
        for larger in range(found + stride, min(found + 3 * stride, most) + 1, stride):
            self.power(larger)
        return found

    def dips(self, found: int | None, power: float) -> list[str]:
        short = [n for n in sorted(self.rows) if found and n > found and self.power(n) < power]
        if not (short and self.design.outcome.discrete):
            return []
        return [
            f"{self.label}: counts are discrete, so power does not rise steadily. It reaches "
            f"{power:g} with {found:,} {looks_of(self.design).unit}, but not with "
            f"{series(f'{n:,}' for n in short)}."
        ]

    def smallest(self, power: float, most: int) -> int | None:
        least = looks_of(self.design).smallest_size()

        def snap(root: float) -> float:
            """To three significant figures, which is finer than the Monte Carlo error."""
            return math.sqrt(min(max(round(float(f"{root * root:.3g}")), least), most))

        def surplus(root: float) -> float:
            return excess(self.power(round(root * root)), power, self.replicates)

        start = math.sqrt(looks_of(self.design).size())
        root, met = solve(surplus, start, 3 / start, (0.0, math.sqrt(2 * most)), snap)
        if met and self.design.outcome.discrete:
            root = math.sqrt(self._first_tooth(round(root * root), power, least, most))
        for factor in _CURVE if met else ():
            self.power(round(snap(root * math.sqrt(factor)) ** 2))
        return round(root * root) if met else None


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

    `scenarios` names those in which it is needed, if not all. `metric` defaults to power_any with
    populations, and otherwise to power_subgroup. The size is in the units of the final look.

    With a `target`, P_E is calibrated afresh at each size, as `calibrate` would do it. The search
    stops at `max_size`, by default 20 times the design's size.
    """
    settings = SearchSettings(**options)
    design = settings.design(design)
    rates.check_request(design, replicates, power=power, target=target)
    metric = metric or ("power_any" if design.populations else "power_subgroup")
    if metric not in METRICS:
        raise InputError(f"there is no power metric '{metric}'; {suggest(metric, METRICS)}")
    names = [scenarios] if isinstance(scenarios, str) else scenarios
    powered = {label: _powered_cases(design, label, metric, names) for label in design.analysers}
    most = _most(design, max_size)
    goal = None if target is None else Goal(target, shape, binding, replicates)
    if goal is None and (shape != "constant" or hold_worst or not binding):
        raise InputError("the options for calibration apply only with a target false-positive rate")
    if goal:
        shapes.check(design, shape)
    folder = settings.folder()
    problems = conclude.too_few(replicates, "power", power)
    too_few = conclude.too_few(replicates, "false-positive rate", target) if target else []
    problems += too_few

    with settings.pool(design) as pool:
        searches = [
            _Search(pool, design, label, metric, replicates, goal, hold_worst, powered[label])
            for label in design.analysers
        ]
        sizes = {search.label: search.smallest(power, most) for search in searches}
        patients = max(sizes[s.label] or max(sorted(s.rows), key=s.power) for s in searches)
        table = [
            row
            for search in searches
            for row in _confirm(search, patients, sizes[search.label], power, problems)
        ]

    sized = limits.resized(design, patients)
    heading = f"The target was a {metric} of {power:g} on {replicates:,} replicates."
    changes = limits.unscaled(design, sized)
    changes += [dip for s in searches for dip in s.dips(sizes[s.label], power)]
    nulls: dict[str, Scenario] = {}
    if goal:
        found = {s.label: s.calibrations[patients] for s in searches}
        sized = shapes.for_each(sized, {key: x.thresholds for key, x in found.items()})
        held = {search.label: search.held and not too_few for search in searches}
        sized = conclude.recorded(sized, goal, hold_worst, pd.DataFrame(table), pool, held)
        heading += f"\n{goal.in_words(hold_worst, all(held.values()))}"
        for search in searches:
            changes += found[search.label].remarks(design, search.label, goal)
            nulls |= {s.name: s for s in global_nulls(sized, search.label).values()}
            nulls |= confirmed(search.worst[patients], table)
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
    if folder and nulls:
        save_nulls(folder, sized, result.nulls)
    if folder:
        from trialsim.report import figures, search_plots, tables

        files.write_csv(folder / "power_curve.csv", curve)
        files.write_csv(folder / "sized.csv", result.table)
        figures.save(
            search_plots.power_curve(
                curve, tables.titles(design)[metric], power, sizes, looks_of(design).unit
            ),
            folder / "power_curve.png",
        )
    return result


def _most(design: Design, max_size: int | None) -> int:
    least = looks_of(design).smallest_size()
    limit = limits.largest(design)
    most = min(math.ceil(20 * looks_of(design).size()), limit) if max_size is None else max_size
    if not least <= most <= limit:
        raise InputError(f"the largest size must be from {least} to {limit:,}, not {most}")
    return most


def _confirm(
    search: _Search, patients: int, found: int | None, power: float, problems: list[str]
) -> list[dict[str, Any]]:
    """One analyser at the chosen size, on fresh replicates. Adds to `problems`."""
    label = search.label
    design = search.design_at(patients)
    if search.goal:
        calibration = search.calibrations[patients]
        cases = thresholds.usual_cases(design, label, search.goal)
        worst = search.worst_at(patients)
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

    powered = {case.scenario.name for case in search.cases}
    relevant = (
        r
        for r in rows
        if r["metric"] == search.metric
        and r["scenario"] in powered
        and r.get("futility") != "ignored"
    )
    weakest = min(relevant, key=lambda row: row["value"])
    subject = f"{label}: {search.metric} in '{weakest['scenario']}'"
    scenario = next(
        case.scenario for case in search.cases if case.scenario.name == weakest["scenario"]
    )
    search.limit, advice = limits.weakest_cell(
        search.pool, design, label, scenario, search.metric, search.replicates
    )
    if found is not None and search.metric == "power_any":
        search.limit = ""  # any one claim will do, so no cell is to blame
    if found is None:
        problems.append(
            f"{subject} does not reach {power:g} with up to {max(search.rows):,} "
            f"{looks_of(design).unit}; with {patients:,} it is {weakest['value']:.3f}. "
            f"{search.limit} {advice}"
        )
    else:
        problems += conclude.judge_confirmation(subject, weakest, power, -1)
    return rows
