"""Running means and their intervals."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from trialsim.engine.state import Replicates
from trialsim.metrics.means import Mean, in_blocks, wilson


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
