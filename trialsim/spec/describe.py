"""A design said back in words, and what its author should be warned of."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from trialsim.spec.design import Design
from trialsim.spec.elicit import crossover
from trialsim.spec.options import (
    BartOptions,
    BharpOptions,
    BhmOptions,
    BlastOptions,
    IndOptions,
    MixtureOptions,
)
from trialsim.spec.sections import AnalyserSpec, Rules, Scenario
from trialsim.spec.values import by_cell, by_name

FAR_EFFECT = 3.0  # planning SDs from the reference
FAR_SD = 2.0  # a factor either way


def series(items: Iterable[str]) -> str:
    *most, last = items
    return f"{', '.join(most)} and {last}" if most else last


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return "(" + "; ".join(f"{key} {_value(item)}" for key, item in value.items()) + ")"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_value, value)) + "]"
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _shares(weights: Any, names: Sequence[str], kind: str) -> str:
    values = by_name(weights, names, kind)
    return ", ".join(
        f"{n} {100 * v / sum(values):.3g}%" for n, v in zip(names, values, strict=True)
    )


def _rules(design: Design, rules: Rules | None) -> list[str]:
    if rules is None:
        return ["No decision rules: estimation only."]
    good, poor = (">", "≤") if design.outcome.better == "higher" else ("<", "≥")

    def condition(sign: str, boundary: Any, threshold: Any) -> str:
        by_look = ", by look" * isinstance(threshold, list)
        return f"P(effect {sign} {_value(boundary)}) > {_value(threshold)}{by_look}"

    lines = ["There is no futility rule."]
    if rules.x_F is not None:
        lines = [f"A cell closes for futility when {condition(poor, rules.x_F, rules.P_F)}."]
    lines.append(f"A cell meets efficacy when {condition(good, rules.x_E, rules.P_E)}.")
    if rules.min_patients:
        lines.append(f"No cell is decided early on fewer than {rules.min_patients} outcomes.")
    return lines


def _recruitment(design: Design) -> list[str]:
    plan = design.recruitment
    lines = ["New patients are shared among the open cells by quota."]
    if plan.prevalence is not None:
        shares = _shares(plan.prevalence, design.subgroups, "subgroup")
        lines = [f"Patients arrive at random ({shares}); closed subgroups are screened out."]
    if plan.ratio is not None:
        lines.append(f"Allocation starts at {_shares(plan.ratio, design.arms, 'arm')}.")
    if plan.adaptive != "none":
        aim = "the arm most likely to be best" if plan.adaptive == "thompson" else "undecided cells"
        lines.append(
            f"After each look, allocation favours {aim}, with a floor of {plan.floor:.0%}."
        )
    if plan.rate:
        lines.append(f"{plan.rate:g} eligible patients arrive a month.")
    if plan.delay:
        lines.append(f"Outcomes are seen {plan.delay:g} months after randomisation.")
    if plan.dropout:
        lines.append(f"{100 * plan.dropout:.3g}% of outcomes are never seen.")
    return lines


def delta(design: Design, options: MixtureOptions) -> float:
    """The crossover, in the outcome's units."""
    keys = {"a_within", "b_within", "a_between", "b_between"}
    return design.outcome.sd * crossover(**options.model_dump(include=keys))


def _model(design: Design, spec: AnalyserSpec) -> str:
    o = spec.options
    if isinstance(o, BartOptions):
        return f"a sum of {o.trees} trees for each arm, with {o.draws:,} draws."
    if isinstance(o, IndOptions):
        text = f"no borrowing; each effect ~ N(0, {o.prior_variance:g})"
    elif isinstance(o, BhmOptions) and o.centre == "estimated":
        text = (
            f"hierarchical about a mean ~ N(0, {o.prior_variance:g}), with SD ~ "
            f"half-normal({o.between_sd:g})"
        )
    elif isinstance(o, BhmOptions):
        text = (
            f"hierarchical about the reference, with precision ~ Gamma({o.a_between:g}, "
            f"{o.b_between:g})"
        )
    elif isinstance(o, BharpOptions | BlastOptions):
        if isinstance(o, BlastOptions):
            count = f"q components, chosen by DIC from {_value(o.components)}"
        else:
            prior = f"q^{o.alpha:g}" if o.q_prior is None else _value(o.q_prior)
            count = f"q components, with P(q) ∝ {prior}"
        engine = "computed exactly" if o.is_exact(len(design.subgroups)) else "sampled by MCMC"
        text = (
            f"a mixture of {count}, {engine}; crossover δ = {delta(design, o):.4g}; "
            f"within-cluster variance ~ InvGamma({o.a_within:g}, {o.b_within:g}); "
            f"between-cluster precision ~ Gamma({o.a_between:g}, {o.b_between:g})"
        )
    else:
        return f"the plug-in '{spec.model}'" + (f" with {_value(o)}." if o else ".")
    return f"{text}; outcome precision ~ Gamma({o.a_cell:g}, {o.b_cell:g})."


def _analyser(design: Design, label: str) -> str:
    spec = design.analysers[label]
    own = (
        " Its own rules: " + " ".join(_rules(design, design.rules_for(label))) if spec.rules else ""
    )
    return f"{label}: {_model(design, spec)}{own}"


def scenario_settings(scenario: Scenario) -> str:
    """Whatever a scenario sets besides its means."""
    given = scenario.model_dump(exclude_unset=True, exclude={"name", "means"})
    return "; ".join(f"{key} {_value(value)}" for key, value in given.items())


def describe(design: Design) -> dict[str, list[str]]:
    """Sentences about the design, by topic."""
    outcome = design.outcome
    effect = (
        f"its mean less that of {design.control} in the same subgroup"
        if design.control
        else "its mean"
    )
    looks = "One analysis, at each scenario's cell sizes."
    if design.looks:
        looks = (
            f"{plural(len(design.looks), 'look')}, at {series(map(str, design.looks))} patients."
        )
    closing = [
        "An arm closes, and its open cells are declared effective, when all of them meet it."
    ]
    return {
        "Trial": [
            f"{plural(len(design.arms), 'arm')}: {series(design.arms)}.",
            f"{plural(len(design.subgroups), 'subgroup')}: {series(design.subgroups)}.",
            f"A cell is one arm in one subgroup. Its effect is {effect}; "
            f"{outcome.better} is better.",
            f"The planning SD is {outcome.sd:g}. Priors are in units of it, centred on "
            f"{outcome.reference:g}.",
        ],
        "Recruitment": [looks, *(_recruitment(design) if design.looks else [])],
        "Rules": _rules(design, design.rules) + closing * bool(design.rules and design.looks[1:]),
        "Analysers": [_analyser(design, label) for label in design.analysers],
    }


def scale_concerns(design: Design, subject: str, farthest: float, sd: float | None) -> list[str]:
    """Warnings for effects up to `farthest` from the reference, and outcomes with this SD."""
    outcome, found = design.outcome, []
    if farthest > FAR_EFFECT * outcome.sd:
        found.append(
            f"{subject}: an effect lies {farthest / outcome.sd:.3g} planning SDs from "
            f"{outcome.reference:g}, where the priors are centred. Change outcome.reference "
            "(or outcome.sd) unless that is meant."
        )
    if sd is not None and not 1 / FAR_SD <= sd / outcome.sd <= FAR_SD:
        found.append(
            f"{subject}: the SD is {sd:.3g} but the priors are scaled to {outcome.sd:g}. "
            "Change outcome.sd unless that is meant."
        )
    return found


def true_effects(design: Design, scenario: Scenario) -> list[list[float]]:
    """By treated arm and subgroup, in the outcome's units."""
    means = dict(
        zip(design.arms, by_cell(scenario.means, design.arms, design.subgroups), strict=True)
    )
    baseline = means[design.control] if design.control else [0.0] * len(design.subgroups)
    return [[m - b for m, b in zip(means[arm], baseline, strict=True)] for arm in design.treated]


def _smallest_cell(design: Design) -> float:
    """Roughly how many patients the smallest cell has at its first analysis."""
    sizes = [float("inf")]
    for scenario in design.scenarios:
        if scenario.cell_sizes is not None:
            sizes += map(min, by_cell(scenario.cell_sizes, design.arms, design.subgroups))
            continue
        prevalence = scenario.prevalence or design.recruitment.prevalence or 1.0
        shares = by_name(prevalence, design.subgroups, "subgroup")
        sizes.append(design.looks[0] * min(shares) / sum(shares) / len(design.arms))
    return min(sizes)


def concerns(design: Design) -> list[str]:
    found = []
    meaningful = design.outcome.meaningful_difference
    for label, spec in design.analysers.items():
        if isinstance(spec.options, BartOptions) and _smallest_cell(design) < spec.options.min_leaf:
            found.append(
                f"{label} cannot tell a cell of under {spec.options.min_leaf} patients from the "
                "rest of its arm, and this design will have some."
            )
        value = delta(design, spec.options) if isinstance(spec.options, MixtureOptions) else 0.0
        if meaningful and value > meaningful:
            found.append(
                f"{label}: the crossover δ = {value:.4g} exceeds outcome.meaningful_difference "
                f"({meaningful:g}), so the prior favours pooling subgroups that differ by that "
                "much. Lower b_within."
            )
    for scenario in design.scenarios:
        effects = [effect for row in true_effects(design, scenario) for effect in row]
        sds = [
            sd
            for row in by_cell(scenario.sd or design.outcome.sd, design.arms, design.subgroups)
            for sd in row
        ]
        farthest = max(abs(effect - design.outcome.reference) for effect in effects)
        pooled = (sum(sd * sd for sd in sds) / len(sds)) ** 0.5
        found += scale_concerns(design, f"Scenario '{scenario.name}'", farthest, pooled)
    return list(dict.fromkeys(found))
