"""The links find what is there, and not what shared noise suggests."""

import numpy as np
import pytest
from scipy import integrate, stats

from shrinkage_mixture._input import read_table
from shrinkage_mixture._noise import fit_noise
from shrinkage_mixture.stacking._link import _spike_and_slab, fit_link


def slopes(X):
    summary = read_table(X, None).summarize()
    return fit_link(summary, fit_noise(summary)).slope


def test_both_slopes_are_recovered():
    rng, q = np.random.default_rng(0), 3000
    log_variance, n = rng.normal(0, 1, q), rng.integers(5, 60, q)
    mean = 0.4 * log_variance - 0.3 * np.log(n) + rng.normal(0, 0.3, q)
    X = rng.normal(mean, np.exp(log_variance / 2), (60, q))
    X[np.arange(60)[:, None] >= n] = np.nan
    assert slopes(X) == pytest.approx([0.4, -0.3], abs=0.04)


def test_skewed_noise_alone_makes_no_link():
    rng, q = np.random.default_rng(0), 2000
    X = rng.normal(0, 0.3, q) + rng.lognormal(0, 0.4, q) * (rng.exponential(size=(10, q)) - 1)
    naive = np.polyfit(np.log(X.var(axis=0)), X.mean(axis=0), 1)[0]
    assert naive > 0.1
    assert abs(slopes(X)[0]) < 0.25 * naive


@pytest.mark.parametrize("seen", [0.0, 0.7, -3.0])
def test_spike_and_slab_matches_quadrature(seen):
    def moment(power):
        def density(b):
            return b**power * stats.norm.pdf(b, 0, 2) * stats.norm.pdf(seen, b, 0.5)

        return np.exp(-1) * integrate.quad(density, -10, 10, points=[seen])[0]

    total = moment(0) + stats.norm.pdf(seen, 0, 0.5)
    mean = moment(1) / total
    expected = mean, moment(2) / total - mean**2
    assert _spike_and_slab(-1.0, seen, 0.25, 4.0) == pytest.approx(expected, abs=1e-7)
