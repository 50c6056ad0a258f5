"""Vector arithmetic, against numpy and scipy."""

import numpy as np
from scipy import special

from trialsim.numeric import lanes


def test_vector_logarithms():
    import numba

    @numba.njit
    def apply(x, results):
        for row in range(x.size // lanes.WIDTH):
            value = lanes.load(x, row)
            lanes.store(results[0], row, lanes.precise_exp(value))
            lanes.store(results[1], row, lanes.softplus(value))
            lanes.store(results[2], row, lanes.fast_log(lanes.precise_exp(value)) + 1000.0)

    x = np.concatenate([np.linspace(-680, 680, 4000), np.linspace(-9, 9, 4000)])
    apply(x, results := np.empty((3, x.size)))
    np.testing.assert_allclose(results, [np.exp(x), np.logaddexp(0, x), x + 1000], rtol=1e-14)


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
