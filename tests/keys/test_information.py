"""Effective sample sizes."""

import numpy as np
import pytest
from helpers import ROOT, design
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import trialsim
from trialsim.keys.information import beta_size, normal_information
from trialsim.keys.mixture import Component

WEIGHTS = st.floats(0.05, 1)


def test_check_states_the_size():
    robust = trialsim.load_design(ROOT / "configs/published/rbest_spondylitis.yaml")
    assert "effective sample size of 27 controls" in trialsim.check(robust)


@given(st.lists(st.tuples(WEIGHTS, st.floats(1.5, 80), st.floats(1.5, 80)), min_size=1, max_size=3))
def test_a_beta_mixture_against_its_second_difference(parts):
    weights, a, b = np.transpose(parts)
    x, step = np.linspace(-25, 25, 20_001, retstep=True)
    logs = a * special.log_expit(x[:, None]) + b * special.log_expit(-x[:, None])
    logs = special.logsumexp(logs - special.betaln(a, b), axis=1, b=weights / weights.sum())
    ratio = -np.diff(logs, 2) / step**2 / (special.expit(x) * special.expit(-x))[1:-1]
    expected = ratio @ np.exp(logs[1:-1]) * step
    mixture = tuple(Component(weight=w, beta=shapes) for w, *shapes in parts)
    assert beta_size(mixture) == pytest.approx(expected, rel=0.005, abs=0.02)


@given(st.lists(st.tuples(WEIGHTS, st.floats(-2, 2), st.floats(0.05, 3)), min_size=1, max_size=3))
def test_a_normal_mixture_against_its_squared_score(parts):
    weights, means, sds = np.transpose(parts)
    x, step = np.linspace(-25, 25, 50_001, retstep=True)
    density = stats.norm.pdf(x[:, None], means, sds) @ weights / weights.sum()
    expected = 4 * (np.diff(np.sqrt(density)) ** 2).sum() / step
    mixture = tuple(Component(weight=w, normal=pair) for w, *pair in parts)
    assert normal_information(mixture) == pytest.approx(expected, rel=0.002)


def test_a_size_that_does_not_exist_is_not_made_up():
    assert np.isnan(beta_size((Component(beta=[1, 1]), Component(beta=[0.5, 20]))))
    assert beta_size((Component(beta=[0.5, 0.5]),)) == pytest.approx(1)


@pytest.mark.parametrize(
    "outcome, options, said",
    [
        ({"sd": 5, "control_prior": [{"normal": [0, 1]}]}, {}, "size of 25 controls"),
        ({"sd": 5}, {"prior": [{"normal": [0.2, 0.2]}]}, "size of 50 patients in each arm"),
        ({"sd": 5}, {"prior_mean": 0.2, "prior_variance": 0.04}, "final x_E is 0.841"),
        ({"sd": 5}, {"prior": [{"normal": [1, 0.2]}]}, "can claim success with no data"),
        (
            {"type": "survival"},
            {"prior": [{"normal": [0.2, 0.2]}]},
            "size of 50 events in each arm",
        ),
        ({"type": "binary", "control_rate": 0.5, "control_sd": 0.4}, {}, "size of 25 controls"),
        (
            {"type": "binary", "control_rate": 0.5, "control_prior": [{"beta": [1, 1]}]},
            {"beta": [2, 1]},
            "final x_E is 0.667",
        ),
    ],
)
def test_check_says_what_each_informative_prior_is_worth(outcome, options, said):
    timed = outcome.get("type") == "survival"
    keys = {
        "rules": {"x_E": int(timed), "P_E": 0.9},
        "analysers": {"IND": options},
        "scenarios": [],
    }
    recruitment = {"rate": 5, "max_total": 500} if timed else {}
    assert said in trialsim.check(
        design(control="a", outcome=outcome, recruitment=recruitment, **keys)
    )


def test_vague_priors_are_not_mentioned():
    assert "Informative" not in trialsim.check(design(analysers={"IND": {"prior_variance": 100}}))
