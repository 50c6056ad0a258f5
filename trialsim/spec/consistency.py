"""Checks that the parts of a design agree with one another."""

from __future__ import annotations

from itertools import chain
from typing import TYPE_CHECKING

from trialsim.errors import suggest
from trialsim.keys.faults import within
from trialsim.keys.options import Options
from trialsim.keys.scenario import Scenario
from trialsim.keys.values import Invalid, by_cell, distinct
from trialsim.spec import check_recruitment, check_rules, uncertainty
from trialsim.spec.closed_test.check import check as check_test
from trialsim.spec.looks.kinds import looks_of
from trialsim.spec.recruitment import MOST_PATIENTS
from trialsim.spec.steps.check import check as check_steps

if TYPE_CHECKING:
    from trialsim.spec.design import Design

MOST_CELLS = 1000


def check_design(design: Design) -> None:
    if (cells := len(design.arms) * len(design.subgroups)) > MOST_CELLS:
        raise Invalid(
            f"arms times subgroups is {cells:,}; the limit is {MOST_CELLS:,}", "subgroups"
        )
    if design.control is not None and design.control not in design.arms:
        cause = f"'{design.control}' is not an arm; {suggest(design.control, design.arms)}"
        raise Invalid(cause, "control")
    if not design.treated:
        raise Invalid("a trial needs an arm besides the control", "control")
    looks_of(design).check()
    with within("outcome"):
        design.outcome.check(design)
        _check_relevant_effect(design)
    check_test(design)
    if design.rules:
        check_rules.refuse_beside_steps(design, sorted(design.rules.model_fields_set))
    check_rules.check(design, design.rules, design.populations)
    for label, spec in design.analysers.items():
        with within("analysers", label):
            if isinstance(spec.options, Options):
                design.outcome.check_model(design, spec.model, spec.options)
                spec.options.check(len(design.treated), design.subgroups)
            if spec.rules or spec.populations:
                check_rules.check_overrides(design, label)
    check_steps(design)
    check_recruitment.check(design)
    with within("scenarios"):
        distinct([scenario.name for scenario in design.scenarios])
    for position, scenario in enumerate(design.scenarios):
        with within("scenarios", position, about=f" (in the scenario '{scenario.name}')"):
            _check_scenario(design, scenario)
    uncertainty.check_weights(design)


def _check_relevant_effect(design: Design) -> None:
    if (relevant := design.outcome.relevant_effect) is not None:
        with within("relevant_effect"):
            for value in chain(*by_cell(relevant, design.treated, design.subgroups)):
                design.outcome.check_effect(design, value)


def _check_scenario(design: Design, scenario: Scenario) -> None:
    design.outcome.check_scenario(design, scenario)
    uncertainty.check_scenario(design, scenario)
    check_recruitment.check_arrivals(design, scenario)
    if scenario.cell_sizes is not None:
        sizes = [*chain(*by_cell(scenario.cell_sizes, design.arms, design.subgroups, "cell_sizes"))]
        if any(size < 0 or not size.is_integer() for size in sizes):
            raise Invalid("sizes must be whole numbers, 0 or more", "cell_sizes")
        if not 0 < sum(sizes) <= MOST_PATIENTS:
            raise Invalid(f"the total must be from 1 to {MOST_PATIENTS:,} patients", "cell_sizes")
    elif not design.looks:
        raise Invalid("the design has no 'looks', so each scenario needs 'cell_sizes'")
    else:
        check_recruitment.check_simulation(design, scenario)
