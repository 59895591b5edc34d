"""The t that stands for a unit's error when its variance is estimated."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from shrinkage_mixture._input import read_table
from shrinkage_mixture._noise import fit_noise
from shrinkage_mixture._point_null import errors_about_zero
from shrinkage_mixture._point_null._errors import match_t


def test_one_inverse_gamma_gives_its_own_t():
    shape, rate = np.array([[0.7, 2.0, 9.0, 300.0]]), np.array([[1.0, 1e-8, 40.0, 1e9]])
    squared_scale, df = match_t(np.ones((1, 4)), shape, rate, np.array([0.0, 1.0, -30.0, 5.0]))
    assert_allclose(df, 2 * shape[0], rtol=0.04)
    assert_allclose(squared_scale, rate[0] / shape[0], rtol=0.02)


@pytest.mark.parametrize(
    ("share", "variance"),
    [([0.99, 0.01], [1.0, 100.0]), ([0.5, 0.5], [1.0, 9.0]), ([0.9, 0.1], [1e-10, 25.0])],
)
def test_a_far_estimate_has_the_mixtures_density(share, variance):
    x = np.array([6.0, -9.0, 14.0])
    share, variance = (np.tile(np.reshape(each, (2, 1)), 3) for each in (share, variance))
    squared_scale, df = match_t(share, np.full((2, 3), 10.0), 10.0 * variance, x)
    exact = np.sum(share * stats.t.pdf(x, 20, scale=np.sqrt(variance)), axis=0)
    assert_allclose(stats.t.pdf(x, df, scale=np.sqrt(squared_scale)), exact, rtol=0.02)


@pytest.mark.parametrize("rows", [2, 3])
def test_pure_noise_is_seldom_extreme_when_variances_fall_in_two_groups(rows):
    rng, q = np.random.default_rng(0), 100_000
    data = rng.normal(0, np.where(rng.random(q) < 0.5, 1.0, 8.0), (rows, q))
    summary = read_table(data, None).summarize()
    estimate, squared_scale, df = errors_about_zero(summary, fit_noise(summary))
    p = 2 * stats.t.sf(np.abs(estimate) / np.sqrt(squared_scale), df)
    assert np.sum(p < 10 / q) <= stats.poisson.isf(0.001, 10)
    assert 0.003 < np.mean(p < 0.01) < 0.011
