"""The mixture warns when estimates and variances err together, and seldom otherwise."""

import warnings

import numpy as np
import pytest

from shrinkage_mixture import NIGMixtureShrinker
from shrinkage_mixture._input import read_summary, read_table
from shrinkage_mixture.mixture._misfit import (
    caution_about_noise,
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


def test_the_warning_points_at_the_caller_and_reaches_the_report():
    X, mixture = simulate("exponential", q=400), NIGMixtureShrinker(random_state=0)
    for fit in (lambda: mixture.fit(X), lambda: mixture.fit_long(X.ravel(), np.arange(1600) % 400)):
        with pytest.warns(UserWarning, match="skewed.*StackedShrinker") as caught:
            fit()
        assert caught[-1].filename == __file__
    assert "noise is skewed" in " ".join(str(mixture.report()).split())


@pytest.mark.parametrize("noise", ["normal", "t3"])
def test_no_warning_otherwise(noise):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        NIGMixtureShrinker(random_state=0).fit(simulate(noise, q=400))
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


@pytest.mark.parametrize(("sigma", "n"), [(0.8, 500), (0.4, 500), (0.8, 30), (1.3, 50)])
def test_summaries_of_skewed_noise_are_noticed(sigma, n):
    rng = np.random.default_rng(13)
    truth = rng.lognormal(3, np.sqrt(np.expm1(sigma**2) / n), 400)
    X = truth * rng.lognormal(0, sigma, (n, 400))
    mean, error = X.mean(axis=0), X.std(axis=0, ddof=1) / n**0.5
    for summary in (read_summary(mean, error, n - 1, n), read_summary(mean, error)):
        assert "known_variance" in caution_about_noise(summary, declared_known=False)
        assert caution_about_noise(summary, declared_known=True) is None


def test_errors_of_correlations_and_of_few_proportions_are_noticed():
    rng = np.random.default_rng(0)
    size = rng.integers(20, 35, 800)
    r = np.tanh(rng.normal(rng.normal(0.1, 0.25, 800), (size - 3) ** -0.5))
    with pytest.warns(UserWarning, match="move with the estimates.*StackedShrinker"):
        NIGMixtureShrinker(random_state=0).fit_summary(r, (1 - r**2) / np.sqrt(size - 2))
    p = rng.binomial(45, 0.27, 18) / 45
    assert caution_about_noise(
        read_summary(p, np.sqrt(p * (1 - p) / 45), n=45), declared_known=False
    )


def test_independent_errors_seldom_raise_a_doubt():
    rng, cautions = np.random.default_rng(13), 0
    for _ in range(400):
        q, df = int(10 ** rng.uniform(1, 3.5)), rng.choice([3, 30, np.inf])
        sd = rng.lognormal(0, rng.uniform(0, 1), q)
        truth = rng.choice([0.1, 1, 3]) * rng.standard_t(rng.choice([3, 100]), q)
        error = sd * np.sqrt(rng.chisquare(min(df, 1e9), q) / min(df, 1e9))
        cautions += bool(caution_about_noise(read_summary(rng.normal(truth, sd), error, df), False))
    assert cautions <= 3
