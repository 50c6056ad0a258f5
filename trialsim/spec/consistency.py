"""Checks that the parts of a design agree with one another."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain
from typing import TYPE_CHECKING, Any

from trialsim.errors import listing, suggest
from trialsim.keys.faults import within
from trialsim.keys.options import Options
from trialsim.keys.scenario import Scenario
from trialsim.keys.values import Invalid, by_cell, by_name, distinct
from trialsim.spec.sections import Rules

if TYPE_CHECKING:
    from trialsim.spec.design import Design

MOST_CELLS, MOST_PATIENTS = 1000, 10_000_000
LEAST_PREVALENCE = 1e-4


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
    with within("outcome"):
        design.outcome.check(design)
    with within("rules"):
        _check_rules(design, design.rules)
    for label, spec in design.analysers.items():
        with within("analysers", label):
            if isinstance(spec.options, Options):
                design.outcome.check_model(design, spec.model, spec.options)
                spec.options.check(len(design.treated), design.subgroups)
            with within("rules"):
                _check_rules(design, design.rules_for(label))
    with within("recruitment"):
        _check_recruitment(design)
    with within("scenarios"):
        distinct([scenario.name for scenario in design.scenarios])
    for position, scenario in enumerate(design.scenarios):
        with within("scenarios", position, about=f" (in the scenario '{scenario.name}')"):
            _check_scenario(design, scenario)


def _check_rules(design: Design, rules: Rules | None) -> None:
    looks = max(len(design.looks), 1)
    for key in ("x_E", "x_F"):
        if (boundary := getattr(rules, key, None)) is not None:
            for value in chain(*by_cell(boundary, design.treated, design.subgroups, key)):
                with within(key):
                    design.outcome.check_effect(design, value)
    for key in ("P_E", "P_F"):
        thresholds = getattr(rules, key, None)
        if isinstance(thresholds, list) and len(thresholds) != looks:
            cause = (
                f"{len(thresholds)} thresholds for {looks} looks; give one number, or one per look"
            )
            raise Invalid(cause, key)


def _check_prevalence(prevalence: Any, subgroups: Sequence[str]) -> None:
    if prevalence is None:
        return
    shares = by_name(prevalence, subgroups, "subgroup", "prevalence")
    if min(shares) <= 0 or min(shares) < LEAST_PREVALENCE * sum(shares):
        raise Invalid(f"every subgroup needs a share of at least {LEAST_PREVALENCE}", "prevalence")
    # Whole numbers are weights. Fractions that miss 1 by more than rounding are a slip.
    fractions = isinstance(prevalence, list | dict) and max(shares) < 1
    if fractions and abs(sum(shares) - 1) > 0.005 * len(shares) + 1e-9:
        raise Invalid(f"these proportions add up to {sum(shares):.4g}, not 1", "prevalence")


def _check_recruitment(design: Design) -> None:
    recruitment = design.recruitment
    _check_prevalence(recruitment.prevalence, design.subgroups)
    ratio = by_name(
        1.0 if recruitment.ratio is None else recruitment.ratio, design.arms, "arm", "ratio"
    )
    if min(ratio) <= 0:
        raise Invalid("every arm needs a weight above 0", "ratio")
    lacking = [label for label in design.analysers if design.rules_for(label) is None]
    if recruitment.adaptive == "unresolved" and lacking:
        raise Invalid(f"'unresolved' needs rules, and {listing(lacking)} has none", "adaptive")
    control = ratio[design.arms.index(design.control)] / sum(ratio) if design.control else 0.0
    most = (1 - control) / len(design.treated)
    if "floor" in recruitment.model_fields_set and recruitment.floor > most + 1e-9:
        raise Invalid(
            f"the treated arms cannot all have this share; the most is {most:.3g}", "floor"
        )


def _check_scenario(design: Design, scenario: Scenario) -> None:
    design.outcome.check_scenario(design, scenario)
    _check_prevalence(scenario.prevalence, design.subgroups)
    if scenario.cell_sizes is not None:
        sizes = [*chain(*by_cell(scenario.cell_sizes, design.arms, design.subgroups, "cell_sizes"))]
        if any(size < 0 or not size.is_integer() for size in sizes):
            raise Invalid("sizes must be whole numbers, 0 or more", "cell_sizes")
        if not 0 < sum(sizes) <= MOST_PATIENTS:
            raise Invalid(f"the total must be from 1 to {MOST_PATIENTS:,} patients", "cell_sizes")
    elif not design.looks:
        raise Invalid("the design has no 'looks', so each scenario needs 'cell_sizes'")
    elif design.recruitment.delay and not (scenario.rate or design.recruitment.rate):
        raise Invalid(
            "recruitment.delay needs a 'rate', in the design's recruitment or the scenario"
        )
