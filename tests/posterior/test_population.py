"""The centre and the spread, against metafor and against the truth."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import brentq

from shrinkage_mixture.posterior import _population, population_moments

# From metafor 3.8-1: rma(x, sei=error) with its interval, and confint's row for tau.
METAFOR = [
    [5.127, 4.9816, 5.2724, 0.2801, 0.0, 0.579],
    [5.133, 4.8922, 5.3737, 0.9065, 0.6587, 1.0765],
    [5.3233, 4.6264, 6.0203, 3.4414, 2.9898, 4.0298],
    [4.9866, 4.8449, 5.1284, 0.158, 0.0, 0.4029],
    [5.0695, 4.8245, 5.3145, 0.8957, 0.6358, 1.0853],
    [5.1308, 4.4887, 5.773, 3.1382, 2.7181, 3.6868],
]


def hundred_normal_units(seed):
    rng = np.random.RandomState(seed)
    error = rng.uniform(0.3, 1.5, 100)
    return 5 + np.hypot((0.3, 1, 3)[seed % 3], error) * rng.standard_normal(100), error**2


def q_profile(x, variance):
    """The interval that metafor gives for tau: where Cochran's Q is not surprising."""

    def excess(tau, p):
        weight = 1 / (variance + tau**2)
        return weight @ (x - np.average(x, weights=weight)) ** 2 - stats.chi2.ppf(p, len(x) - 1)

    return [brentq(excess, 0, 100, (p,)) if excess(0, p) > 0 else 0 for p in (0.975, 0.025)]


@pytest.mark.parametrize("seed", range(6))
def test_agrees_with_metafor(seed):
    data, (of_center, of_spread) = hundred_normal_units(seed), np.reshape(METAFOR[seed], (2, 3))
    center, spread = population_moments(*data)
    assert_allclose([center[0], spread[0]], [of_center[0], of_spread[0]], atol=5e-4)
    assert_allclose(center[1:], of_center[1:], atol=0.35 * np.ptp(of_center))
    assert_allclose(q_profile(*data), of_spread[1:], atol=5e-4)


def test_allowing_for_other_shapes_costs_normal_means_little_width():
    sets = [hundred_normal_units(seed) for seed in range(60)]
    widths = [np.ptp(population_moments(*data)[1]) / np.ptp(q_profile(*data)) for data in sets]
    assert_allclose(np.percentile(widths, [25, 50, 75]), [1, 1, 1.1], atol=0.15)


def coverage(draw, q, size=200):
    """Of the intervals for means whose law has mean 0 and standard deviation 1."""
    rng, hits = np.random.default_rng(0), []
    for _ in range(size):
        mean, error = draw(rng, q)
        center, spread = population_moments(mean + error * rng.normal(size=q), error**2)
        hits.append([center.low < 0 < center.high, spread.low < 1 < spread.high])
    return np.mean(hits, axis=0)


def normal(rng, q):
    return rng.normal(size=q), rng.uniform(0.3, 1.5, q)


def sparse(rng, q):
    return (rng.random(q) < 0.2) * rng.normal(0, 5**0.5, q), rng.uniform(0.2, 0.5, q)


def linked(rng, q):
    mean = rng.normal(size=q)
    return mean, np.exp(0.5 * mean)


@pytest.mark.parametrize(("draw", "q"), [(normal, 8), (sparse, 200), (linked, 300)])
def test_the_intervals_cover(draw, q):
    assert (coverage(draw, q) > 0.95 - 3 * np.sqrt(0.05 / 200)).all()


def test_a_plain_meta_analysis_would_not(monkeypatch):
    monkeypatch.setattr(_population._Squares, "excess", lambda self: 0.0)
    monkeypatch.setattr(_population, "_link_with_precision", lambda *_: 0.0)
    assert coverage(sparse, 200, 60)[1] < 0.8
    assert coverage(linked, 300, 20)[0] < 0.5


@pytest.mark.parametrize(("shift", "scale"), [(1e6, 1.0), (0.0, 1e-120), (0.0, -1e120)])
def test_follows_the_units_of_measure(shift, scale):
    x, error = normal(np.random.default_rng(0), 30)
    center, spread = population_moments(3 * x, error**2)
    moved = population_moments(shift + scale * 3 * x, (scale * error) ** 2)
    assert_allclose(np.sort((np.array(moved[0]) - shift) / scale), np.sort(center), 1e-5)
    assert_allclose(np.array(moved[1]) / abs(scale), spread, 1e-5)


def test_exact_values_give_their_mean_and_standard_deviation():
    x = np.array([1.0, 4.0, 2.0, 9.0, 3.0])
    center, spread = population_moments(x, np.zeros(5))
    assert_allclose([center.estimate, spread.estimate], [x.mean(), x.std(ddof=1)], 1e-6)


def test_equal_estimates_do_not_prove_a_spread_of_zero():
    center, spread = population_moments(np.full(10, 2.0), np.ones(10))
    assert_allclose(center, 2 + np.array([0, -1, 1]) * 2.262 / 10**0.5, 1e-3)
    assert spread[:2] == (0, 0)
    assert 1 < spread.high < 3  # The Q-profile interval, as in metafor, is the single point 0.


def test_one_unit_says_nothing_of_the_population():
    center, spread = population_moments(np.array([3.0]), np.ones(1))
    assert center == (3, -np.inf, np.inf)
    assert spread[1:] == (0, np.inf)
