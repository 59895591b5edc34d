"""Covariates on the stack, as a user sees them."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from shrinkage_mixture import StackedShrinker
from shrinkage_mixture._input import read_summary
from shrinkage_mixture._regression import place, read_covariates


def stack(covariates=None, **parameters):
    return StackedShrinker(unit_covariates=covariates, random_state=0, **parameters)


def error(estimate, truth):
    return np.mean((estimate - truth) ** 2)


def coverage(posterior, truth):
    low, high = posterior.of_mean.interval()
    return np.mean((low <= truth) & (truth <= high))


class World:
    """Means about a line and their groups' effects; their spread and the noise follow others."""

    def __init__(self, seed, first_level=0, size=2000):
        rng = np.random.default_rng(seed)
        level = rng.integers(size // 20, size=size)
        self.table = pd.DataFrame(rng.normal(size=(size, 4)), columns=list("abcd"))
        a, b, c, _ = self.table.to_numpy().T
        self.table["group"] = (level + first_level).astype(str)
        effects = np.random.default_rng(first_level).normal(size=size)[level]
        self.mean = 5 + a + effects + 0.7 * np.exp(0.5 * b) * rng.normal(size=size)
        self.variance = 3 * np.exp(0.7 * c)
        self.X = self.mean + np.sqrt(self.variance) * rng.normal(size=(4, size))


@pytest.fixture(scope="module")
def world():
    return World(1)


@pytest.fixture(scope="module")
def fit(world):
    return stack(world.table).fit(world.X)


def test_covariates_cut_both_errors(world, fit):
    plain = stack().fit(world.X)
    assert error(fit.mean_, world.mean) < 0.6 * error(plain.mean_, world.mean)
    assert error(fit.var_, world.variance) < 0.1 * error(plain.var_, world.variance)
    assert not hasattr(plain, "prior_mean_")


def test_intervals_hold_where_the_spread_is_small_and_large(world, fit):
    low, high = fit.posterior_.of_mean.interval()
    held = (low < world.mean) & (world.mean < high)
    for part in (world.table.b < -0.67, world.table.b > 0.67):
        assert held[part].mean() == pytest.approx(0.95, abs=0.03)


def test_the_report_names_what_matters(fit):
    text = " ".join(str(fit.report()).split())
    assert "for the means: a, group." in text or "for the means: group, a." in text
    assert "for the spread: b." in text
    assert "for the variances: c." in text


def test_a_units_data_do_not_move_its_prior_mean(world, fit):
    moved = stack(world.table).fit(world.X + 2 * (np.arange(2000) == 0))
    change = np.abs(moved.prior_mean_ - fit.prior_mean_)
    assert change[0] < 0.1 * change[world.table.group == world.table.group[0]][1:].mean()


@pytest.mark.parametrize("first_level", [0, 1000], ids=["seen groups", "unseen groups"])
@pytest.mark.parametrize("rows", [4, 0])
def test_new_units_get_honest_intervals(fit, first_level, rows):
    new = World(2, first_level)
    X = new.X if rows else np.full((1, 2000), np.nan)
    posterior = fit.posterior_for(X, unit_covariates=new.table)
    assert coverage(posterior, new.mean) == pytest.approx(0.95, abs=0.03)
    assert error(posterior.of_mean.mean(), new.mean) < (0.6 if rows else 2.2)


def test_batches_and_stored_fits_agree(fit):
    new = World(2, size=200)
    whole = fit.posterior_for(new.X, unit_covariates=new.table).of_mean.interval()
    stored = pickle.dumps(fit)
    part = pickle.loads(stored).posterior_for(new.X[:, :7], unit_covariates=new.table[:7])
    assert_allclose(part.of_mean.interval(), np.array(whole)[:, :7], rtol=1e-6)
    assert b"_regression." not in stored


def test_a_refit_without_covariates_forgets_them(world):
    X = world.X[:, :50]
    refit = stack(world.table[:50]).fit(X).set_params(unit_covariates=None).fit(X)
    assert_array_equal(refit.mean_, stack().fit(X).mean_)
    with pytest.raises(ValueError, match="fitted without covariates"):
        refit.posterior_for(X, unit_covariates=world.table[:50])


def test_useless_covariates_leave_the_fit_as_it_was():
    rng = np.random.default_rng(0)
    x, noise = rng.normal(0, 1.5, 500), rng.uniform(0.5, 1.5, 500)
    found = stack(rng.normal(size=(500, 30))).fit_summary(x, noise)
    assert error(found.mean_, stack().fit_summary(x, noise).mean_) < 0.003
    assert "No covariate clearly matters" in str(found.report())


@pytest.mark.parametrize("leak", [lambda x: x, np.exp, lambda x: x.argsort().argsort()])
def test_a_covariate_made_from_the_estimates_draws_a_caution(leak):
    x = np.random.default_rng(0).normal(0, 1.5, 60)
    with pytest.warns(UserWarning, match="computed from these observations"):
        found = stack(leak(x)).fit_summary(x, 1.0)
    assert "more closely than their noise allows" in " ".join(found.report().cautions)


@pytest.mark.parametrize("seed", range(6))
def test_a_skewed_covariate_leaves_no_prediction_outside_the_data(seed):
    rng = np.random.default_rng(seed)
    z = np.exp(1.8 * rng.normal(size=40))
    x = np.minimum(z, 5) + rng.normal(0, 2**0.5, 40)
    found = stack(z).fit_summary(x, 1.0)
    assert x.min() <= found.prior_mean_.min() < found.prior_mean_.max() <= x.max() + 1e-9


def test_a_prediction_that_stops_at_the_data_is_uncertain_by_the_rest():
    rng = np.random.default_rng(0)
    z = rng.uniform(size=200)
    found = stack(z).fit_summary(10 * z + rng.normal(0, 0.2, 200), 0.1)
    beyond = found.posterior_for_summary([np.nan], 1.0, unit_covariates=[1.3]).of_mean
    assert beyond.mean() == pytest.approx(found.sample_mean_.max(), abs=0.5)
    assert beyond.interval()[1] > 13


def test_a_perfect_but_honest_covariate_draws_none():
    mean, noise = np.random.default_rng(0).normal(size=(2, 60))
    assert not stack(mean).fit_summary(3 * mean + noise, 1.0).report().cautions


def test_tied_summaries_are_placed_as_tied_rows_are():
    rng = np.random.default_rng(0)
    z = rng.normal(size=80)
    X = np.round(z + 0.6 * rng.normal(size=(3, 80)))
    errors = X.std(axis=0, ddof=1) / 3**0.5
    summary = read_summary(X.mean(axis=0), errors, df=2, n=3)
    assert np.sum(errors == 0) > 10
    found, expected = (
        place(read_covariates(z, units), units)[2]
        for units in (summary, replace(summary, ties=True))
    )
    assert_allclose(found, expected)


def test_under_a_point_null_they_move_the_share_of_zeros():
    rng = np.random.default_rng(0)
    likely = np.arange(3000) < 600
    mean = (rng.random(3000) < np.where(likely, 0.6, 0.03)) * rng.normal(0, 3, 3000)
    x = mean + rng.normal(size=3000)
    found, plain = (stack(z, point_null=True).fit_summary(x, 1.0) for z in (likely, None))
    null = found.posterior_.null_probability()
    assert_array_equal(found.prior_mean_, 0.0)
    assert_allclose([null[likely].mean(), null[~likely].mean()], [0.4, 0.97], atol=0.15)
    assert error(found.mean_, mean) < 0.9 * error(plain.mean_, mean)


@pytest.mark.parametrize("point_null", [False, True])
@pytest.mark.parametrize("size", [1, 2, 6, 40])
def test_odd_units_keep_their_rules(size, point_null):
    rng = np.random.default_rng(0)
    x, noise = np.r_[rng.normal(size=size), 3.0, np.nan], np.r_[np.ones(size), 0.0, 1.0]
    found = stack(rng.normal(size=size + 2), point_null=point_null).fit_summary(x, noise)
    low, high = found.posterior_.of_mean.interval()
    assert low[-2] == found.mean_[-2] == high[-2] == 3.0
    assert low[-1] <= found.prior_mean_[-1] <= high[-1]


def test_point_null_is_a_switch():
    with pytest.raises(TypeError, match="point_null"):
        stack(point_null="yes").fit(np.eye(3))
