"""A design said back in words."""

import math
from typing import Any

from trialsim.keys.elicit import crossover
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
from trialsim.outcomes.kinds import wording_of
from trialsim.spec.describe_rules import all_rules, rate_in_words
from trialsim.spec.design import Design
from trialsim.spec.looks.kinds import looks_of
from trialsim.spec.sections import AnalyserSpec


def _floor(design: Design) -> float:
    """With every arm open. The default shrinks to fit many arms."""
    ratio = by_name(design.recruitment.ratio or 1.0, design.arms, "arm")
    control = ratio[design.arms.index(design.control)] / sum(ratio) if design.control else 0.0
    return min(design.recruitment.floor, (1 - control) / len(design.treated))


def _recruitment(design: Design) -> list[str]:
    plan = design.recruitment
    lines = ["New patients are shared among the open cells by quota."]
    if plan.prevalence is not None:
        arriving = shares(plan.prevalence, design.subgroups, "subgroup", "prevalence")
        lines = [f"Patients arrive at random ({arriving}); closed subgroups are screened out."]
    if plan.ratio is not None:
        lines.append(f"The first allocation is {shares(plan.ratio, design.arms, 'arm', 'ratio')}.")
    if plan.adaptive != "none" and not (design.looks[1:] and design.treated[1:]):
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
    return f"{plural(len(design.looks), 'look')}, {looks_of(design).in_words(sizes)}"


def delta(design: Design, options: MixtureOptions) -> tuple[float, str]:
    """The crossover on the effect's own scale, with any words that explain it."""
    keys = {"a_within", "b_within", "a_between", "b_between"}
    return wording_of(design).gap(crossover(**options.model_dump(include=keys)))


def _hierarchy(o: SharedMeanOptions) -> str:
    centre = f"a mean ~ N({o.prior_mean:g}, {o.prior_variance:g})"
    centre = "the reference" if getattr(o, "centre", "") == "zero" else centre
    if o.has_gamma():
        return f"about {centre}, with precision ~ Gamma({o.a_between:g}, {o.b_between:g})"
    return f"about {centre}, with SD ~ half-normal({o.between_sd:g})"


_PLAINLY = {
    "ind": "judges each subgroup on its own data alone",
    "bhm": "pulls all of an arm's subgroups toward one another, by as much as they seem to agree",
    "bharp": "lets the data say which subgroups behave alike, and shares information among those",
    "blast": "sorts the subgroups into a chosen number of classes, and shares information "
    "within each",
    "exnex": "shares information among the subgroups, but lets any that seems different "
    "stand alone",
    "bart": "fits a flexible sum of small decision trees, which pulls like subgroups together",
}


def plainly(spec: AnalyserSpec) -> str:
    """What an analyser does, for a reader who is no statistician."""
    if getattr(spec.options, "centre", None) == "zero":
        return "pulls each subgroup gently toward the reference, and shares little between them"
    return _PLAINLY.get(spec.model, f"is the plug-in '{spec.model}'")


def _mixture(design: Design, o: BharpOptions | BlastOptions) -> str:
    size = len(design.subgroups)
    if isinstance(o, BlastOptions):
        counts = sorted({min(q, size) for q in o.components})
        count = f"q components, chosen by DIC from {literal(counts)}"
        count = count if counts[1:] else plural(counts[0], "component")
    else:
        prior = f"q^{o.alpha:g}" if o.q_prior is None else literal(o.q_weights(size))
        count = f"q components, with P(q) ∝ {prior}"
    return (
        f"a mixture of {count}, {'computed exactly' if o.is_exact(size) else 'sampled by MCMC'}; "
        f"within-cluster variance ~ InvGamma({o.a_within:g}, {o.b_within:g}); "
        f"between-cluster precision ~ Gamma({o.a_between:g}, {o.b_between:g})"
    )


def _model(design: Design, spec: AnalyserSpec) -> str:
    """Priors are in their own units, and the crossover in the effect's: each says which."""
    o = spec.options
    more = ""
    if isinstance(o, BartOptions):
        return f"a sum of {o.trees} trees for each arm, with {o.draws:,} draws."
    if isinstance(o, IndOptions):
        if o.beta:
            return f"no borrowing; each rate ~ Beta({o.beta[0]:g}, {o.beta[1]:g})."
        text = f"no borrowing; each effect ~ N({o.prior_mean:g}, {o.prior_variance:g})"
    elif isinstance(o, BhmOptions):
        text = f"hierarchical {_hierarchy(o)}"
    elif isinstance(o, ExnexOptions):
        text = (
            f"each subgroup is hierarchical {_hierarchy(o)}, or else on its own ~ "
            f"N({o.own_mean:g}, {o.own_variance:g}); the first has probability "
            f"{per_subgroup(o.weight, design.subgroups, 'weight')}"
        )
    elif isinstance(o, BharpOptions | BlastOptions):
        (gap, meaning) = delta(design, o)
        text = _mixture(design, o)
        more = f" In the effect's own units, the crossover δ = {gap:.4g}{meaning}."
    else:
        return f"the plug-in '{spec.model}'" + (f" with {literal(o)}." if o else ".")
    wording = wording_of(design)
    return f"in {wording.prior_units()}, {text}{wording.likelihood_words(o)}.{more}"


def scenario_settings(design: Design, scenario: Scenario) -> str:
    """Whatever a scenario sets besides its means."""

    def said(key: str, value: Any) -> str:
        title = f"{scenario.name}: {key}"
        if key == "prevalence":
            return f"prevalence {shares(value, design.subgroups, 'subgroup', title)}"
        if key == "rate":
            return f"rate {rate_in_words(value)}"
        if key == "medians":
            return f"medians {per_subgroup(value, design.subgroups, title)}"
        if key in ("sd", "cell_sizes", "dropout"):
            fixed = ", analysed once under the final look's rules" * (key == "cell_sizes")
            return f"{key} {per_cell(value, design.arms, design.subgroups, title)}{fixed}"
        return f"{key} {literal(value)}"

    given = scenario.model_dump(exclude_unset=True, exclude={"name", "means", "hazard_ratios"})
    return ". ".join(said(key, value) for key, value in given.items())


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
        "Rules": all_rules(design),
        "Analysers": [
            f"{label}: {_model(design, spec)}" for label, spec in design.analysers.items()
        ],
    }
