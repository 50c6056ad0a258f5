"""The root finder."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from trialsim.search.solve import solve


@given(st.integers(-20, 130), st.integers(0, 100), st.floats(0.01, 100))
def test_solve_finds_the_first_step_that_suffices(root, start, slope):
    found = solve(lambda x: np.cbrt(x - root), start, slope, (0, 100), round)
    assert found == (min(max(root, 0), 100), root <= 100)
