"""What the author of a valid design should still be warned of."""

from trialsim.keys.formatting import series
from trialsim.keys.options import BartOptions, MixtureOptions
from trialsim.keys.values import by_cell
from trialsim.outcomes.kinds import scale_of, wording_of
from trialsim.spec import recruitment
from trialsim.spec.describe_analysers import delta
from trialsim.spec.design import Design
from trialsim.spec.informative import prior_concerns
from trialsim.spec.looks.kinds import looks_of
from trialsim.spec.most_patients import most_patients
from trialsim.spec.steps.concerns import of_steps


def _smallest_cell(design: Design) -> float:
    """Roughly how many patients the smallest cell has at its first analysis."""
    sizes = [float("inf")]
    for scenario in design.scenarios:
        if scenario.cell_sizes is not None:
            sizes += map(min, by_cell(scenario.cell_sizes, design.arms, design.subgroups))
            continue
        first = most_patients(design, scenario) * looks_of(design).information()[0]
        rarest = recruitment.prevalence(design, scenario).min()
        sizes.append(first * rarest / len(design.arms))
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
    looks = looks_of(design)
    if not (numbers := looks.unreachable()):
        return []
    which = f"Looks {series(map(str, numbers))}" if len(numbers) > 1 else f"Look {numbers[0]}"
    cause = looks.cap_in_words(most_patients(design))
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
    found = [*_unreachable(design), *unweighted(design), *of_steps(design), *prior_concerns(design)]
    meaningful = design.outcome.meaningful_difference
    if meaningful and scale_of(design).ratio:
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
    wording = wording_of(design)
    return list(dict.fromkeys(found + wording.concerns() + wording.inaccuracies()))
