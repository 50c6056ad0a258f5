"""What the author of a valid design should still be warned of."""

from trialsim.spec.describe import delta, true_effects
from trialsim.spec.design import Design
from trialsim.spec.options import BartOptions, MixtureOptions
from trialsim.spec.values import by_cell, by_name

FAR_EFFECT = 3.0  # planning SDs from the reference
FAR_SD = 2.0  # a factor either way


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
