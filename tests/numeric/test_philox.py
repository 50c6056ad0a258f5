"""Our random numbers, against numpy's."""

import numpy as np

from trialsim.numeric.philox import uniforms


def test_philox_is_numpys():
    import numba

    key = np.array([2**63 + 5, 12345], np.uint64)
    ours = numba.njit(lambda key: uniforms(key, 8, 3, 10**9, 1))(tuple(key))
    raw = np.random.Philox(key=key, counter=[7, 3, 10**9, 1]).random_raw(4)  # numpy counts first
    assert list(ours) == list(((raw >> np.uint64(12)) + 0.5) / 2**52)
