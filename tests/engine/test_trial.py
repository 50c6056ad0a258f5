"""Whole trials, against a plain simulator and against theory."""

import numpy as np
import pytest
from cases.designs import realistic
from helpers import PARTNER_STEP, design, row, trials
from hypothesis import given
from hypothesis import strategies as st
from twins.comparison import largest_z, plain_numbers

import trialsim


@pytest.mark.parametrize(
    "trial",
    [realistic(), realistic("unresolved"), realistic("none", None), realistic("thompson", None)],
    ids=["thompson", "unresolved", "quotas", "thompson under quotas"],
)
@pytest.mark.long
def test_agrees_with_a_patient_by_patient_simulator(trial):
    plain = plain_numbers(trial.to_dict(), 300)
    assert largest_z(plain, trials(trial, 3000)) < 4.5
    assert largest_z(plain, trials(trial.replace({"recruitment.delay": 0}), 3000)) > 4.5


@given(
    st.lists(st.integers(1, 40), min_size=1, max_size=4),
    st.sampled_from([None, (0.95, 0.05)]),
    st.sampled_from(["none", "thompson", "unresolved"]),
    st.sampled_from([0, 0.5, 30]),
)
def test_counts_add_up(gaps, prevalence, adaptive, delay):
    looks = np.cumsum(gaps)
    settings = {
        "looks": looks.tolist(),
        "rules.P_E": 0.8,
        "rules.min_patients": 0,
        "recruitment.delay": delay,
    }
    found = trials(
        realistic(adaptive, prevalence).replace(settings | {"scenarios.x.dropout": 0}), 20
    )
    randomised = found.randomised.sum(axis=(1, 2))
    assert (found.analysed.sum(axis=(1, 2)) == looks[found.last_look - 1]).all()
    assert (found.analysed <= found.randomised).all() and (randomised <= looks[-1]).all()
    assert (found.screened >= randomised).all() and (found.decision != 0).all()
    assert delay or (found.analysed == found.randomised).all()


def test_prognosis_is_not_taken_for_heterogeneity():
    def run(baseline):
        means = {"a": baseline, "b": [value + 0.4 for value in baseline]}
        return trials(design(control="a", scenarios=[{"name": "x", "means": means}]), 10)

    np.testing.assert_allclose(
        run([0, 0, 0]).coclustering, run([5, -3, 40]).coclustering, atol=1e-5
    )


@pytest.mark.long
def test_partner_step_against_an_earlier_prototype():
    prototype = {  # 20,000 trials each
        "BHARP": (0.013, 0.933, 0.411, 490, 860, 750),
        "uniform": (0.014, 0.920, 0.446, 485, 883, 732),
        "BHM": (0.007, 0.966, 0.185, 512, 766, 822),
        "IND": (0.009, 0.968, 0.205, 517, 768, 815),
    }
    uniform = {"model": "bharp", "alpha": 0, "a_within": 150, "b_within": 1.51}
    design = trialsim.load_design(PARTNER_STEP).replace({"analysers.uniform": uniform})
    summary = trialsim.simulate(design, replicates=4000).summary
    metrics = [
        (metric, "", 0.0005) for metric in ("false_positive_rate", "power_arm", "power_subgroup")
    ]
    metrics += [("sample_size", arm, 0.5) for arm in design.arms]
    for label, values in prototype.items():
        for (metric, arm, rounding), value in zip(metrics, values, strict=True):
            ours = row(summary, metric, analyser=label, arm=arm)
            assert abs(ours.value - value) < 4 * ours.mc_se * np.sqrt(1 + 4000 / 20_000) + rounding
