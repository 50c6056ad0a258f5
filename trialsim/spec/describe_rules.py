"""A design's rules and populations, in words that could go into a protocol."""

from collections.abc import Sequence

import numpy as np

from trialsim.keys.formatting import is_number, literal, per_cell, per_look, series, shares
from trialsim.outcomes.kinds import scale_of
from trialsim.spec.design import Design, claiming_thresholds
from trialsim.spec.looks.kinds import looks_of
from trialsim.spec.sections import PAIRS, Criteria, Population, Rules
from trialsim.spec.steps.words import steps_in_words
from trialsim.support.arrays import Floats

OFF = {"P_E": 1, "P_F": 1, "PP_E": 1, "PP_F": 0}
_SIGNS = {("E", "higher"): ">", ("F", "higher"): "≤", ("E", "lower"): "<", ("F", "lower"): "≥"}
_FUTILE = "is futile, and its open cells close,"
_FOR_STEPS = {"F": "meets its futility rule", "E": "meets its efficacy rule"}
_STOPS = {
    "arm": "Before the final look, cells are declared effective only when all of their arm's open "
    "cells meet efficacy{}; the arm then closes.",
    "cell": "At any look, each success closes its own cells, and the others go on.",
    "any": "At any look, the first success closes its arm, whose other open cells are "
    "inconclusive.",
}


def values_in_words(
    values: Floats, off: float | None, arms: Sequence[str], subgroups: Sequence[str], title: str
) -> str:
    """Of values by (look, arm, subgroup)."""

    def at_look(cells: Floats) -> str:
        if (cells == off).all():
            return "off"
        rows = np.where(cells == off, "off", cells.astype(object)).tolist()
        text = per_cell(dict(zip(arms, rows, strict=True)), arms, subgroups, title)
        return text if is_number(text) or (values == cells).all() else f"({text})"

    return per_look([at_look(cells) for cells in values], title)


def _conditions(
    design: Design, criteria: Criteria, rule: str, look: int | None
) -> tuple[str, list[str]]:
    """The rule "E" or "F" as a condition, and sentences for the values that do not fit in it.

    The condition is empty if the rule is never on. `look` counts from 1; None is all of them.
    """
    notes = []
    conditions = []

    def said(key: str) -> str:
        values = design.rule_values(criteria, key)
        if values is None:
            return ""
        if key.startswith("PP_"):  # the final look has nothing to predict
            values = values[:-1]
        if look is not None:
            values = values[look - 1 : look]
        if np.all(values == OFF.get(key)):
            return ""
        names = design.subgroups if values.shape[2] > 1 else [""]
        if is_number(text := values_in_words(values, OFF.get(key), design.treated, names, key)):
            return text
        notes.append(f"{key} is {text}.")
        return key

    if threshold := said(f"P_{rule}"):
        sign = _SIGNS[rule, design.outcome.better]
        conditions.append(f"P(effect {sign} {said(f'x_{rule}')}) > {threshold}")
        notes.reverse()
    if threshold := said(f"PP_{rule}"):
        how = "with only the patients already randomised, is over"
        how = how if rule == "E" else "with recruitment run to its end, is under"
        conditions.append(
            f"an interim look's predictive probability of final success, {how} {threshold}"
        )
    return ", or when ".join(conditions), notes


def average_in_words(design: Design, population: Population) -> str:
    """What a population's effect is the average of, and with what weights."""
    if sum(population.members(design.subgroups)) == 1:
        return "Its effect is that subgroup's."
    ratio = scale_of(design).ratio
    mean = "the geometric mean" if ratio else "the mean"
    if population.weights == "sample" and ratio:
        weights = "weighted by their information, as in a stratified fit"
    elif population.weights == "sample":
        size = "effective sizes, n₁n₀/(n₁ + n₀)" if design.control else "numbers of outcomes"
        weights = f"weighted by their {size}"
    elif design.recruitment.prevalence is None:
        weights = "weighted equally, since the design gives no prevalence"
    else:
        given = shares(design.recruitment.prevalence, design.subgroups, "subgroup", "prevalence")
        weights = f"weighted by prevalence ({given})"
    return f"Its effect is {mean} of its subgroups' effects, {weights}."


def _boundaries(design: Design, criteria: Criteria) -> list[str]:
    """Those that have no threshold, and are there for steps to read."""
    said = []
    for key, threshold in PAIRS.items():
        values = design.rule_values(criteria, key)
        if design.steps and values is not None and getattr(criteria, threshold) is None:
            names = design.subgroups if values.shape[2] > 1 else [""]
            whose = "Its" if isinstance(criteria, Population) else "A cell's"
            said.append(
                f"{whose} {key} is {values_in_words(values, None, design.treated, names, key)}."
            )
    return said


def members_in_words(population: Population) -> str:
    if not isinstance(population.subgroups, str):
        return series(population.subgroups)
    if population.subgroups == "all":
        return "all the subgroups"
    return "the subgroups that have not closed for futility"


def _population(design: Design, title: str, population: Population, look: int | None) -> list[str]:
    who = members_in_words(population)
    lines = [f"The population '{title}' is {who}.", average_in_words(design, population)]
    verbs = _FOR_STEPS if design.steps else {"F": _FUTILE, "E": "meets efficacy"}
    for rule, verb in verbs.items():
        condition, notes = _conditions(design, population, rule, look)
        if condition:
            lines.append(f"It {verb} when {condition}.")
        lines += notes
    if title in design.tested:
        lines.append("The test claims it.")
    else:
        lines += _boundaries(design, population)
    if not (design.steps or population.has_futility or population.x_E is not None):
        lines.append("It is only estimated.")
    return [" ".join(lines)]


def _cells(design: Design, rules: Rules | None, look: int | None) -> list[str]:
    lines = []
    when = "" if look is None else " at this look"
    whose = " for single cells" if design.populations else ""
    for rule, name, verb in (("F", "futility", "closes for"), ("E", "efficacy", "meets")):
        condition, notes = _conditions(design, rules, rule, look) if rules else ("", [])
        lacking = f"There is no {name} rule{whose}{when}."
        lines += [f"A cell {verb} {name} when {condition}." if condition else lacking, *notes]
        if rule == "F" and rules and rules.order:
            lines.append(
                "When a subgroup closes for futility, so do those after it: "
                f"{', '.join(rules.order)}."
            )
    return lines


def _steps(design: Design, label: str, look: int | None) -> list[str]:
    """With the cells' rules, if any are there for them to read."""
    rules = design.criteria(label)[""]
    lines = steps_in_words(design, look)
    for rule, verb in _FOR_STEPS.items():
        condition, notes = _conditions(design, rules, rule, look)
        lines += [f"A cell {verb} when {condition}.", *notes] if condition else []
    return lines + _boundaries(design, rules)


def _order_of_rules(design: Design, label: str) -> list[str]:
    """Where there are rules of both kinds."""
    criteria = design.criteria(label).values()
    if not (any(x.has_futility for x in criteria) and any(x.P_E is not None for x in criteria)):
        return []
    if getattr(design.rules_for(label), "first", "") == "efficacy":
        return ["At each look efficacy is judged first, and futility then applies to what is left."]
    return ["At each look futility is judged first, so it overrides efficacy."]


def rules_in_words(design: Design, label: str, look: int | None = None) -> list[str]:
    """One analyser's, at one look (from 1) or at all."""
    rules = design.rules_for(label)
    populations = design.populations_for(label)
    if design.steps:
        lines = _steps(design, label, look)
    elif design.decides(label):
        lines = _cells(design, rules, look)
    else:
        lines = ["No decision rules: estimation only."]
    for title, population in populations.items():
        lines += _population(design, title, population, look)
    if populations and look is None:
        lines.append("A population is estimated with no borrowing, alike under every analyser.")
        if design.steps:
            lines[-1] += " Cells that end undecided in a claimed population are 'covered'."
        else:
            lines[-1] += (
                " Cells that close because it is claimed are 'covered'. A population of fixed "
                "subgroups is futile once any of them is."
            )
        if len(design.subgroups) > 1 and any(x.weights == "sample" for x in populations.values()):
            lines.append(
                "Where the sample sets the weights, the true effect takes those expected at the "
                "final look with every subgroup open."
            )
    if design.steps:
        return lines
    if look is None:
        lines += _order_of_rules(design, label)
    if len(design.looks) > 1 and look != len(design.looks):
        lines += _at_interim_looks(design, label, look)
    return lines


def _can_succeed(design: Design, criteria: Criteria, look: int) -> bool:
    """At an interim look, from 1."""
    thresholds = (design.rule_values(criteria, key) for key in ("P_E", "PP_E"))
    return any(values is not None and (values[look - 1] < 1).any() for values in thresholds)


def _at_interim_looks(design: Design, label: str, look: int | None) -> list[str]:
    rules = design.rules_for(label)
    populations = design.populations_for(label)
    lines = []
    criteria = [*filter(None, [rules]), *populations.values()]
    if rules and rules.min_patients:
        whose = " in the treated arm" if design.control else ""
        counted = "patients" if design.outcome.timed else "outcomes"
        what = "cell or population" if populations else "cell"
        lines.append(
            f"No {what} is decided early by its own rules on fewer than {rules.min_patients} "
            f"{counted}{whose}."
        )
    interims = range(1, len(design.looks)) if look is None else [look]
    if design.test or any(_can_succeed(design, x, at) for x in criteria for at in interims):
        through = " or are in a population that does" if populations else ""
        lines.append(_STOPS[rules.stop if rules else "arm"].format(through))
        if design.test:
            lines[-1] += " The test's claims count as successes, and stand whatever follows."
    if rules and rules.follow_up:
        end = "once follow-up has ended"
        if design.outcome.timed and not looks_of(design).awaits_follow_up:
            end = "at the planned final look, or when follow-up ends if that is sooner"
        lines.append(
            "Such a success only stops recruitment, and futility still binds. The claim is judged "
            f"{end}, by the final look's thresholds."
        )
    if any(entry.predicts for entry in criteria) and look is None:
        lines.append("The predictive probability is a normal approximation.")
        if design.outcome.timed:
            lines.append("It expects further events at each cell's hazard so far.")
    return lines


def all_rules(design: Design) -> list[str]:
    """Only rules that some analyser follows are stated."""
    followers: dict[tuple[str, ...], list[str]] = {}
    for label in design.analysers:
        followers.setdefault(tuple(rules_in_words(design, label)), []).append(label)
    if len(followers) == 1:
        return list(*followers)
    return [f"Under {series(labels)}: {' '.join(own)}" for own, labels in followers.items()]


def claims_in_words(design: Design, label: str) -> str:
    """Every P_E that makes a claim. It is empty if none does."""
    parts = []
    for title, values in claiming_thresholds(design, label).items():
        text = values_in_words(
            values, 1, design.treated, [""] if title else design.subgroups, f"P_E {title}".strip()
        )
        if title:
            text = f"'{title}': {text}"
        elif design.populations:
            text = f"cells: {text}"
        parts.append(text)
    return "; ".join(parts)


def rate_in_words(rate: object) -> str:
    if not isinstance(rate, dict):
        return literal(rate)
    return series(f"{literal(value)} from month {month}" for month, value in rate.items())
