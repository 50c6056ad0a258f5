"""The notes that explain a report's figures and tables, on the page and in Word alike."""

from trialsim.outcomes.kinds import model_of, scale_of, wording_of
from trialsim.report import example_plot, prior_plots, run_plots, sentences
from trialsim.report.boundaries.solve import Boundaries
from trialsim.report.conflict import Conflict
from trialsim.spec.design import Design, has_rules

SPREAD = (
    "The bar holds the middle 80% of trials and the point is the median. "
    "The thin line runs to the largest seen."
)
CROSSOVER = (
    "The crossover δ is the difference between two subgroups beyond which the prior favours "
    "separate clusters."
)


def _joined(*parts: object) -> str:
    """The sentences among these. A part whose condition failed is false, and is left out."""
    return " ".join(part for part in parts if part and isinstance(part, str))


def basis(design: Design) -> str:
    return (
        f"Operating characteristics from {design.replicates:,} simulated trials of each scenario "
        "under each analyser. Ranges in brackets are 95% Monte Carlo intervals."
    )


def no_bound(design: Design) -> str:
    """For claims that are neither tested nor calibrated."""
    return _joined(
        "Outside the test, these" if design.test else "These",
        "one-sided false-positive rates hold for the simulated scenarios only, and are not a bound "
        "on the type I error.",
        sentences.lacks_boundary_null(design)
        and "No scenario has a cell on the efficacy boundary, so the rate may be far higher "
        "elsewhere.",
    )


def headline(design: Design, finds_cells: bool) -> str:
    of_claims = _joined(
        "A claim is true if the effect is better than its efficacy boundary.",
        finds_cells
        and "An arm or subgroup is found if one of its truly effective cells is declared "
        "effective.",
        "A rate is n/a where there is nothing to find, or nothing to claim falsely.",
    )
    return _joined(
        has_rules(design) and of_claims,
        any(scenario.is_uncertain for scenario in design.scenarios)
        and "Under a design prior, power is among the trials that have an effect to find.",
        "Patients and durations are means; a single trial may be much larger or longer.",
    )


def fixed_design(design: Design, level: float) -> str:
    size = "planned" if design.steps else "largest"
    return (
        f"The fixed design takes the same patients, up to the same {size} size. It recruits all "
        "comers, and tests each arm once in the whole population, with no borrowing, at a "
        f"one-sided level of {level}. Patients covered are shares of all future patients whose "
        "subgroup is in a claim."
    )


def design_priors(design: Design, left_out: int) -> str:
    return _joined(
        "Each trial of these scenarios has its own true effects, and is judged against them.",
        has_rules(design) and "Blue effects are better than the efficacy boundary.",
        "A spike is a share of trials at one value.",
        len(design.treated) * len(design.subgroups) > prior_plots.MOST_CELLS
        and f"The first {prior_plots.MOST_CELLS} cells are shown.",
        left_out and f"There is no room for the last {left_out} scenarios.",
        'Elsewhere in this report, such a scenario\'s "true effect" is its centre.',
    )


def conflict(found: Conflict) -> str:
    return _joined(
        f"Under {found.label}, with {found.trials:,} trials at each point and 95% Monte Carlo "
        "intervals. For false positives, every treated cell is on its efficacy boundary.",
        found.scenario and "Power is the chance of some true claim.",
        "The second curve is the same design with the default priors in place of those from "
        "earlier trials.",
    )


def boundaries(design: Design, found: Boundaries) -> str:
    return _joined(
        f"The observed {wording_of(design).effect_name().lower()} that just meets each rule under "
        f"{found.label}, with no borrowing, if every subgroup is open and has its planned share.",
        model_of(design).history() and "The controls are taken to be as expected.",
        design.populations and "All of a population's subgroups are taken to show the same effect.",
        found.leaves_out_cells
        and f"The rules for single cells are not shown: {found.label} borrows, so what a cell must "
        "show depends on the others.",
        "In the tables, a dash is a look at which the rule is off, or could not be met with so few "
        "patients.",
    )


def bias(design: Design) -> str:
    return _joined(
        "A result that wins a claim tends to flatter the treatment. Each row is one claim, with "
        f"its bias among the trials that made it, where at least {run_plots.LEAST_CLAIMS} did. "
        f"Up to {run_plots.MOST_CLAIMS} are shown, from the commonest to the rarest; summary.csv "
        "has them all.",
        scale_of(design).ratio and "Bias is of the ratio's logarithm.",
    )


def examples(design: Design, label: str) -> str:
    left_out = example_plot.left_out(design)
    return _joined(
        f"The first trials of contrasting scenarios under {label}: posterior medians and 95% "
        "intervals, while each cell is open.",
        left_out and f"There is no room for the last {left_out} cells.",
    )


def details(design: Design, shown: int) -> str:
    """`shown` is how many scenarios have detailed tables."""
    return _joined(
        "Percentages of all trials have Monte Carlo standard errors of at most "
        f"{50 / design.replicates**0.5:.2g} points.",
        "summary.csv has every value with its own error.",
        shown < len(design.scenarios)
        and f"It also has the scenarios after the first {shown}, which are left out here for "
        "length.",
    )
