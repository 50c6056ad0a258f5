"""The plain design that an adaptive one is up against, on the same patients."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from trialsim.engine.plan import make_plan
from trialsim.engine.truth import Truth
from trialsim.errors import InputError
from trialsim.keys.scenario import Scenario
from trialsim.metrics.means import Mean, in_blocks
from trialsim.metrics.measures import covered, headline
from trialsim.metrics.summary import NUMBERS
from trialsim.outcomes.kinds import scale_of
from trialsim.runner.replicate_tables import from_table
from trialsim.runner.store import Shelf
from trialsim.spec import planned
from trialsim.spec.design import Design, fault
from trialsim.spec.load import load_design
from trialsim.spec.looks.kinds import looks_of
from trialsim.spec.uncertainty import none_at

FIXED = "fixed design"
_COMPARED = ("power_any", "false_positive_rate", "sample_size", "duration")


def _all_comers(design: Design, level: float) -> dict[str, Any]:
    """Its boundary and weights are those of a population of everyone, if the design claims one.

    Otherwise the boundary is the mean of the first that there is, over the patients expected.
    """
    label = next((label for label in design.analysers if design.claims(label)), None)
    if label is None:
        raise fault(design, ("rules",), "--compare-fixed needs an efficacy rule to compare with")
    claims = list(design.claims(label).values())
    model = next((x for x in claims if getattr(x, "subgroups", None) == "all"), claims[0])
    values = np.asarray(design.rule_values(model, "x_E"))[-1]
    boundary = values[:, 0]
    if (values != values[:, :1]).any():
        scale = scale_of(design)
        patients = scale.treated(planned.accrual(design, design.scenarios[0]).patients[-1]) + 1e-9
        mean = np.average(scale.linear(values), axis=1, weights=patients)
        boundary = np.exp(mean) if scale.ratio else mean
    return {
        "subgroups": "all",
        "weights": getattr(model, "weights", "sample"),
        "x_E": dict(zip(design.treated, boundary.tolist(), strict=True)),
        "P_E": 1 - level,
    }


def fixed_design(design: Design, level: float) -> Design:
    """All comers, up to the same largest size, and one stratified analysis with no borrowing."""
    if not 0 < level < 0.5:
        raise InputError(f"the fixed design's one-sided level must be from 0 to 0.5, not {level}")
    data = {k: x for k, x in design.to_dict().items() if k not in ("test", "steps", "constants")}
    title = "all comers"
    while title in (*design.subgroups, design.events_in):
        title += "'"
    populations = {title: _all_comers(design, level)}
    if design.events_in:  # it still says when the analysis falls
        populations[design.events_in] = {
            "subgroups": design.populations[design.events_in].subgroups
        }
    recruitment = data.get("recruitment", {})
    changes = {
        "outcome": {k: x for k, x in data["outcome"].items() if k != "control_prior"},
        "looks": [looks_of(design).only_look()] if design.looks else [],
        "rules": None,
        "populations": populations,
        "recruitment": {k: x for k, x in recruitment.items() if k not in ("adaptive", "floor")},
        "analysers": {FIXED: {"model": "ind"}},
        "calibration": None,
    }
    for entry, scenario in zip(data["scenarios"], design.scenarios, strict=True):
        if (effects := none_at(design, scenario)) is not None:  # which followed the old rules
            entry["uncertain"]["none_at"] = dict(zip(design.arms, effects.tolist(), strict=True))
    return load_design(data | changes)


def _rows(
    design: Design, folder: Path, scenario: Scenario, label: str, truth: Truth
) -> Iterator[dict[str, Any]]:
    """`truth` says who benefits. Shares are of all future patients, averaged over the arms."""
    plan = make_plan(design, scenario, label)
    means = defaultdict[str, Mean](Mean)
    tables = Shelf.of(folder, scenario.name, label).tables(design.replicates)
    for trials in in_blocks(from_table(design, table) for table in tables):
        found = {key: x for key, x in headline(plan, trials).items() if key in _COMPARED}
        shares = covered(plan, trials) * truth.prevalence
        benefit = truth.having(trials.truth).effective
        for metric, cells in (("covered_benefit", benefit), ("covered_no_benefit", ~benefit)):
            found[metric] = (shares * cells).sum(axis=2).mean(axis=1)
        for metric, values in found.items():
            means[metric].add(values)
    for metric, mean in means.items():
        numbers = {key: float(x[0]) for key, x in zip(NUMBERS, mean.result(), strict=True)}
        counts = {"replicates": mean.replicates, "null_cells": plan.truth.nulls}
        yield {"scenario": scenario.name, "analyser": label, "metric": metric} | numbers | counts


def compare(design: Design, folder: Path, fixed: Design, fixed_folder: Path) -> pd.DataFrame:
    labels = [label for label in design.analysers if design.claims(label)]
    rows: list[Any] = []
    for scenario in design.scenarios:
        truth = make_plan(design, scenario, labels[0]).truth
        for label in labels:
            rows += _rows(design, folder, scenario, label, truth)
        rows += _rows(fixed, fixed_folder, scenario, FIXED, truth)
    return pd.DataFrame(rows)
