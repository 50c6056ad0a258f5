"""BART's data-based priors."""

import numpy as np
import pytest
from cases.problems import analyser, effects
from helpers import within_error

from trialsim.analysers.bart import expected_range


def test_expected_range_has_the_control_chart_constants():
    found = [expected_range(np.array([n]), np.zeros(1), 1.0) for n in (2, 5, 25)]
    assert found == pytest.approx([2 / np.sqrt(np.pi), 2.326, 3.931], abs=1e-3)


def test_from_summaries_bart_uses_the_mean_range_of_such_data():
    n, means = np.array([40, 8, 20]), np.array([0.0, 2.0, 0.5])
    problem, _ = analyser("bart").problem(effects(n, means, 1.5), 0, 0)
    outcomes = np.random.default_rng(0).normal(np.repeat(means, n), 1.5, (20_000, n.sum()))
    assert within_error(np.ptp(outcomes, axis=1), 4 * np.sqrt(200 * problem.leaf_variance))
