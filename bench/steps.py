"""Steps and the closed test: beside rpact, and beside the short rules."""

import math
from collections.abc import Iterator

import trialsim
from bench.tools import ROOT, Row, cost_ratio, in_r, partner_step, per_trial

_OUR_TRIALS = 40_000
_THEIR_TRIALS = 4000
_RPACT = f"""suppressMessages(library(rpact))
design <- getDesignInverseNormal(
  informationRates = c(0.5, 1), typeOfDesign = "asUser", userAlphaSpending = c(0.002583, 0.025))
effects <- list(
  subGroups = c("S", "R"), prevalences = c(0.5, 0.5), stDevs = 1,
  effects = matrix(c(0.4, 0), nrow = 1))
run <- function(trials) getSimulationEnrichmentMeans(
  design, effectList = effects, plannedSubjects = c(200, 400), intersectionTest = "Simes",
  typeOfSelection = "best", effectMeasure = "effectEstimate", successCriterion = "atLeastOne",
  maxNumberOfIterations = trials, seed = 1)
found <- run(500)  # so that R has compiled its functions
seconds <- system.time(found <- run({_THEIR_TRIALS}))[["elapsed"]]
cat(seconds, found$rejectAtLeastOne)"""
_ROUNDS = 5  # the two sides take turns, so that a drift in the machine's speed hits both
_PARTNER_STEPS = [
    {"each": "subgroup", "if": "fails(it)", "drop": "it"},
    {
        "look": "interim",
        "each": "subgroup",
        "if": "all(meets(s) or dropped(s) for s in subgroups)",
        "claim": "it",
    },
    {"look": "final", "each": "subgroup", "if": "meets(it)", "claim": "it"},
]


def enrichment_in_rpact() -> Iterator[Row]:
    design = trialsim.load_design(ROOT / "tests/inputs/designs/better_population.yaml")
    design = design.replace({"scenarios": design.to_dict()["scenarios"][1:2]})
    what = "Select the better population, with the closed test, IND"
    summary = trialsim.simulate(design, replicates=_OUR_TRIALS).summary
    power = summary.value[summary.metric == "power_any"].item()
    ours = math.inf
    theirs = math.inf
    for _ in range(_ROUNDS):
        ours = min(ours, per_trial(design, _OUR_TRIALS, repeats=1))
        if found := in_r(_RPACT):
            theirs = min(theirs, found[0] / _THEIR_TRIALS)
    result = f"{1000 * ours:.3f} ms, power {power:.3f}"
    if not found:
        yield Row(what, f"{result}; rpact skipped, as it is not installed")
        return
    result += (
        f"; rpact {1000 * theirs:.2f} ms, power {found[1]:.3f}; {theirs / ours:.1f}× its speed"
    )
    yield Row(what, result, "10×", theirs / ours >= 10)


def _pairs() -> Iterator[tuple[str, trialsim.Design, trialsim.Design, int]]:
    """Each design in the short rules and in steps, with the trials to time."""
    for label, count in (("BHARP", 3000), ("IND", 6000)):
        short = partner_step(label)
        yield f"Partner Step, {label}", short, short.replace({"steps": _PARTNER_STEPS}), count
    for name, file, short_file in (
        ("Berry's baskets, IND", "berry_baskets", "configs/berry_basket.yaml"),
        ("goldilocks, IND", "goldilocks", "tests/inputs/designs/goldilocks.yaml"),
    ):
        short = trialsim.load_design(ROOT / short_file)
        steps = trialsim.load_design(ROOT / f"configs/published/{file}.yaml")
        same = {"scenarios": short.to_dict()["scenarios"][-1:], "seed": 1}
        same["analysers"] = {"IND": short.to_dict()["analysers"]["IND"]}
        yield name, short.replace(same), steps.replace(same), 3000


def against_short_rules() -> Iterator[Row]:
    for name, short, steps, count in _pairs():
        decisions = [
            trialsim.simulate(x, replicates=200).replicates().decision for x in (steps, short)
        ]
        assert decisions[0].equals(decisions[1]), f"{name} is not the same design in steps"
        ratio = cost_ratio(steps, short, count)
        what = f"Steps against the same short rules: {name}"
        yield Row(what, f"{ratio:.2f}× the cost", "1.2×", ratio <= 1.2)
