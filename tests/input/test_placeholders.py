"""Which standard errors count as infinite."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from shrinkage_mixture._input import read_summary, read_table
from shrinkage_mixture._input._placeholders import fit_placeholder_rule


def ignored(estimate, error, df=None):
    summary = read_summary(estimate, error, df)
    return ~fit_placeholder_rule(summary).apply(summary).observed


def ordinary(q=500, seed=1):
    rng = np.random.default_rng(seed)
    error = rng.uniform(0.3, 1, q)
    return rng.normal(rng.normal(1, 1, q), error), error, rng


@pytest.mark.parametrize("df", [None, 3])
@pytest.mark.parametrize("size", [99.0, 1e6, 1e100])
@pytest.mark.parametrize("count", [1, 150, 400, 480])
@pytest.mark.parametrize("noisy", [False, True])
def test_enormous_errors_are_found_whatever_their_share(count, size, df, noisy):
    estimate, error, rng = ordinary()
    error[:count] = size
    estimate[:count] = noisy * size * rng.uniform(-1.7, 1.7, count)
    assert_array_equal(ignored(estimate, error, df), np.arange(500) < count)


def test_codes_of_several_sizes_are_found_beside_few_units_or_odd_ones():
    estimate, error, _ = ordinary()
    estimate[3:], error[3:] = 0.0, np.geomspace(1e3, 1e12, 497)
    assert_array_equal(ignored(estimate, error), np.arange(500) >= 3)
    estimate, error, _ = ordinary()
    estimate[:153], error[:153] = [0.0] * 150 + [1e7, 2.0, 1e9], [1e6] * 150 + [1.0, 1e-13, 1e6]
    assert_array_equal(ignored(estimate, error), np.arange(500) < 150)


@pytest.mark.parametrize("df", [None, 1, 4])
def test_a_long_tail_of_errors_is_no_gap(df):
    for seed in range(30):
        rng = np.random.default_rng(seed)
        sd = rng.lognormal(0, 1.5, rng.integers(20, 2000))
        error = sd * (1.0 if df is None else np.sqrt(rng.chisquare(df, len(sd)) / df))
        assert not ignored(rng.normal(0, sd) * rng.choice([1, 3]), error, df).any()


def test_large_units_with_means_of_their_own_size_stay():
    estimate, error, _ = ordinary()
    scale = np.where(np.arange(500) < 100, 1e6, 1.0)
    assert not ignored(estimate * scale, error * scale).any()


def test_a_few_very_precise_units_overrule_nothing():
    rng = np.random.default_rng(0)
    estimate, error = rng.normal(size=500), np.ones(500)
    estimate[:40], error[:40] = 0.0, np.geomspace(1e-18, 1e-9, 40)
    assert not ignored(estimate, error).any()


def test_variances_from_rows_are_never_codes():
    X = np.random.default_rng(0).normal(size=(4, 100))
    X[:, 0] = 1e6, -1e6, 1e6, -1e6
    summary = read_table(X).summarize()
    assert fit_placeholder_rule(summary).apply(summary).observed.all()
