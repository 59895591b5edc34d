"""Skewed noise is noticed, and symmetric noise is not mistaken for it."""

import warnings

import numpy as np
import pytest

from shrinkage_mixture import NIGMixtureShrinker, StackedShrinker
from shrinkage_mixture._input import read_summary, read_table
from shrinkage_mixture._noise._signs import (
    _kurtosis_score,
    _skewness_score,
    doubt_about_normality,
    noise_skewness,
    variance_follows_estimate,
)

NOISE = {
    "normal": lambda rng, shape: rng.normal(size=shape),
    "t3": lambda rng, shape: rng.standard_t(3, shape),
    "cauchy": lambda rng, shape: rng.standard_cauchy(shape),
    "uniform": lambda rng, shape: rng.uniform(-2, 2, shape),
    "rounded": lambda rng, shape: np.round(rng.normal(size=shape)),
    "exponential": lambda rng, shape: rng.exponential(size=shape),
    "left": lambda rng, shape: -rng.lognormal(0, 0.7, shape),
}


def simulate(noise, n=4, q=1000, seed=0, spread=1.0):
    rng = np.random.default_rng(seed)
    return rng.normal(0, spread, q) + NOISE[noise](rng, (n, q))


def summarize(X):
    return read_table(X, None).summarize()


@pytest.mark.parametrize("score", [_skewness_score, _kurtosis_score])
def test_scores_are_standard_normal_under_normal_noise(score):
    X = simulate("normal", n=9, q=300 * 200)
    X[np.random.default_rng(1).random(X.shape) < 0.35] = np.nan
    summary = summarize(X)
    z = [score(summary.take(slice(start, start + 200))) for start in range(0, len(summary), 200)]
    assert abs(np.mean(z)) < 4 / np.sqrt(300)
    assert np.std(z) == pytest.approx(1, abs=4 / np.sqrt(600))


@pytest.mark.parametrize("n", [3, 4, 20])
@pytest.mark.parametrize("noise", ["normal", "t3", "cauchy", "uniform", "rounded"])
def test_symmetric_noise_is_not_called_skewed(noise, n):
    assert not any(noise_skewness(summarize(simulate(noise, n, seed=seed))) for seed in range(20))


@pytest.mark.parametrize("n", [3, 4, 20])
@pytest.mark.parametrize(("noise", "sign"), [("exponential", 1), ("left", -1)])
def test_skewed_noise_is_found(noise, sign, n):
    assert np.sign(noise_skewness(summarize(simulate(noise, n)))) == sign


def test_skewness_that_cannot_be_seen_or_cannot_harm_is_ignored():
    assert noise_skewness(summarize(simulate("exponential", n=2))) == 0
    assert noise_skewness(summarize(simulate("exponential", spread=1e3))) == 0


@pytest.mark.parametrize("noise", NOISE)
def test_doubt_is_low_only_for_normal_noise(noise):
    doubt = np.median(
        [doubt_about_normality(summarize(simulate(noise, 8, seed=s))) for s in range(5)]
    )
    assert doubt < 0.1 if noise == "normal" else doubt > 0.9


def test_mixture_warns_and_points_to_the_stack():
    with pytest.warns(UserWarning, match="skewed.*StackedShrinker") as caught:
        NIGMixtureShrinker(random_state=0).fit(simulate("exponential", q=400))
    assert caught[-1].filename == __file__


@pytest.mark.parametrize(
    ("estimator", "noise"),
    [(NIGMixtureShrinker, "normal"), (NIGMixtureShrinker, "t3"), (StackedShrinker, "exponential")],
)
def test_no_warning_otherwise(estimator, noise):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        estimator(random_state=0).fit(simulate(noise, q=400))
    assert not caught


def counts(seed=0):
    rng = np.random.default_rng(seed)
    rate = rng.gamma(50, size=400)
    return rate, rng.poisson(rate)


def test_variances_computed_from_the_estimates_are_noticed():
    for seed in range(10):
        y = counts(seed)[1]
        assert variance_follows_estimate(read_summary(y, np.sqrt(y), None, 1))
    with pytest.warns(UserWarning, match="function of the estimates.*StackedShrinker"):
        NIGMixtureShrinker(random_state=0).fit_summary(y, np.sqrt(y))


@pytest.mark.parametrize("seed", range(20))
def test_honest_variances_are_not_taken_for_computed_ones(seed):
    rng = np.random.default_rng(seed)
    variance = rng.uniform(0.1, 1, 30 * (seed + 1))
    x = rng.normal(0, np.sqrt(variance))
    for estimate, error in [
        (10 * variance + x, np.sqrt(variance)),  # The true mean follows the variance.
        (np.sort(x), 1.0),
        (x, 5 * np.sqrt(variance)),
        (np.round(x), np.sqrt(variance)),
    ]:
        assert not variance_follows_estimate(read_summary(estimate, error, None, 1))
    assert not variance_follows_estimate(summarize(simulate("normal", 2, len(x), seed, 0.0)))


def test_stack_covers_counts_whose_errors_are_their_roots():
    rate, y = counts()
    fit = StackedShrinker(random_state=0).fit_summary(y, np.sqrt(y))
    low, high = fit.posterior_.of_mean.interval(0.95)
    assert np.mean((low < rate) & (rate < high)) > 0.85
    assert np.mean((fit.mean_ - rate) ** 2) < 0.7 * np.mean((y - rate) ** 2)
