"""The linear rule recovers known moments, and makes the best linear predictions."""

import numpy as np
import pytest

from shrinkage_mixture._input import read_table
from shrinkage_mixture.stacking._linear import fit_linear


def simulate(skewed, n=5, q=100_000, missing=0.0):
    """σ² is uniform on (0.5, 1.5). Under skewed noise, whose κ₃ is 1 and κ₄ 1.5, μ follows it."""
    rng = np.random.default_rng(0)
    variance = rng.uniform(0.5, 1.5, q)
    mean = rng.normal(2 + skewed * variance, 0.5)
    noise = (rng.gamma(4, size=(n, q)) - 4) / 2 if skewed else rng.normal(size=(n, q))
    X = mean + np.sqrt(variance) * noise
    X[rng.random(X.shape) < missing] = np.nan
    return mean, variance, X


def fit(X):
    summary = read_table(X, None).summarize()
    return fit_linear(summary), summary


@pytest.mark.parametrize("missing", [0.0, 0.25])
@pytest.mark.parametrize("skewed", [False, True])
def test_moments_are_recovered(skewed, missing):
    mean, variance, X = simulate(skewed, n=8, missing=missing)
    moments = fit(X)[0]
    assert moments.mean == pytest.approx(mean.mean(), abs=0.006)
    assert moments.variance == pytest.approx(1, abs=0.012)
    assert moments.mean_spread == pytest.approx(mean.var(), abs=0.012)
    assert moments.variance_spread == pytest.approx(1 / 12, abs=0.02)
    assert moments.covariance == pytest.approx(skewed / 12, abs=0.01)
    assert moments.third == pytest.approx(skewed * np.mean(variance**1.5), abs=0.05)
    assert moments.fourth == pytest.approx(skewed * 1.5 * np.mean(variance**2), abs=0.2)


@pytest.mark.parametrize("skewed", [False, True])
def test_predictions_rival_a_regression_on_the_truth(skewed):
    *truths, X = simulate(skewed)
    moments, summary = fit(X)
    shift, variance, _ = moments.predict(summary)
    design = np.column_stack([np.ones(len(summary)), summary.mean, summary.variance])
    for predicted, truth in zip((summary.mean + shift, variance), truths, strict=True):
        least = np.linalg.lstsq(design, truth, rcond=None)[1][0]
        assert np.sum((predicted - truth) ** 2) < 1.05 * least


def test_wild_units_change_nothing():
    X = simulate(False, q=500)[2]
    wild = np.column_stack([X, X[:, 0] + 1e6, X[:, 1] * 1e4])
    moments, clean = fit(wild)[0], fit(X)[0]
    assert moments.mean_spread == pytest.approx(clean.mean_spread, rel=0.02)
    assert moments.variance == pytest.approx(clean.variance, rel=0.02)
