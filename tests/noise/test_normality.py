"""Normal noise passes for normal, and no other does."""

import numpy as np
import pytest

from shrinkage_mixture._input import read_table
from shrinkage_mixture._noise import chance_of_normality
from shrinkage_mixture._noise._normality import _kurtosis_score, _skewness_score

NOISE = {
    "normal": lambda rng, shape: rng.normal(size=shape),
    "t3": lambda rng, shape: rng.standard_t(3, shape),
    "cauchy": lambda rng, shape: rng.standard_cauchy(shape),
    "uniform": lambda rng, shape: rng.uniform(-2, 2, shape),
    "rounded": lambda rng, shape: np.round(rng.normal(size=shape)),
    "exponential": lambda rng, shape: rng.exponential(size=shape),
    "left": lambda rng, shape: -rng.lognormal(0, 0.7, shape),
}


def simulate(noise, n, q=1000, seed=0):
    rng = np.random.default_rng(seed)
    return rng.normal(size=q) + NOISE[noise](rng, (n, q))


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


@pytest.mark.parametrize("noise", NOISE)
def test_the_chance_is_high_only_for_normal_noise(noise):
    chance = np.median(
        [chance_of_normality(summarize(simulate(noise, 8, seed=s))) for s in range(5)]
    )
    assert chance > 0.9 if noise == "normal" else chance < 0.1
