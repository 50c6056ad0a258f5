"""Quadrature rules and the prior on partitions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special
from twins.enumeration import partition_priors

from trialsim.analysers.sums.priors import partition_prior
from trialsim.analysers.sums.quadrature import gauss_rule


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
