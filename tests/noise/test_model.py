"""The model of the noise, against quadrature and against known truths."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import logsumexp, softmax

from shrinkage_mixture._input import read_summary, read_table
from shrinkage_mixture._noise import fit_noise, integrate_spread
from shrinkage_mixture._noise._variances import _FLAT_SHAPE, fit_variance_prior


def gamma_rows(skewness, n, q=2000):
    rng = np.random.default_rng(0)
    if skewness:
        noise = np.sign(skewness) * stats.zscore(rng.gamma(4 / skewness**2, size=(n, q)), None)
    else:
        noise = rng.normal(size=(n, q))
    sd = rng.lognormal(0, 0.2, q)
    return sd**2, rng.normal(0, n**-0.5, q) + sd * noise


def test_the_update_matches_quadrature():
    rng = np.random.default_rng(0)
    seen = rng.lognormal(0, 1, 500) * rng.chisquare(4, 500) / 4
    prior, logs = (
        fit_variance_prior(seen, np.full(500, 4.0), np.inf),
        np.linspace(-25, 40, 20_001)[:, None],
    )
    shapes = np.append(np.full(5, prior.shape), _FLAT_SHAPE)
    parts = stats.invgamma.logpdf(np.exp(logs), shapes, scale=np.exp(prior.log_rates))
    density = logsumexp(prior.log_weights + parts, axis=1, keepdims=True) + logs
    variance, df = np.array([1e-3, 0.3, 2.0, 500.0]), np.array([8.0, 1.0, 4.0, 3.0])
    weight = softmax(density - 0.5 * df * (logs + variance * np.exp(-logs)), axis=0)
    found = prior.given(variance, df)
    assert_allclose(found.log, np.sum(weight * logs, axis=0), atol=1e-4)
    share, shapes, log_rates, _ = prior._update(variance, 0.5 * df)
    precision = np.sum(share * shapes.repeat([5, 1], axis=0) * np.exp(-log_rates), axis=0)
    assert_allclose(precision, np.sum(weight * np.exp(-logs), axis=0), rtol=1e-4)
    # The summary is a lognormal, which leaves out the third cumulant of log σ². That moves the
    # logarithm of either mean by a sixth of it, and the two means' ratio by a third.
    third = np.abs(np.sum(weight * (logs - found.log) ** 3, axis=0))
    assert np.all(np.abs(np.log(found.harmonic * precision)) < third / 3)
    # On under four df, the arithmetic mean barely exists.
    exact = np.sum(weight * np.exp(logs), axis=0)
    assert np.all(np.abs(np.log(found.mean / exact))[::2] < third[::2] / 3)


@pytest.mark.parametrize("q", [6, 300])
def test_the_spread_matches_a_grid_over_both_parameters(q):
    rng = np.random.default_rng(0)
    noise = rng.uniform(0.5, 2, q)
    x = rng.normal(1, np.sqrt(1 + noise))
    tau, centre = np.linspace(0.005, 15, 400)[:, None], np.linspace(-12, 14, 700)
    log_density = sum(
        stats.norm.logpdf(each, centre, np.sqrt(tau**2 + v))
        for each, v in zip(x, noise, strict=True)
    )
    weight = softmax(log_density - np.log1p(tau**2 / (4 * (x.var() + np.median(noise)))))
    spreads = integrate_spread(x, noise)
    assert spreads.typical**0.5 == pytest.approx(np.sum(weight * tau), rel=0.04)
    assert spreads.average(spreads.centre) == pytest.approx(np.sum(weight * centre), abs=0.01)


@pytest.mark.parametrize("route", ["rows", "summaries"])
@pytest.mark.parametrize("skewness", [0.0, 1.0, -2.0])
def test_the_skewness_is_found_by_either_route(skewness, route):
    X = gamma_rows(skewness, 40)[1]
    summary = read_table(X, None).summarize()
    if route == "summaries":
        summary = read_summary(X.mean(axis=0), stats.sem(X), 39, 40)
    # Summaries show only a slope, which is right to first order.
    slack = 0.15 + {"rows": 0.15, "summaries": 0.25}[route] * abs(skewness)
    assert fit_noise(summary).skewness == pytest.approx(skewness, abs=slack)


def test_cleaning_takes_the_shared_error_out_of_the_variances():
    truth, X = gamma_rows(2.0, 20)
    summary = read_table(X, None).summarize()
    cleaned = fit_noise(summary).variances(summary)
    assert np.corrcoef(np.log(summary.variance / truth), summary.mean)[0, 1] > 0.35
    assert abs(np.corrcoef(cleaned.log - np.log(truth), summary.mean)[0, 1]) < 0.1
    assert cleaned.mean.mean() == pytest.approx(truth.mean(), rel=0.04)


def test_variances_declared_known_are_left_alone():
    y = np.random.default_rng(0).poisson(50, 300).astype(float)
    summary = read_summary(y, np.sqrt(y), None, 1)
    assert_allclose(fit_noise(summary, declared_known=True).variances(summary).mean, y, rtol=1e-6)
    assert fit_noise(summary).variances(summary).mean.std() < 0.6 * y.std()


@pytest.mark.parametrize("df", [1.0, 2.0, 4.0])
def test_a_smaller_sample_variance_never_raises_the_estimate(df):
    rng = np.random.default_rng(0)
    true = np.exp(0.7 * rng.standard_normal(500))
    prior = fit_variance_prior(true * rng.chisquare(5, 500) / 5, np.full(500, 5.0))
    found = prior.given(np.logspace(-14, 1, 200), np.full(200, df)).mean
    assert np.all(np.diff(found) > -1e-9)


def test_two_rows_of_skewed_noise_do_not_inflate_the_variances():
    rng = np.random.default_rng(0)
    summary = read_table(rng.lognormal(0, 1.2, (2, 1000)), None).summarize()
    found = fit_noise(summary).variances(summary).mean
    assert np.median(found) < 3 * summary.variance.mean()
