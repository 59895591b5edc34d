"""Changes to the input that must not change the answer, on every estimator."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from .variants import (
    VARIANTS,
    assert_same_estimates,
    assert_usable,
    label,
    may_be_shifted,
    quick,
    replicates,
)

every_variant = pytest.mark.parametrize("variant", VARIANTS, ids=label)


@st.composite
def problems(draw):
    """Draw rows with a few missing cells, and known variances or None."""
    known, seed = draw(st.booleans()), draw(st.integers(0, 10**6))
    n, q = draw(st.integers(1 if known else 4, 6)), draw(st.integers(40, 60))
    X, rng = replicates(n, q, seed), np.random.default_rng([seed, 1])
    X[0, rng.random(q) < 0.1] = np.nan
    return X, rng.uniform(0.5, 2, q) if known else None


def fitted(variant, X, variance):
    return clone(variant).set_params(known_variance=variance).fit(X)


def test_the_tolerance_notices_a_small_error(accurate, X):
    fit = accurate.fit(X)
    with pytest.raises(AssertionError):
        assert_same_estimates(fit, fit.mean_ + 0.1, fit.var_)
    with pytest.raises(AssertionError):
        assert_same_estimates(fit, fit.mean_, 1.2 * fit.var_)


@every_variant
@settings(max_examples=4)
@given(problems(), st.integers(-100, 100), st.sampled_from([-3.7, 3.7]), st.floats(-1e8, 1e8))
def test_moving_and_scaling(variant, problem, exponent, factor, offset):
    X, variance = problem
    a, offset = factor * 10.0**exponent, offset * may_be_shifted(variant)
    plain = fitted(variant, X, variance)
    moved = fitted(variant, a * (X + offset), None if variance is None else a * a * variance)
    assert_same_estimates(moved, a * (plain.mean_ + offset), a * a * plain.var_)


@every_variant
@settings(max_examples=4)
@given(problems(), st.integers(0, 100))
def test_order_of_rows_and_columns(variant, problem, seed):
    X, variance = problem
    rows, columns = map(np.random.default_rng(seed).permutation, X.shape)
    plain = fitted(variant, X, variance)
    shuffled = fitted(variant, X[rows][:, columns], None if variance is None else variance[columns])
    assert_same_estimates(shuffled, plain.mean_[columns], plain.var_[columns])


@every_variant
@pytest.mark.filterwarnings("ignore::UserWarning")
@given(st.data(), st.integers(2, 4), st.integers(1, 6))
def test_awkward_tables_give_finite_estimates(variant, data, n, q):
    cell = st.sampled_from([np.nan, 0.0, 1.0, 1.0, -1.0, 0.1 + 0.2, 0.3, 1e-9, 1e9])
    X = np.reshape(data.draw(st.lists(cell, min_size=n * q, max_size=n * q)), (n, q))
    X[:2, 0] = np.nan_to_num(X[:2, 0])
    assert_usable(quick(variant).fit(X), q)


@pytest.mark.parametrize("n", [1, 3])
def test_fit_summary_equals_fit_with_known_variances(accurate, n):
    X, variance = replicates(n), np.linspace(0.5, 2, 40)
    rows = fitted(accurate, X, variance)
    lines = accurate.fit_summary(X.mean(axis=0), np.sqrt(variance / n), n=n)
    assert_same_estimates(lines, rows.mean_, rows.var_)
    assert_array_equal(lines.n_samples_seen_, rows.n_samples_seen_)


def test_fit_summary_equals_fit_with_estimated_variances(accurate):
    # The stack weighs its candidates on held-out rows, unless two rows leave none to spare.
    X = replicates(n=2 if type(accurate).__name__ == "StackedShrinker" else 5, q=60)
    X[3:, ::3] = np.nan
    n = np.isfinite(X).sum(axis=0)
    error = np.nanstd(X, axis=0, ddof=1) / np.sqrt(n)
    rows = clone(accurate).fit(X)
    lines = accurate.fit_summary(np.nanmean(X, axis=0), error, df=n - 1, n=n)
    assert_same_estimates(lines, rows.mean_, rows.var_)
    assert_allclose(lines.sample_mean_, rows.sample_mean_)
    assert_allclose(lines.sample_var_, rows.sample_var_)
    assert lines.n_features_in_ == 60
