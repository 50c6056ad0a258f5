"""Numbers change only with a revision. If this fails, raise that of the model or the engine.

Then run this file as a script, which records the designs whose revisions are new, and no others.
"""

import json

import numpy as np
import pytest
from cases.designs import RANKIN
from helpers import REFERENCE, ROOT, trials

import trialsim
from trialsim.engine.builders import builders
from trialsim.engine.decisions import FUTILITY
from trialsim.engine.plan import make_plan

RECORD = REFERENCE / "revisions.json"
EXACT = ["BHARP", "BLAST", "BHM", "EXNEX", "IND"]  # chains may part on other processors
EVERYONE = {"subgroups": "all", "x_E": 0, "P_E": 0.99}
CASES = {
    "continuous": ("partner_step_t2d", {"analysers": EXACT}),
    "controlled": ("placebo_enrichment", {}),
    "allocation": ("adaptive_allocation", {}),
    "prediction": ("select_and_claim", {}),
    "separate": ("select_and_claim", {"outcome.variance": "separate"}),
    "rates": ("binary_basket", {"analysers": EXACT}),
    "cell looks": ("berry_basket", {}),
    "difference": ("binary_enrichment", {}),
    "pooled difference": ("binary_enrichment", {"populations": {"all": EVERYONE}}),
    "utilities": ("stroke_utilities", {}),
    "odds": (
        "stroke_utilities",
        {"outcome": RANKIN, "rules.x_F": 1.3, "populations.remaining.x_E": 1},
    ),
    "history": ("historical_control", {}),
    "drift": ("adaptive_allocation", {"scenarios": [{"name": "s", "means": 0, "drift": 0.5}]}),
    "survival": ("survival_enrichment", {"analysers": EXACT}),
    "follow-up": (
        "survival_enrichment",
        {
            "populations.selected.PP_F": 0.2,
            "populations.overall.weights": "prevalence",
            "recruitment.max_follow_up": 18,
            "recruitment.months_after_last": 9,
        },
    ),
}


def numbers(name):
    """By the analyser and its method: sizes, decisions, medians and truths."""
    file, changes = CASES[name]
    trial = trialsim.load_design(ROOT / "configs" / f"{file}.yaml").replace(changes)
    trial = trial.replace({"scenarios": trial.to_dict()["scenarios"][-2:][:1]})
    found = {}
    for label in (label for label, spec in trial.analysers.items() if spec.model != "bart"):
        ended = trials(trial, 3, label)
        parts = [ended.analysed, ended.duration, ended.decision, ended.estimates[:, 4]]
        if ended.populations:
            plan = make_plan(trial, trial.scenarios[0], label)
            truth = plan.truth.of_populations(
                plan.judge.policy.membership(ended.decision == FUTILITY)
            ).effect
            parts += [ended.populations.decision, ended.populations.estimates[:, 4], truth]
        values = np.nan_to_num(np.concatenate([part.ravel() for part in parts]))
        method = builders(trial)[label].method(trial)
        found[f"{name}, {label}: {method.model}, engine {method.engine}"] = values.round(5).tolist()
    return found


@pytest.mark.parametrize("name", CASES)
def test_numbers_change_only_with_a_revision(name):
    recorded = json.loads(RECORD.read_text())
    for key, values in numbers(name).items():
        assert key in recorded, "a revision is new: run this file as a script to record it"
        np.testing.assert_allclose(values, recorded[key], rtol=2e-4, atol=2e-4, err_msg=key)


@pytest.mark.parametrize("stored", ["format_v1", "format_v2"])
def test_a_run_that_may_be_extended_has_todays_numbers(stored):
    old = trialsim.load_results(REFERENCE / stored)
    labels = [label for label in old.design.analysers if label not in ("sampled", "BART")]
    new = trialsim.simulate(old.design, analysers=labels)
    assert old.manifest["stored"]["design"] == new.manifest["stored"]["design"]
    for label in labels:
        medians = [results.replicates(analyser=label)["median"] for results in (old, new)]
        np.testing.assert_allclose(*medians, atol=1e-5)


if __name__ == "__main__":
    recorded = json.loads(RECORD.read_text())
    current = {key: recorded.get(key, x) for name in CASES for key, x in numbers(name).items()}
    lines = (f"{json.dumps(key)}: {json.dumps(values)}" for key, values in current.items())
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
