"""False positives and power of a design with a control prior, against the control's true value."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from trialsim.engine.builders import Builder
from trialsim.engine.plan import make_plan
from trialsim.keys.scenario import Scenario
from trialsim.metrics.means import Mean
from trialsim.metrics.measures import headline
from trialsim.metrics.summary import NUMBERS
from trialsim.outcomes.base.by_cell import cell_values, control_position
from trialsim.outcomes.kinds import model_of
from trialsim.runner.pool import open_pool
from trialsim.runner.tasks import Task
from trialsim.spec import planned
from trialsim.spec.design import Design
from trialsim.spec.informative import without_mixtures
from trialsim.support.arrays import Floats

WITH = "with the priors"
WITHOUT = "without them"
_TRIALS = 100, 4000  # at each point: half the run's, within these limits
_KEPT = {"cell_sizes", "prevalence", "rate", "dropout", "sd"}  # of the scenario that is varied


class Conflict(NamedTuple):
    label: str
    scenario: str  # whose effects give the power; "" if none has any
    quantity: str
    centre: float  # that the prior expects, as a mean over the subgroups
    trials: int
    table: pd.DataFrame  # version, metric, control, and the summary's numbers


def _label(design: Design) -> str | None:
    """The first analyser that claims cells, and needs no plug-in."""
    built_in = (label for label, spec in design.analysers.items() if not Builder(spec).is_plugin)
    return next((label for label in built_in if "" in design.claims(label)), None)


def _powered(design: Design, label: str) -> Scenario | None:
    """The first fixed scenario with an effect to find, or else the centre of an uncertain one."""
    ranked = sorted(design.scenarios, key=lambda scenario: scenario.is_uncertain)
    return next((s for s in ranked if make_plan(design, s, label).truth.owed.any()), None)


def _moved(design: Design, like: Scenario, effects: Floats) -> Iterator[Scenario]:
    """These effects at each value of the control, where that leaves room for them."""
    model = model_of(design)
    kept = like.model_dump(include=_KEPT, exclude_unset=True)
    for setting in model.conflict_settings(planned.controls(design, like)).values():
        keys = {"name": "conflict", **kept, **model.scenario_for(effects, setting)}
        scenario = design.outcome.scenario_keys.model_validate(keys)
        if np.allclose(model.truth(scenario.model_copy(update={"dropout": None})), effects):
            yield scenario


def _rates(task: Task) -> dict[str, np.ndarray]:
    return headline(task.unit.plan, task.run())


def _rows(
    design: Design, label: str, cases: list[tuple[str, Scenario]], trials: int, jobs: int | None
) -> Iterator[dict[str, Any]]:
    with open_pool(design, (), jobs, None, None) as pool:
        work = [(pool.unit(design, s, label, "conflict"), range(1, trials + 1)) for _, s in cases]
        found = pool.collect(_rates, work, "Conflict")
    for (metric, scenario), values in zip(cases, found, strict=True):
        control = cell_values(design, scenario.means)[control_position(design)].mean()
        numbers = (float(x[0]) for x in Mean().add(values[metric]).result())
        yield {"metric": metric, "control": control, **dict(zip(NUMBERS, numbers, strict=True))}


def conflict(design: Design, jobs: int | None) -> Conflict | None:
    """Every point has the same random numbers, so the curves are smooth."""
    history = model_of(design).history()
    if history is None or (label := _label(design)) is None:
        return None
    powered = _powered(design, label)
    like = powered or design.scenarios[0]
    boundary = np.asarray(design.rule_values(design.claims(label)[""], "x_E"))[-1]
    cases = [("false_positive_rate", s) for s in _moved(design, like, boundary)]
    if not cases:
        return None
    if powered:
        cases += [("power_any", s) for s in _moved(design, like, model_of(design).truth(powered))]
    least, most = _TRIALS
    trials = min(max(design.replicates // 2, least), most, design.replicates)
    alone = design.replace({"analysers": {label: design.to_dict()["analysers"][label]}})
    rows = [
        {"version": version} | row
        for version, variant in ((WITH, alone), (WITHOUT, without_mixtures(design, label)))
        for row in _rows(variant, label, cases, trials, jobs)
    ]
    name = powered.name if powered else ""
    centre = float(history.centres().mean())
    return Conflict(label, name, history.quantity, centre, trials, pd.DataFrame(rows))
