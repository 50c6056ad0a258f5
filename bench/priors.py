"""Design priors, control priors and drift."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import trialsim
from bench.tools import ROOT, Row, command, cost_ratio, partner_step
from trialsim.spec.load import to_yaml

_UNCERTAIN = {"shared_sd": 0.1, "own_sd": 0.05, "baseline_sd": 0.1, "p_none": 0.1}


def _alone(file: str, label: str, scenario: int = -1) -> trialsim.Design:
    data = trialsim.load_design(ROOT / f"configs/{file}.yaml").to_dict()
    chosen = {"analysers": {label: data["analysers"].get(label)}}
    return trialsim.load_design(data | chosen | {"scenarios": [data["scenarios"][scenario]]})


def _uncertain(design: trialsim.Design) -> trialsim.Design:
    return design.replace({f"scenarios.{design.scenarios[0].name}.uncertain": _UNCERTAIN})


def uncertain_scenarios() -> Iterator[Row]:
    for name, design, count in (
        ("Partner Step, BHARP", partner_step(), 3000),
        ("Partner Step, IND", partner_step("IND"), 6000),
        ("binary baskets, BHARP", _alone("binary_basket", "BHARP"), 3000),
        ("survival with populations, IND", _alone("survival_enrichment", "IND"), 2000),
    ):
        ratio = cost_ratio(_uncertain(design), design, count)
        what = f"An uncertain scenario against a fixed one: {name}"
        yield Row(what, f"{ratio:.2f}× the cost", "1.2×", ratio <= 1.2)


def _four_subgroups(label: str, outcome: dict, boundary: float, means: dict) -> trialsim.Design:
    return trialsim.load_design(
        {
            "arms": ["control", "drug"],
            "control": "control",
            "subgroups": list("abcd"),
            "outcome": outcome,
            "looks": [120, 240, 360],
            "rules": {"x_E": boundary, "P_E": 0.99},
            "analysers": [label],
            "scenarios": [{"name": "two benefit", "means": means}],
        }
    )


def control_priors() -> Iterator[Row]:
    """RBesT's five components, against the usual prior on the control."""
    published = trialsim.load_design(ROOT / "configs/published/rbest_spondylitis.yaml").to_dict()
    betas = published["outcome"]["control_prior"]
    rates = {"control": 0.25, "drug": [0.25, 0.25, 0.4, 0.5]}
    for effect, boundary in (("difference", 0), ("odds_ratio", 1)):
        for label in ("BHARP", "IND"):
            outcome = {"type": "binary", "control_rate": 0.25, "effect": effect}
            plain = _four_subgroups(label, outcome, boundary, rates)
            ratio = cost_ratio(plain.replace({"outcome.control_prior": betas}), plain, 600)
            what = f"Five betas on the control against the usual prior: {effect}, {label}"
            yield Row(what, f"{ratio:.2f}× the cost", "3×", ratio <= 3)

    sds = (0.1, 0.13, 0.12, 0.35, 1)
    normals = [{"weight": x["weight"], "normal": [0, sd]} for x, sd in zip(betas, sds, strict=True)]
    plain = _four_subgroups("BHARP", {"sd": 1}, 0, {"control": 0, "drug": [0, 0, 0.3, 0.5]})
    one, five = (
        plain.replace({"outcome.control_prior": x}) for x in ([{"normal": [0, 0.1]}], normals)
    )
    ratio = cost_ratio(five, one, 200)
    yield Row(
        "Five normals on the control against one, BHARP", f"{ratio:.2f}× the cost", "3×", ratio <= 3
    )
    ratio = cost_ratio(five, plain, 400)
    what = "Five normals on the control against no prior, which has a closed form, BHARP"
    yield Row(what, f"{ratio:.0f}× the cost", "3×", ratio <= 3)


def drift() -> Iterator[Row]:
    design = trialsim.load_design(ROOT / "tests/inputs/designs/drift.yaml")
    vary = {"recruitment.adaptive": ["none", "thompson"], "scenarios.drifting.drift": [0, 0.5, 1]}
    table = trialsim.sweep(design, vary, replicates=100_000)
    rates = table[table.metric == "false_positive_rate"]
    for adaptive, rows in rates.groupby("recruitment.adaptive"):
        what = f"False positives under drifts of 0, 0.5 and 1 SD, with 'adaptive: {adaptive}'"
        result = ", ".join(f"{rate:.4f}" for rate in rows.value)
        if adaptive == "none":
            yield Row(what, result, "no rise", rows.value.max() <= rows.upper.iloc[0])
        else:
            yield Row(what, result)


def million_uncertain() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        path = Path(name) / "uncertain.yaml"
        path.write_text(to_yaml(_uncertain(_alone("binary_basket", "BHARP"))), "utf-8")
        seconds, peak = command("run", path, "--replicates", 1_000_000, "--out", f"{name}/out")
    what = "A million uncertain basket trials under BHARP, with the report"
    yield Row(what, f"{seconds:.0f} s, {peak:.0f} MB", "1 GB", peak < 1000)
