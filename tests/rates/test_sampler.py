"""The chain, against importance sampling from a prior that is written again here."""

import numpy as np
import pytest
from scipy import special, stats

from shrinkage_mixture.rates._cells import representatives
from shrinkage_mixture.rates._family import Family
from shrinkage_mixture.rates._model import Units, as_strays
from shrinkage_mixture.rates._sampler import Problem, sample_prior

from . import exact

EVENTS, SIZE = np.array([0.0, 1, 0, 3, 9, 5, 30]), np.array([4.0, 8, 15, 20, 30, 50, 90])
LINE = np.linspace(-1.5, 1.5, 7)
CURVE, OFFSET, TILT, SIZE_STD = LINE**2 - 1, -1.8, 0.7, 1.1
BATCHES = 40


def prior_draws(size, rng):
    """Links and components, from the manual's hyperprior without its factor for distance."""
    mu, tau = rng.normal(4 * TILT / 3, 2, size), spreads(size, rng)
    slope, bend = rng.random((2, size)) < 0.1
    fan = rng.random(size) < np.where(slope, 0.8, 0.05)
    scales = [0.7 * np.tanh(tau) * slope, 0.35 * np.tanh(tau) * bend, 0.5 * SIZE_STD * fan]
    links = np.transpose(scales) * rng.standard_t([3, 3, 1e9], (size, 3))

    weight = rng.gamma(0.5, size=(size, 5)) * (rng.random((size, 5)) < [1, 0.2, 0.2, 0.2, 0.2])
    weight /= weight.sum(axis=1, keepdims=True)

    def average(values):
        return np.sum(weight * values, axis=1, keepdims=True)

    place, width = rng.standard_t(3, (size, 5)), rng.exponential(size=(size, 5))
    place -= average(place)
    unit = tau[:, None] / np.sqrt(average(place**2 + width**2))
    place *= unit
    place += (mu - special.logsumexp(TILT * place, axis=1, b=weight) / TILT)[:, None]
    return links, np.stack([weight, place, (unit * width) ** 2], axis=2)


def spreads(size, rng):
    """Draw from the density √τ·(1 + (τ/0.6)²/3)⁻², under which (τ/0.6)²/3 is beta prime."""
    return 0.6 * np.sqrt(3 * stats.betaprime(0.75, 1.25).rvs(size, rng))


def likelihood(alpha, links, parts):
    total = np.zeros((len(links), len(SIZE)))
    for weight, place, variance in parts.transpose(1, 2, 0):
        on = weight > 0
        slope, bend, fan = links[on].T[..., None]
        link = np.clip(OFFSET + place[on, None] + slope * LINE + bend * CURVE, -25, 25)
        variance = np.clip(variance[on, None] * np.exp(2 * fan * LINE), 1e-8, 100)
        total[on] += weight[on, None] * exact.marginal(alpha, EVENTS, SIZE, link, variance)
    return total.prod(axis=1)


def features(links, parts):
    """Bounded functions of a draw, one a column."""
    weight, place, variance = parts.transpose(2, 0, 1)
    centre = np.sum(weight * place, axis=1)
    square = np.sum(weight * ((place - centre[:, None]) ** 2 + variance), axis=1)
    shape = [np.tanh(centre), np.tanh(square), square < 0.1, (weight > 0).sum(1), weight.max(1)]
    return np.column_stack([*shape, links != 0, np.tanh(links)])


@pytest.fixture(scope="module", params=[-1.0, 0.0], ids=["binomial", "poisson"])
def reference(request):
    """The law, and the posterior means of the features with their squared standard errors."""
    draws = prior_draws(150_000, np.random.default_rng(0))
    weight, values = likelihood(request.param, *draws), features(*draws)
    share, place, _ = draws[1].transpose(2, 0, 1)
    distance = (share > 0) * (place - np.sum(share * place, axis=1, keepdims=True))
    weight *= stats.norm.pdf(distance, scale=2).prod(axis=1)
    weight /= weight.sum()
    mean = weight @ values
    return request.param, mean, weight**2 @ (values - mean) ** 2


def worst_z(reference, **changes):
    alpha, mean, variance = reference
    ones, family = np.ones(len(SIZE)), Family(alpha)
    units = Units(EVENTS, SIZE, OFFSET * ones, ones, 0 * ones, LINE, CURVE)
    stray = as_strays(family, units).log_marginal
    problem = Problem(alpha, TILT, 1e-300, SIZE_STD, False, units, ones, stray, 0.15 * SIZE)
    draws = sample_prior(problem._replace(**changes), np.random.default_rng(1), kept=20_000)
    batches = features(*draws).reshape(BATCHES, -1, len(mean)).mean(axis=1)
    error = np.sqrt(variance + batches.var(axis=0, ddof=1) / BATCHES)
    return np.max(np.abs(batches.mean(axis=0) - mean) / error)


def test_the_chain_draws_from_the_posterior(reference):
    assert worst_z(reference) < 4


@pytest.mark.parametrize(
    "fault",
    [{"members": np.full(len(SIZE), 1.5)}, {"sloped": True}],
    ids=["likelihood counted too often", "wrong odds of a switch"],
)
def test_a_wrong_chain_is_caught(reference, fault):
    assert worst_z(reference, **fault) > 6


@pytest.mark.parametrize("events", [0.05, 50])
def test_cells_keep_the_likelihoods_peak(events):
    rng, ones = np.random.default_rng(2), np.ones(20_000)
    size = events * rng.lognormal(0, 1, len(ones))
    counts = rng.poisson(size * rng.gamma(2, 0.5, len(ones))).astype(float)
    units = Units(counts, size, 0 * ones, ones, 0 * ones, 0 * ones, 0 * ones)
    few, members = representatives(Family(0.0), units)
    assert len(members) < 3000
    assert members.sum() == len(ones)

    def scores(units):
        """Each unit's derivatives by the link and by the log variance, at the truth."""

        def log(link, variance):
            odds = units.size * np.exp(link) * variance
            return stats.nbinom.logpmf(units.events, 1 / variance, 1 / (1 + odds))

        return np.array([log(1e-4, 0.5), log(0, 0.5 + 1e-4)]) - log(0, 0.5)

    # The peak moves by less than half of its own standard error.
    moved = scores(few) @ members - scores(units).sum(axis=1)
    assert np.all(np.abs(moved) < 0.5 * np.linalg.norm(scores(units), axis=1))
