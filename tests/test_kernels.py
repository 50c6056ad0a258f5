"""The small numerical pieces, each against a library or a closed form."""

import numpy as np
import pytest
from enumeration import partition_priors
from helpers import within_error
from hypothesis import given
from hypothesis import strategies as st
from problems import analyser, effects
from scipy import special, stats

import trialsim
from trialsim.analysers.bart import expected_range
from trialsim.analysers.sums.priors import partition_prior
from trialsim.analysers.sums.quadrature import gauss_rule
from trialsim.engine.allocate import _chance_best
from trialsim.engine.state import Replicates
from trialsim.metrics.means import Mean, in_blocks, wilson
from trialsim.numeric import lanes
from trialsim.numeric.philox import uniforms
from trialsim.search.solve import solve


def test_vector_exp_and_normal_cdf():
    import numba

    @numba.njit
    def apply(x, exp, cdf):
        for row in range(x.size // lanes.WIDTH):
            lanes.store(exp, row, lanes.exp(lanes.load(x, row)))
            lanes.store(cdf, row, lanes.normal(lanes.load(x, row))[0])

    x = np.concatenate([np.linspace(-700, 700, 4000), np.linspace(-9, 9, 4000)])
    exp, cdf = np.empty((2, x.size))
    apply(x, exp, cdf)
    np.testing.assert_allclose(exp, np.exp(x), rtol=3e-10)
    np.testing.assert_allclose(cdf, special.ndtr(x), atol=1e-7)


def test_philox_is_numpys():
    import numba

    key = np.array([2**63 + 5, 12345], np.uint64)
    ours = numba.njit(lambda key: uniforms(key, 8, 3, 10**9, 1))(tuple(key))
    raw = np.random.Philox(key=key, counter=[7, 3, 10**9, 1]).random_raw(4)  # numpy counts first
    assert list(ours) == list(((raw >> np.uint64(12)) + 0.5) / 2**52)


@given(st.floats(30, 1e7), st.sampled_from([2, 3, 4, 6]))
def test_gauss_rules_have_the_log_gamma_moments(shape, order):
    nodes, log_weights = gauss_rule(shape, order)
    z = (np.log(nodes) - special.digamma(shape)) / np.sqrt(special.polygamma(1, shape))
    skewness = special.polygamma(2, shape) / special.polygamma(1, shape) ** 1.5
    assert [np.exp(log_weights) @ z**p for p in range(4)] == pytest.approx(
        [1, 0, 1, skewness], abs=1e-7
    )


@given(st.lists(st.sampled_from([0.0, 0.1, 1.0, 7.0]), min_size=1, max_size=4).filter(any))
def test_partition_prior_counts_labellings(weights):
    log_v, q_given_count = partition_prior(tuple(weights))
    for partition, by_q in partition_priors(len(weights), weights).items():
        factorials = np.prod([special.factorial(len(cluster)) for cluster in partition])
        count = len(partition)
        assert np.exp(log_v[count]) * factorials * q_given_count[count - 1] == pytest.approx(by_q)


def test_chance_of_being_best_for_two_arms_is_a_normal_tail():
    mean, sd = np.array([[[0.0], [0.3], [9.0]]]), np.array([[[0.1], [0.4], [1.0]]])
    chance = np.empty((1, 3, 1))
    _chance_best(mean, sd, np.array([[[True], [True], [False]]]), chance)
    p = special.ndtr(0.3 / np.hypot(0.1, 0.4))
    assert chance.ravel() == pytest.approx([1 - p, p, 0], abs=0.004)


def test_expected_range_has_the_control_chart_constants():
    found = [expected_range(np.array([n]), np.zeros(1), 1.0) for n in (2, 5, 25)]
    assert found == pytest.approx([2 / np.sqrt(np.pi), 2.326, 3.931], abs=1e-3)


def test_from_summaries_bart_uses_the_mean_range_of_such_data():
    n, means = np.array([40, 8, 20]), np.array([0.0, 2.0, 0.5])
    problem, _ = analyser("bart").problem(effects(n, means, 1.5), 0, 0)
    outcomes = np.random.default_rng(0).normal(np.repeat(means, n), 1.5, (20_000, n.sum()))
    assert within_error(np.ptp(outcomes, axis=1), 4 * np.sqrt(200 * problem.leaf_variance))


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


@given(st.lists(st.floats(-1e3, 1e3), min_size=2, max_size=40), st.integers(1, 9))
def test_running_means(values, step):
    mean = Mean()
    for start in range(0, len(values), step):
        mean.add(np.array(values[start : start + step]))
    expected = [np.mean(values), np.std(values, ddof=1) / np.sqrt(len(values))]
    assert np.ravel(mean.result()[:2]) == pytest.approx(expected, abs=1e-9)


@given(st.integers(0, 200))
def test_wilson_interval(events):
    assert wilson(events / 200, 200) == pytest.approx(
        stats.binomtest(events, 200).proportion_ci(method="wilson")
    )


@given(st.lists(st.integers(1, 1300), min_size=1, max_size=6))
def test_blocks_do_not_depend_on_chunks(sizes):
    numbers = np.arange(sum(sizes))
    blocks = in_blocks(
        Replicates(*[part] * 10) for part in np.split(numbers, np.cumsum(sizes)[:-1])
    )
    expected = [numbers[start : start + 500].tolist() for start in range(0, len(numbers), 500)]
    assert [block.replicate.tolist() for block in blocks] == expected


@given(st.integers(-20, 130), st.integers(0, 100), st.floats(0.01, 100))
def test_solve_finds_the_first_step_that_suffices(root, start, slope):
    found = solve(lambda x: np.cbrt(x - root), start, slope, (0, 100), round)
    assert found == (min(max(root, 0), 100), root <= 100)
