"""A design said back in words."""

import math
from typing import Any

from trialsim.keys.formatting import (
    is_number,
    literal,
    per_cell,
    per_subgroup,
    percent,
    plural,
    series,
    shares,
)
from trialsim.keys.scenario import WEIGHTED, Scenario, Uncertain
from trialsim.outcomes.kinds import wording_of
from trialsim.spec import recruitment
from trialsim.spec.closed_test.words import closed_test_in_words, guarantee
from trialsim.spec.describe_analysers import model_in_words
from trialsim.spec.describe_rules import all_rules, rate_in_words
from trialsim.spec.design import Design
from trialsim.spec.looks.kinds import looks_of
from trialsim.spec.steps.programme import programme_of
from trialsim.spec.uncertainty import weights

_SAID_ELSEWHERE = {"name", "uncertain", "weight", "drift"}


def _floor(design: Design) -> float:
    """With every arm open. The default shrinks to fit many arms."""
    return min(design.recruitment.floor, recruitment.highest_floor(design))


def _recruitment(design: Design) -> list[str]:
    plan = design.recruitment
    lines = ["New patients are shared among the open cells by quota."]
    if plan.prevalence is not None:
        arriving = shares(plan.prevalence, design.subgroups, "subgroup", "prevalence")
        lines = [f"Patients arrive at random ({arriving}); closed subgroups are screened out."]
    if plan.ratio is not None:
        lines.append(f"The first allocation is {shares(plan.ratio, design.arms, 'arm', 'ratio')}.")
    if plan.adaptive != "none" and not recruitment.adapts(design):
        lines.append("Allocation cannot adapt: that needs an interim look and two treated arms.")
    elif plan.adaptive != "none":
        aim = "the arm most likely to be best" if plan.adaptive == "thompson" else "undecided cells"
        lines.append(
            f"After each look, allocation favours {aim}, with a floor of {percent(_floor(design))}."
        )
    if plan.block:
        lines.append(
            f"Within each subgroup, patients are randomised in permuted blocks of {plan.block}."
        )
    if plan.rate:
        lines.append(f"Eligible patients arrive at a monthly rate of {rate_in_words(plan.rate)}.")
    if plan.delay:
        lines.append(f"Outcomes are seen {plan.delay:g} months after randomisation.")
    if plan.dropout:
        what = "loss to follow-up within 12 months" if design.outcome.timed else "a missing outcome"
        chance = per_cell(plan.dropout, design.arms, design.subgroups, "dropout")
        lines.append(f"The chance of {what} is {chance}.")
    return lines + _caps(design)


def _caps(design: Design) -> list[str]:
    plan = design.recruitment
    lines = []
    if plan.max_per_cell is not None:
        capped = list(plan.max_per_cell) if isinstance(plan.max_per_cell, dict) else design.arms
        most = per_cell(plan.max_per_cell, capped, design.subgroups, "max_per_cell")
        text = f"A cell's most patients are {most}."
        text += " A full cell stops recruiting, and stays open to decisions."
        if design.control and looks_of(design).controls_follow:
            text += " A control stops when its subgroup's treated cells have."
        lines.append(text)
    if plan.max_total:
        lines.append(f"At most {plan.max_total:,} patients are randomised.")
    if plan.max_months:
        lines.append(f"The final analysis happens by month {plan.max_months:g}.")
    if plan.delay and (closes := looks_of(design).last_month() - plan.delay) < math.inf:
        lines.append(f"Recruitment ends by month {closes:g}, so that everyone can be followed up.")
    if plan.max_follow_up:
        lines.append(f"Each patient is censored after {plan.max_follow_up:g} months.")
    if plan.months_after_last is not None:
        lines.append(
            f"The final analysis happens at most {plan.months_after_last:g} months after the last "
            "patient enters."
        )
    if unreached := looks_of(design).unreached_in_words():
        lines.append(unreached)
    elif lines:
        lines.append("When no more data can come, the next analysis is the final one.")
    return lines


def _looks(design: Design) -> str:
    if not design.looks:
        return "One analysis, at each scenario's cell sizes."
    each = [
        per_cell(x, design.arms, design.subgroups, f"look {number}")
        for number, x in enumerate(design.looks, start=1)
    ]
    sizes = series(text if is_number(text) else f"({text})" for text in each)
    said = f"{plural(len(design.looks), 'look')}, {looks_of(design).in_words(sizes)}"
    return f"{said} A step may change the size." if programme_of(design).resizes else said


def scenario_settings(design: Design, scenario: Scenario) -> list[str]:
    """Whatever a scenario sets besides its means."""

    def values(key: str, value: Any) -> str:
        title = f"{scenario.name}: {key}"
        if key == "prevalence":
            return shares(value, design.subgroups, "subgroup", title)
        if key == "medians":
            return per_subgroup(value, design.subgroups, title)
        if key in ("sd", "cell_sizes", "dropout"):
            return per_cell(value, design.arms, design.subgroups, title)
        return rate_in_words(value) if key == "rate" else literal(value)

    def said(key: str, value: Any) -> str:
        return scenario.phrases.get(key, f"{key} {{}}").format(values(key, value))

    given = scenario.model_dump(
        exclude_unset=True, exclude={*_SAID_ELSEWHERE, *scenario.truth_keys}
    )
    return [said(key, value) for key, value in given.items()]


def _uncertainty(design: Design, keys: Uncertain) -> list[str]:
    sds = {
        "all of an arm's effects": keys.shared_sd,
        "each cell's effect": keys.own_sd,
        "every arm's outcomes": keys.baseline_sd,
    }
    shifts = [f"{what} with SD {sd:g}" for what, sd in sds.items() if sd]
    lines = ["That is the centre, about which each trial draws its own truth."]
    if shifts:
        lines.append(f"In {wording_of(design).prior_units()}, it shifts {series(shifts)}.")
    if keys.p_none:
        instead = "equals its control" if design.control else "is on its x_E"
        if keys.none_at is not None:
            instead = f"is at {per_cell(keys.none_at, design.arms, design.subgroups, 'none_at')}"
        lines.append(f"Each cell has a {percent(keys.p_none)} chance that it {instead} instead.")
    return lines


def scenario_variation(design: Design, scenario: Scenario) -> list[str]:
    """Sentences about its design prior, its drift and its weight."""
    lines = []
    if scenario.uncertain and scenario.is_uncertain:
        lines += _uncertainty(design, scenario.uncertain)
    if scenario.drift:
        lines.append(
            f"Every arm's outcomes grow steadily {'better' if scenario.drift > 0 else 'worse'}, by "
            f"{abs(scenario.drift):g} {wording_of(design).prior_units()} at the planned final size."
        )
    if share := weights(design).get(scenario.name):
        lines.append(f"It makes up {percent(share)} of the scenario '{WEIGHTED}'.")
    elif weights(design):
        lines.append(f"It is no part of the scenario '{WEIGHTED}'.")
    return lines


def _relevance(design: Design) -> list[str]:
    if (relevant := design.outcome.relevant_effect) is None:
        return []
    value = per_cell(relevant, design.treated, design.subgroups, "relevant_effect")
    return [f"Power counts only true effects at least as good as {value}."]


def describe(design: Design) -> dict[str, list[str]]:
    """Sentences about the design, by topic."""
    return {
        "Trial": [
            f"{plural(len(design.arms), 'arm')}: {series(design.arms)}.",
            f"{plural(len(design.subgroups), 'subgroup')}: {series(design.subgroups)}.",
            *wording_of(design).describe(),
            *_relevance(design),
        ],
        "Recruitment": [_looks(design), *(_recruitment(design) if design.looks else [])],
        **({"Test": closed_test_in_words(design) + guarantee(design)} if design.test else {}),
        "Rules": all_rules(design),
        "Analysers": [
            f"{label}: {model_in_words(design, spec)}" for label, spec in design.analysers.items()
        ],
    }
