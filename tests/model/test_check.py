"""The check works from four moments of each unit. Here the rows are really left out."""

from types import SimpleNamespace

import numpy as np
import pytest

from shrinkage_mixture._input import Summary, read_long
from shrinkage_mixture._model import Settings, fit_means

from ..plain_model.check import held_out_weight

Q = 300


def normal(rng, m):
    return rng.normal(rng.choice([-2, 2], Q), rng.lognormal(0, 0.5, Q), (m, Q))


def skewed_both_ways(rng, m):
    return rng.normal(0, 0.5, Q) + rng.choice([-1, 1], Q) * (rng.exponential(size=(m, Q)) - 1)


def lognormal(rng, m):
    return rng.lognormal(rng.normal(0, 0.4, Q), 0.8, (m, Q))


def three_values(rng, m):
    """The quadrature is exact for rows that take three values, the farthest of them once."""
    errors = np.array([[-3.0], [0], [1], [1], [1]]) * rng.normal(0.3, 0.3, Q)
    return rng.normal(0, 0.5, Q) + errors


def weights(make, m, seed=0):
    """Return the linear rule's weight in a fit, and what leaving out each row makes it."""
    X = make(np.random.default_rng(seed), m)
    summary = read_long(X.ravel(), np.tile(np.arange(Q), m), None).summarize()
    scaled = fit_means(summary, None, Settings())
    prior, rule = scaled.prior, scaled.prior.linear

    def units(x, s2, m):
        return Summary(m * 1.0, x, s2, m - 1.0, False)

    def predict(*summaries):
        (weight, mean, *_), variance, _ = prior.model(units(*summaries), 0.0)
        return np.sum(weight * mean, axis=0), variance

    fitted_rule = SimpleNamespace(
        posterior=lambda x, s2, m, *model: rule.mean(units(x, s2, m), 0.0, *model),
        variance=lambda s2, m: rule.variance(units(0 * s2, s2, m)),
        pooled=rule.pooled,
        kurtosis=prior.accounts[0][0].kurtosis,
    )
    rows = (X - scaled.scaling.location) / scaled.scaling.scale
    return prior.share, held_out_weight(rows, predict, fitted_rule)


@pytest.mark.parametrize("m", [4, 10])
@pytest.mark.parametrize("make", [normal, skewed_both_ways, lognormal])
def test_the_weight_is_that_of_leaving_out_each_row(make, m):
    found, explicit = np.transpose([weights(make, m, seed) for seed in range(3)])
    # A weight that is off by 0.1 loses 1% of the squared gap between the two predictions.
    assert np.sqrt(np.mean((found - explicit) ** 2)) < 0.1


def test_the_weight_is_exact_where_the_quadrature_is():
    found, explicit = weights(three_values, 5)
    assert 0.05 < explicit < 0.95
    assert found == pytest.approx(explicit, abs=0.02)  # The two use different grids of weights.


def test_the_weight_goes_to_whichever_is_right():
    assert weights(normal, 4)[0] < 0.05
    assert weights(skewed_both_ways, 4)[0] > 0.5
