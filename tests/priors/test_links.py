"""The links find what is there, and not what shared noise suggests."""

import numpy as np
import pytest
from scipy import integrate, stats

from shrinkage_mixture import StackedShrinker
from shrinkage_mixture._priors._link import _averaged


def slopes(X):
    """How the prior's centre moves from a new unit with σ² = 1/2 and 8 rows to σ² = 2, or 32."""
    fit, rows = StackedShrinker(random_state=0).fit(X), np.array([8, 8, 32])
    prior = fit.posterior_._blend.priors[0].candidates[0].links
    scaling, quadrature = fit.posterior_._blend.scaling, fit.posterior_._blend.priors[0].quadrature
    level = quadrature.level(np.array([[0.5, 2.0, 0.5]]) / scaling.scale**2)
    offsets = scaling.scale * prior.offsets(level, np.ones(1), np.log(rows))[0][0]
    return (offsets[1:] - offsets[0]) / np.log(4)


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
    found = _averaged(-1.0, *np.array([[seen], [0.25], [4.0], [4.0]]))
    assert [each.item() for each in found] == pytest.approx(expected, abs=1e-7)
