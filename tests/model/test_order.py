"""A fit depends on neither the order of the units nor a seed, whether or not they are binned."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from shrinkage_mixture import RateShrinker, StackedShrinker

# Sums are rounded differently in another order. The search must not enlarge that.
ROUNDING = 1e-9
# The dispersion of repeated counts comes from a search with finite differences, which does.
DIFFERENCED = 1e-4


def effects(rng, q):
    return rng.standard_t(4, q) * (rng.random(q) < 0.5)


def rows(rng, q, **options):
    X = effects(rng, q) + rng.lognormal(0, 0.4, q) * (rng.exponential(size=(5, q)) - 1)
    X[rng.random(X.shape) < 0.15] = np.nan
    return lambda order, seed: StackedShrinker(random_state=seed, **options).fit(X[:, order])


def rows_with_zeros(rng, q):
    return rows(rng, q, point_null=True)


def stars(rng, q):
    """Many units have the same summaries, and many more the same mean."""
    X = 1 + rng.binomial(4, rng.beta(6, 3, q), (4, q))
    return lambda order, seed: StackedShrinker(random_state=seed).fit(X[:, order])


def bare_errors(rng, q, **options):
    error = rng.lognormal(0, 0.5, q).round(1) + 0.1
    x = rng.normal(effects(rng, q), error).round(1)
    return lambda order, seed: StackedShrinker(random_state=seed, **options).fit_summary(
        x[order], error[order]
    )


def bare_errors_with_zeros(rng, q):
    return bare_errors(rng, q, point_null=True)


def trials(rng, q):
    n = rng.geometric(0.02, q)
    y = rng.binomial(n, rng.beta(2, 12, q))
    return lambda order, seed: RateShrinker(random_state=seed).fit_counts(y[order], trials=n[order])


def repeated_counts(rng, q):
    X = rng.poisson(rng.lognormal(1, 0.6, q) * rng.gamma(4, 0.25, (4, q)))
    return lambda order, seed: RateShrinker(random_state=seed).fit(X[:, order])


@pytest.mark.parametrize("q", [50, 1500])
@pytest.mark.parametrize(
    "make",
    [rows, rows_with_zeros, stars, bare_errors, bare_errors_with_zeros, trials, repeated_counts],
)
@pytest.mark.parametrize("seed", range(3))
def test_shuffled_units_get_the_same_answers(make, q, seed):
    rng = np.random.default_rng(seed)
    tolerance = DIFFERENCED if make is repeated_counts else ROUNDING
    fit, order = make(rng, q), rng.permutation(q)
    first, second = fit(np.arange(q), 0), fit(order, 1)
    std = first.posterior_.of_mean.std()[order]
    assert_allclose((second.mean_ - first.mean_[order]) / std, 0, atol=tolerance)
    assert_allclose(second.posterior_.of_mean.std(), std, rtol=tolerance)
    assert_allclose(second.var_, first.var_[order], rtol=tolerance)
