"""What the author of a valid design should still be warned of."""

from trialsim.keys.formatting import series
from trialsim.keys.options import BartOptions, MixtureOptions
from trialsim.keys.values import by_cell, by_name
from trialsim.spec import schedule
from trialsim.spec.describe import delta
from trialsim.spec.design import Design


def _smallest_cell(design: Design) -> float:
    """Roughly how many patients the smallest cell has at its first analysis."""
    sizes = [float("inf")]
    for scenario in design.scenarios:
        if scenario.cell_sizes is not None:
            sizes += map(min, by_cell(scenario.cell_sizes, design.arms, design.subgroups))
            continue
        totals = schedule.totals(design)
        first = schedule.most_patients(design, scenario) * totals[0] / totals[-1]
        prevalence = scenario.prevalence or design.recruitment.prevalence or 1.0
        shares = by_name(prevalence, design.subgroups, "subgroup")
        sizes.append(first * min(shares) / sum(shares) / len(design.arms))
    return min(sizes)


def _widest_within(design: Design, options: MixtureOptions, meaningful: float) -> float:
    """The largest b_within, to two figures, whose crossover is no more than this."""
    b_within = options.b_within
    while (
        b_within > 1e-12
        and delta(design, options.model_copy(update={"b_within": b_within}))[0] > meaningful
    ):
        b_within = float(f"{b_within * 0.94:.2g}")
    return b_within


def _unreachable(design: Design) -> list[str]:
    if not (looks := schedule.unreachable_looks(design)):
        return []
    plan = design.recruitment
    if design.counting == "months":
        cause = f"recruitment.max_months ends the trial at month {plan.max_months:g}"
    else:
        cause = f"the caps allow {schedule.most_patients(design):,.0f} patients"
    which = f"Looks {series(map(str, looks))}" if looks[1:] else f"Look {looks[0]}"
    return [f"{which} can never be reached: {cause}. The final analysis will come then."]


def unweighted(design: Design) -> list[str]:
    """Populations that ask for a prevalence which the design does not give."""
    titles = {
        title: None
        for label in design.analysers
        for title, population in design.populations_for(label).items()
        if population.weights == "prevalence" and design.recruitment.prevalence is None
    }
    return [
        f"The population '{title}' is weighted by prevalence, but the design gives none, so its "
        "subgroups count equally. Set recruitment.prevalence unless that is meant."
        for title in titles
    ]


def concerns(design: Design) -> list[str]:
    found = _unreachable(design) + unweighted(design)
    meaningful = design.outcome.meaningful_difference
    if meaningful and design.outcome.scale(design).ratio:
        meaningful = max(meaningful, 1 / meaningful)
    for label, spec in design.analysers.items():
        if isinstance(spec.options, BartOptions) and _smallest_cell(design) < spec.options.min_leaf:
            found.append(
                f"{label} cannot tell a cell of under {spec.options.min_leaf} patients from the "
                "rest of its arm, and this design will have some."
            )
        value = delta(design, spec.options)[0] if isinstance(spec.options, MixtureOptions) else 0.0
        if meaningful and value > meaningful:
            found.append(
                f"{label}: the crossover δ = {value:.4g} exceeds outcome.meaningful_difference "
                f"({meaningful:g}), so the prior favours pooling subgroups that differ by that "
                f"much. Lower b_within to {_widest_within(design, spec.options, meaningful):.2g}."
            )
    return list(dict.fromkeys(found + design.outcome.concerns(design)))
