"""The prediction of a long table's new rows."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from .helpers import error, rates, stack


def test_without_conditions_a_row_is_its_units_posterior_or_the_prior():
    rng, unit = np.random.default_rng(0), np.repeat(np.arange(50), 4)
    fit = stack().fit_long(rng.normal(size=50)[unit] + rng.normal(size=200), unit)
    found, prior = fit._predict_rows(np.array([7, -1, 7])), fit.posterior_for([[np.nan]]).of_mean
    assert_allclose(found.expected, [fit.mean_[7], prior.mean()[0], fit.mean_[7]])
    assert_allclose(found.variance[:2] ** 0.5, [fit.posterior_.of_mean.std()[7], prior.std()[0]])
    assert found.noise[0] == fit.var_[7]


@pytest.mark.parametrize("counts", [False, True])
def test_rows_at_any_time_have_the_errors_that_are_claimed(counts):
    rng, (unit, time) = np.random.default_rng(0), np.divmod(np.arange(6000), 20)
    size, x, site = rng.normal(size=300)[unit], rng.normal(size=6000), rng.integers(40, size=6000)
    walk = rng.normal(0, 0.3, (300, 20)).cumsum(axis=1).ravel() + rng.normal(size=300)[unit]
    truth = size + walk + 0.05 * time + x + 0.5 * rng.normal(size=40)[site]
    truth = 20 * np.exp(0.2 * truth) if counts else truth
    y = rng.poisson(truth) if counts else truth + rng.normal(size=6000)
    seen = (unit < 200) & (time < 16) & (time % 3 != 1) & (site < 35)
    columns = pd.DataFrame({"x": x, "site": site.astype(str)})
    fit = (rates if counts else stack)(unit_covariates=pd.Series(size[:4000:20]))
    fit.fit_long(y[seen], unit[seen], adjust_for=columns[seen], time=time[seen])
    found = fit._predict_rows(
        np.where(unit < 200, unit, -1), unit_covariates=size, adjust_for=columns, time=time
    )
    known = (unit < 200) & (site < 35)
    for part in (
        known & (time % 3 == 1) & (time < 16),
        known & (time > 16),
        unit >= 200,
        site >= 35,
    ):
        z = (found.expected - truth)[part] / np.sqrt(found.variance[part])
        assert abs(z.mean()) < 0.35
        assert z.std() == pytest.approx(1, abs=0.2)
    assert_allclose(fit._predict_rows(np.arange(200)).expected, fit.mean_, rtol=0.03, atol=1e-4)


def test_a_new_level_is_expected_to_be_like_those_that_its_unit_met():
    rng, unit = np.random.default_rng(0), np.repeat(np.arange(200), 12)
    rater = np.clip(unit // 2 + rng.integers(-12, 13, 2400), 0, 99)
    kindness = np.linspace(-2, 2, 100)
    truth = 0.5 * rng.normal(size=200)[unit] + kindness[rater]
    fit = stack().fit_long(truth + rng.normal(size=2400), unit, adjust_for=rater.astype(str))
    found = fit._predict_rows(unit, adjust_for=["new"] * 2400).expected
    assert error(found, truth) < 0.2 * error(fit.mean_[unit], truth)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("width", [3, 30])
def test_one_unit_is_a_plain_regression(width):
    x, unit = np.random.default_rng(0).normal(size=(20, width)), np.zeros(20, int)
    exact = stack().fit_long(x[:, 0], unit, adjust_for=x)._predict_rows(unit, adjust_for=x)
    assert_allclose(exact.expected, x[:, 0], atol=0.05)
    separated = rates(family="binomial").fit_long(x[:, 0] > 0, unit, adjust_for=x)
    assert ((separated._predict_rows(unit, adjust_for=x).expected > 0.5) == (x[:, 0] > 0)).all()


def test_a_slopes_error_cancels_against_the_level_of_a_unit_that_was_seen():
    rng, unit = np.random.default_rng(0), np.repeat(np.arange(100), 20)
    truth, x = rng.normal(size=100)[unit], rng.normal(size=100)[unit] + 0.02 * rng.normal(size=2000)
    fit = stack().fit_long(truth + 3 * x + rng.normal(size=2000), unit, adjust_for=x)
    found = fit._predict_rows(unit, adjust_for=x)
    assert found.variance.mean() == pytest.approx(error(found.expected, truth + 3 * x), rel=0.4)
