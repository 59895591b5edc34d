"""What all baselines do alike."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from shrinkage_mixture import (
    DummyShrinker,
    GroupLinearShrinker,
    JamesSteinShrinker,
    NormalPriorShrinker,
    SUREShrinker,
)
from shrinkage_mixture.datasets import make_example

X = make_example(13, 80, 0).data


@pytest.mark.parametrize("data", [X, X.round()], ids=["continuous", "rounded"])
@pytest.mark.parametrize(("scale", "offset"), [(1e-100, 0), (-1e100, 0), (0.1, 1e7)])
def test_moving_and_scaling(rule, data, scale, offset):
    plain, moved = clone(rule).fit(data), rule.fit(scale * data + offset)
    assert_allclose((moved.mean_ - offset) / scale, plain.mean_, atol=1e-5)
    assert_allclose(moved.var_ / scale**2, plain.var_, atol=1e-5)


def test_order_does_not_matter_with_tied_variances(rule):
    data = X.round() / 10
    order = np.random.default_rng(0).permutation(data.shape[1])
    shuffled = clone(rule).fit(data[::-1, order])
    assert_allclose(shuffled.mean_, rule.fit(data).mean_[order], atol=1e-10)


def test_empty_and_constant_units_do_not_affect_the_others(rule):
    wider = clone(rule).fit(np.column_stack([X, np.full(4, np.nan), np.full(4, 50.0)]))
    rule.fit(X)
    assert_allclose(wider.mean_[:-2], rule.mean_)
    assert_allclose(wider.var_[:-2], rule.var_)
    assert rule.sample_mean_.min() < wider.mean_[-2] < rule.sample_mean_.max()
    assert wider.var_[-2] == pytest.approx(rule.sample_var_.mean())
    assert wider.mean_[-1] == 50


def test_one_observation_borrows_the_pooled_variance():
    data = [[0, 0, 5], [2, 3, np.nan], [np.nan, 6, np.nan]]
    assert_allclose(DummyShrinker().fit(data).var_, [2, 9, (2 + 2 * 9) / 3])


def test_equal_estimates_stay(rule):
    assert_array_equal(rule.fit_summary([0.1] * 9, np.arange(1, 10)).mean_, 0.1)


@pytest.mark.parametrize("q", [2, 3, 40])
@pytest.mark.parametrize("seed", range(3))
def test_wildly_different_sizes_stay_within_the_data(rule, q, seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=q) * 10 ** rng.uniform(-140, 140, q)
    mean = rule.fit_summary(x, 10 ** rng.uniform(-140, 140, q)).mean_
    slack = 1e-12 * np.ptp(x)
    assert np.all((x.min() - slack <= mean) & (mean <= x.max() + slack))


def test_dummies():
    assert_array_equal(DummyShrinker().fit(X).mean_, DummyShrinker().fit(X).sample_mean_)
    assert_allclose(DummyShrinker(strategy="grand_mean").fit(X).mean_, X.mean())


def test_james_stein_needs_four_units_and_never_overshoots():
    assert_array_equal(JamesSteinShrinker().fit_summary([1, 2, 4], 9).mean_, [1, 2, 4])
    assert_allclose(JamesSteinShrinker().fit_summary([1, 2, 4, 5], 9).mean_, 3)


@pytest.mark.parametrize(
    ("kind", "name", "value"),
    [
        (DummyShrinker, "strategy", "median"),
        (NormalPriorShrinker, "method", "reml"),
        (SUREShrinker, "shrinkage", None),
        (SUREShrinker, "center", 0),
        (GroupLinearShrinker, "n_bins", "auto"),
        (GroupLinearShrinker, "n_bins", 0),
        (GroupLinearShrinker, "n_bins", 2.5),
        (GroupLinearShrinker, "min_bin_size", 0),
        (GroupLinearShrinker, "approximate", "no"),
    ],
)
def test_bad_parameters_are_named(kind, name, value):
    with pytest.raises((ValueError, TypeError), match=name):
        kind(**{name: value}).fit(X)


@pytest.mark.parametrize("tiny", [0.0, 1e-13])
def test_an_estimated_error_of_zero_is_a_tie(rule, tiny):
    rng = np.random.default_rng(0)
    ratings = 1.0 + rng.binomial(4, rng.beta(8, 4, 300), (6, 300))
    ratings[:, 0] = [5, 5] + [np.nan] * 4
    rows = clone(rule).fit(ratings)
    n = rows.n_samples_seen_
    error = np.maximum(np.sqrt(rows.sample_var_ / n), tiny)
    assert_allclose(rule.fit_summary(rows.sample_mean_, error, df=n - 1, n=n).mean_, rows.mean_)
    if getattr(rule, "strategy", None) != "sample":
        assert rows.mean_[0] < 4.9
    assert rule.fit_summary(rows.sample_mean_, error * (n > 2)).mean_[0] == 5


@pytest.mark.parametrize("count", [1, 150, 480])
@pytest.mark.parametrize("df", [None, 5])
def test_an_enormous_error_acts_as_an_infinite_one(rule, count, df):
    rng = np.random.default_rng(1)
    error = rng.uniform(0.3, 1, 500)
    estimate = rng.normal(rng.normal(1, 1, 500), error)
    estimate[:count], error[:count] = 0.0, np.inf
    infinite = clone(rule).fit_summary(estimate, error, df=df)
    rule.fit_summary(estimate, np.minimum(error, 1e6), df=df)
    assert_allclose(rule.mean_, infinite.mean_)
    assert_allclose(rule.var_[count:], infinite.var_[count:])
