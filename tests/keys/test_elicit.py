"""Choosing the within-cluster prior."""

import re

import numpy as np
import pytest
from cases.designs import one_basket
from scipy import stats

import trialsim


def test_elicitation_on_the_scale_of_rates():
    prior = trialsim.within_prior(0.02, 12, rate=0.2)
    assert prior == pytest.approx({"a_within": 24, "b_within": 25 * 0.125**2})
    trial = one_basket(0.2, analysers=["BHARP"]).replace({"outcome.meaningful_difference": 0.08})
    with pytest.warns(trialsim.TrialsimWarning, match="Lower b_within to") as caught:
        assert "pools rates closer than 20% and 31.7%" in trialsim.check(trial)
    advised = float(re.search(r"to ([\d.]+)\.$", str(caught[0].message))[1])
    assert "δ = 0.07" in trialsim.check(trial.replace({"analysers.BHARP.b_within": advised}))


def test_crossover_and_elicitation():
    delta = trialsim.crossover()
    assert delta == pytest.approx(0.3104, abs=1e-4)
    assert stats.t.pdf(delta, 140, scale=np.sqrt(2 * 0.71 / 70)) == pytest.approx(
        stats.t.pdf(delta, 8, scale=np.sqrt(2))
    )
    assert trialsim.within_prior(0.1, 35) == pytest.approx({"a_within": 70, "b_within": 0.71})
    assert trialsim.within_prior(1.5, 75, sd=15) == pytest.approx(
        {"a_within": 150, "b_within": 1.51}
    )
    assert trialsim.crossover(a_within=4, b_within=40) == 0
