"""A design said back in words."""

from typing import Any

from trialsim.keys.elicit import crossover
from trialsim.keys.options import (
    BartOptions,
    BharpOptions,
    BhmOptions,
    BlastOptions,
    ExnexOptions,
    IndOptions,
    MixtureOptions,
    SharedMeanOptions,
)
from trialsim.keys.scenario import Scenario
from trialsim.keys.values import by_name
from trialsim.keys.words import (
    is_number,
    literal,
    per_cell,
    per_subgroup,
    percent,
    plural,
    series,
    shares,
    thresholds_in_words,
)
from trialsim.spec.design import Design
from trialsim.spec.sections import AnalyserSpec, Rules


def _condition(design: Design, rules: Rules, rule: str, look: int | None) -> tuple[str, list[str]]:
    """The rule "E" or "F" as an inequality, and sentences for the values that do not fit in it.

    The inequality is empty if the rule is never on. `look` counts from 1; None is all of them.
    """
    boundary, given = getattr(rules, f"x_{rule}"), getattr(rules, f"P_{rule}")
    thresholds = given if isinstance(given, list) else [given] * max(len(design.looks), 1)
    thresholds = thresholds if look is None else [thresholds[look - 1]]
    if boundary is None or set(thresholds) == {1}:
        return "", []
    values = {
        f"x_{rule}": per_cell(boundary, design.treated, design.subgroups),
        f"P_{rule}": thresholds_in_words(thresholds),
    }
    x, p = (text if is_number(text) else key for key, text in values.items())
    sign = {"higher": ">≤", "lower": "<≥"}[design.outcome.better][rule == "F"]
    notes = [f"{key} is {text}." for key, text in values.items() if not is_number(text)]
    return f"P(effect {sign} {x}) > {p}", notes


def _rules(design: Design, rules: Rules | None, look: int | None = None) -> list[str]:
    if rules is None:
        return ["No decision rules: estimation only."]
    lines, when = [], " at this look" * (look is not None)
    for rule, name, verb in (("F", "futility", "closes for"), ("E", "efficacy", "meets")):
        condition, notes = _condition(design, rules, rule, look)
        said = f"A cell {verb} {name} when {condition}." if condition else ""
        lines += [said or f"There is no {name} rule{when}.", *notes]
    if design.looks[1:] and look != len(design.looks):
        if rules.min_patients:
            lines.append(f"No cell is decided early on fewer than {rules.min_patients} outcomes.")
        if _condition(design, rules, "E", look)[0]:
            lines.append(
                "Before the final look, cells are declared effective only when all of their "
                "arm's open cells meet efficacy; the arm then closes."
            )
    return lines


def rules_at(design: Design, label: str, look: int) -> list[str]:
    """One analyser's rules at one look, from 1."""
    return _rules(design, design.rules_for(label), look)


def _all_rules(design: Design) -> list[str]:
    """Only rules that some analyser follows are stated."""
    followers: dict[tuple[str, ...], list[str]] = {}
    for label in design.analysers:
        followers.setdefault(tuple(_rules(design, design.rules_for(label))), []).append(label)
    if len(followers) == 1:
        return list(*followers)
    return [f"Under {series(labels)}: {' '.join(own)}" for own, labels in followers.items()]


def _floor(design: Design) -> float:
    """With every arm open. The default shrinks to fit many arms."""
    ratio = by_name(design.recruitment.ratio or 1.0, design.arms, "arm")
    control = ratio[design.arms.index(design.control)] / sum(ratio) if design.control else 0.0
    return min(design.recruitment.floor, (1 - control) / len(design.treated))


def _recruitment(design: Design) -> list[str]:
    plan = design.recruitment
    lines = ["New patients are shared among the open cells by quota."]
    if plan.prevalence is not None:
        arriving = shares(plan.prevalence, design.subgroups, "subgroup")
        lines = [f"Patients arrive at random ({arriving}); closed subgroups are screened out."]
    if plan.ratio is not None:
        lines.append(f"Allocation starts at {shares(plan.ratio, design.arms, 'arm')}.")
    if plan.adaptive != "none" and not (design.looks[1:] and design.treated[1:]):
        lines.append("Allocation cannot adapt: that needs an interim look and two treated arms.")
    elif plan.adaptive != "none":
        aim = "the arm most likely to be best" if plan.adaptive == "thompson" else "undecided cells"
        lines.append(
            f"After each look, allocation favours {aim}, with a floor of {percent(_floor(design))}."
        )
    if plan.rate:
        lines.append(f"{plan.rate:g} eligible patients arrive a month.")
    if plan.delay:
        lines.append(f"Outcomes are seen {plan.delay:g} months after randomisation.")
    if plan.dropout:
        lines.append(f"{percent(plan.dropout)} of outcomes are never seen.")
    return lines


def delta(design: Design, options: MixtureOptions) -> tuple[float, str]:
    """The crossover on the effect's own scale, with any words that explain it."""
    keys = {"a_within", "b_within", "a_between", "b_between"}
    return design.outcome.gap(design, crossover(**options.model_dump(include=keys)))


def _hierarchy(o: SharedMeanOptions) -> str:
    centre = f"a mean ~ N({o.prior_mean:g}, {o.prior_variance:g})"
    centre = "the reference" if getattr(o, "centre", "") == "zero" else centre
    if o.has_gamma():
        return f"about {centre}, with precision ~ Gamma({o.a_between:g}, {o.b_between:g})"
    return f"about {centre}, with SD ~ half-normal({o.between_sd:g})"


def _model(design: Design, spec: AnalyserSpec) -> str:
    o, size = spec.options, len(design.subgroups)
    if isinstance(o, BartOptions):
        return f"a sum of {o.trees} trees for each arm, with {o.draws:,} draws."
    if isinstance(o, IndOptions):
        text = f"no borrowing; each effect ~ N({o.prior_mean:g}, {o.prior_variance:g})"
        if o.beta:
            text = f"no borrowing; each rate ~ Beta({o.beta[0]:g}, {o.beta[1]:g})"
    elif isinstance(o, BhmOptions):
        text = f"hierarchical {_hierarchy(o)}"
    elif isinstance(o, ExnexOptions):
        text = (
            f"each subgroup is hierarchical {_hierarchy(o)}, or else on its own ~ "
            f"N({o.own_mean:g}, {o.own_variance:g}); the first has probability "
            f"{per_subgroup(o.weight, design.subgroups)}"
        )
    elif isinstance(o, BharpOptions | BlastOptions):
        if isinstance(o, BlastOptions):
            counts = sorted({min(q, size) for q in o.components})
            count = f"q components, chosen by DIC from {literal(counts)}"
            count = count if counts[1:] else plural(counts[0], "component")
        else:
            prior = f"q^{o.alpha:g}" if o.q_prior is None else literal(o.q_weights(size))
            count = f"q components, with P(q) ∝ {prior}"
        engine = "computed exactly" if o.is_exact(size) else "sampled by MCMC"
        gap, meaning = delta(design, o)
        text = (
            f"a mixture of {count}, {engine}; crossover δ = {gap:.4g}{meaning}; "
            f"within-cluster variance ~ InvGamma({o.a_within:g}, {o.b_within:g}); "
            f"between-cluster precision ~ Gamma({o.a_between:g}, {o.b_between:g})"
        )
    else:
        return f"the plug-in '{spec.model}'" + (f" with {literal(o)}." if o else ".")
    return f"{text}{design.outcome.likelihood_words(o)}."


def scenario_settings(design: Design, scenario: Scenario) -> str:
    """Whatever a scenario sets besides its means."""

    def said(key: str, value: Any) -> str:
        if key == "prevalence":
            return f"prevalence {shares(value, design.subgroups, 'subgroup')}"
        if key in ("sd", "cell_sizes"):
            fixed = ", analysed once under the final look's rules" * (key == "cell_sizes")
            return f"{key} {per_cell(value, design.arms, design.subgroups)}{fixed}"
        return f"{key} {literal(value)}"

    given = scenario.model_dump(exclude_unset=True, exclude={"name", "means"})
    return ". ".join(said(key, value) for key, value in given.items())


def describe(design: Design) -> dict[str, list[str]]:
    """Sentences about the design, by topic."""
    looks = "One analysis, at each scenario's cell sizes."
    if design.looks:
        looks = (
            f"{plural(len(design.looks), 'look')}, when {series(map(str, design.looks))} patients "
            f"have finished follow-up{', seen or not' * bool(design.recruitment.dropout)}."
        )
    return {
        "Trial": [
            f"{plural(len(design.arms), 'arm')}: {series(design.arms)}.",
            f"{plural(len(design.subgroups), 'subgroup')}: {series(design.subgroups)}.",
            *design.outcome.describe(design),
        ],
        "Recruitment": [looks, *(_recruitment(design) if design.looks else [])],
        "Rules": _all_rules(design),
        "Analysers": [
            f"{label}: {_model(design, spec)}" for label, spec in design.analysers.items()
        ],
    }
