"""A fitted prior, applied to other units."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.exceptions import NotFittedError

from shrinkage_mixture import NIGMixtureShrinker


def figures(posterior):
    of_mean, of_variance = posterior.of_mean, posterior.of_variance
    return np.array(
        [of_mean.mean(), of_mean.std(), of_mean.ppf(0.1), of_variance.mean(), of_variance.ppf(0.9)]
    )


def test_fitted_units_get_their_own_posterior_in_any_batches(fit, X):
    X = X.copy()
    whole = figures(fit.posterior_for(X))
    assert_array_equal(whole, figures(fit.posterior_))
    X[:, 5] = 1.0  # tied rows
    batches = [figures(fit.posterior_for(part)) for part in np.split(X, [1, 2, 5, 6, 50], axis=1)]
    assert_allclose(np.hstack(batches), figures(fit.posterior_for(X)), rtol=1e-9)


def test_summaries_equal_rows(fit, X):
    X = X[:, 3:20]
    posterior = fit.posterior_for_summary(X.mean(axis=0), stats.sem(X), df=3, n=4)
    assert_allclose(figures(posterior), figures(fit.posterior_for(X)), rtol=1e-9)


def test_units_with_no_or_one_observation(fit, X):
    posterior = fit.posterior_for([[np.nan, 2.0, 2.0], [np.nan, np.nan, 3.0]])
    low, high = posterior.of_mean.interval(0.99)
    assert (np.diff(high - low) < 0).all()
    mean = posterior.of_mean.mean()
    # Four far units may be a cluster, which moves the prior's mean, or a symmetric tail.
    assert np.nanmedian(X) - 0.6 < mean[0] < np.nanmean(X) + 0.6
    assert 0 < mean[1] < 2
    assert_allclose(posterior.of_variance.median() / np.median(fit.var_), 1, atol=0.5)


@pytest.mark.parametrize("distance", [1e3, 1e6, -1e6, 1e12])
def test_far_unit_stays_where_it_is(fit, known_fit, distance):
    for estimator, options in ((fit, {"df": 3, "n": 4}), (known_fit, {})):
        marginal = estimator.posterior_for_summary([distance], 1.0, **options).of_mean
        low, high = marginal.interval(0.95)
        assert marginal.mean() == pytest.approx(distance, rel=0, abs=1.0)
        assert distance - 5 < low < distance < high < distance + 5


@pytest.mark.parametrize("df", [None, 30])
def test_unit_of_unheard_of_precision_is_shrunk_by_its_own_noise(shrinker, df):
    rng = np.random.default_rng(0)
    errors = rng.uniform(0.7, 1.4, 200)
    fit = shrinker(random_state=0).fit_summary(rng.normal(0, np.hypot(1, errors)), errors, df=df)
    mean = fit.posterior_for_summary([2.0, 1000.0], [0.01, 1000.0], df=df).of_mean.mean()
    assert mean[0] == pytest.approx(2, abs=0.005)
    assert abs(mean[1]) < 30


def test_unit_beyond_any_scale_gets_its_t_interval(fit):
    posterior = fit.posterior_for_summary([1e40], 1e39, df=3, n=4)
    assert_allclose(np.ravel(posterior.of_mean.interval(0.9)), stats.t.interval(0.9, 3, 1e40, 1e39))
    assert_allclose(posterior.of_variance.mean(), 4e78)


def test_single_known_variance_carries_over(shrinker, X):
    fit = shrinker(known_variance=2.0, random_state=0).fit(X[:, :20])
    new = X[:2, 20:25]
    assert_array_equal(figures(fit.posterior_for(new)), figures(fit.posterior_for(new, 2.0)))
    assert_array_equal(fit.posterior_for(new, 3.0).of_variance.mean(), 3.0)
    fit.set_params(known_variance=9.0)
    assert_array_equal(fit.posterior_for(new).of_variance.mean(), 2.0)


def test_new_units_must_bring_variances_if_the_fitted_ones_did(known_fit):
    with pytest.raises(ValueError, match="must bring"):
        known_fit.posterior_for([[0.5, 1.0]])
    assert_allclose(
        figures(known_fit.posterior_for([[0.5, 1.0]], [0.25, 4.0])),
        figures(known_fit.posterior_for_summary([0.5, 1.0], [0.5, 2.0])),
    )


def test_known_and_estimated_variances_meet_at_many_degrees_of_freedom(X):
    fit = NIGMixtureShrinker(random_state=0).fit(X)
    estimate, error = [-2.0, 0.5, 3.0], [0.8, 1.0, 1.3]
    known, estimated = (
        figures(fit.posterior_for_summary(estimate, error, df=df, n=4)) for df in (None, 1e8)
    )
    assert_allclose(estimated, known, rtol=1e-3, atol=1e-3)


def test_needs_a_fit(shrinker):
    with pytest.raises(NotFittedError):
        shrinker().posterior_for([[1.0]])
    with pytest.raises(NotFittedError):
        shrinker().posterior_for_summary([1.0], 1.0)
