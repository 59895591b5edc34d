"""Covariates on rates."""

import numpy as np
import pytest
from scipy import special

from .helpers import rates


def inside(posterior, truth):
    return np.abs(posterior.of_mean.cdf(truth) - 0.5) <= 0.475


def test_groups_of_rates_are_covered():
    # A table's units share one estimate of their small spread, so they hold or miss together.
    shares, group = [], np.arange(400) % 40
    for rng in map(np.random.default_rng, range(8, 14)):
        truth = special.expit(rng.normal(-2, 0.8, 40)[group] + 0.2 * rng.normal(size=400))
        fit = rates(unit_covariates=group.astype(str))
        fit.fit_counts(rng.binomial(40, truth), trials=40)
        shares.append(inside(fit.posterior_, truth).mean())
    assert np.mean(shares) == pytest.approx(0.95, abs=0.04)


def test_a_skewed_covariate_predicts_within_the_range_of_the_data():
    rng = np.random.default_rng(10)
    density, exposure = rng.lognormal(0, 2, 1500), rng.lognormal(0, 1, 1500)
    truth = np.exp(np.minimum(density, 20) / 10 + rng.normal(0, 0.3, 1500))
    # The densest units have too little exposure to contradict a slope that runs on.
    exposure[np.argsort(density)[-15:]] = 1e-3
    events = rng.poisson(truth * exposure)
    fit = rates(unit_covariates=density).fit_counts(events, exposure=exposure)
    new = fit.posterior_for_counts([0], exposure=0, unit_covariates=[1e6]).of_mean.mean()
    assert max(fit.prior_mean_.max(), new[0]) < fit.sample_mean_.max() < 50
    assert inside(fit.posterior_, truth)[exposure == 1e-3].mean() > 0.75


def test_covariates_do_not_narrow_the_intervals_of_rare_events():
    # The units hardly differ, so any ratios of their spreads are noise.
    for seed in range(4, 8):
        rng = np.random.default_rng(seed)
        exposure, z = 2 * rng.lognormal(0, 0.3, 800), rng.normal(size=800)
        truth = np.exp(0.3 * z + 0.1 * rng.normal(size=800))
        covariates = {"z": z, "group": rng.integers(40, size=800).astype(str)}
        fit = rates(unit_covariates=covariates)
        fit.fit_counts(rng.poisson(exposure * truth), exposure=exposure)
        low, high = np.quantile(fit.posterior_.of_mean.std() / fit.mean_, [0.1, 0.9])
        assert high < 1.6 * low
