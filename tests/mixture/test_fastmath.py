"""The vectorisable functions, as compiled, against NumPy and SciPy."""

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import gammaln

from shrinkage_mixture.mixture._sampler._fastmath import exp, lgamma, log


# Reordered arithmetic in a caller must not leak into the functions, whose rounding is deliberate.
@pytest.fixture(
    scope="module", params=[False, {"reassoc", "contract", "nsz"}], ids=["plain", "fast"]
)
def compiled(request):
    @numba.njit(fastmath=request.param, error_model="numpy")
    def apply(x, out):
        for j in range(len(x)):
            out[0, j] = log(x[j])
        for j in range(len(x)):
            out[1, j] = exp(x[j])
        for j in range(len(x)):
            out[2, j] = lgamma(x[j])
        return out

    return lambda x: apply(np.array(x, dtype=float), np.empty((3, len(x))))


def test_log(compiled):
    near_one = np.geomspace(1e-15, 0.5, 500)
    edges = np.outer(2.0 ** np.arange(-20, 20, 0.5), [1 - 2e-16, 1, 1 + 3e-16]).ravel()
    x = np.concatenate([np.geomspace(3e-308, 1e308, 20_000), 1 + near_one, 1 - near_one, edges])
    assert_allclose(compiled(x)[0], np.log(x), rtol=1e-13)


def test_exp(compiled):
    x = np.concatenate([np.linspace(-599.9, 599.9, 20_001), np.linspace(-1, 1, 2001)])
    assert_allclose(compiled(x)[1], np.exp(x), rtol=1e-13)


def test_exp_beyond_its_range(compiled):
    assert_array_equal(compiled([-600.5, -1e4, -1e300, -np.inf, np.nan])[1], 0.0)
    assert_allclose(compiled([600.5, 1e300, np.inf])[1], np.exp(600.0), rtol=1e-13)


def test_lgamma(compiled):
    x = np.concatenate([np.geomspace(1e-60, 1e30, 5000), np.linspace(0.01, 30, 3000)])
    assert_allclose(compiled(x)[2], gammaln(x), rtol=1e-13, atol=1e-9)
