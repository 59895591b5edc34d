"""Simulation-based calibration (Talts et al., 2018), through the public estimators.

Each table is drawn from the plain model's hyperpriors, at a fixed c₀ and s, which the fit is not
told. The posterior distribution function at the true value, its rank, should then be uniform, and
stay so when it is reflected by any rule that looks only at the data. Reflecting the lower half of
the units makes too much or too little shrinkage show as a shift, and keeps a posterior that ignores
the data from passing.
"""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from shrinkage_mixture import RateShrinker, StackedShrinker

from ..plain_model import fitting, model, noise, prior

UNITS = 24
# In standard errors over the tables. Twenty such figures pass together 99 times in 100.
LIMIT = 3.5


def draw(hyperprior, rng):
    return fitting.named(hyperprior, rng.normal(size=(1, 40)))


def components(z, rng, c0=0.0, s=1.0, **options):
    """Draw a candidate, its parameters, and the centre and variance of each unit's component."""
    frame = prior.Frame(c0, s, prior.mean_and_sd(z), (0, 0), len(z), **options)
    odds = np.array([shape[0] for shape in prior.SHAPES.values()])
    shape = rng.choice(list(prior.SHAPES), p=odds / odds.sum())
    table = prior.hyperprior(shape, rng.random() < 1 / 4, frame, (0, 0))
    found = prior.components(draw(table, rng), frame, SimpleNamespace(z=z[None], w=0))
    weight, centre, variance = (x[0, :, 0] for x in np.broadcast_arrays(*found[:3], z)[:3])
    chosen = np.sum(rng.random(len(z)) > weight.cumsum(axis=0), axis=0), np.arange(len(z))
    return centre[chosen], variance[chosen]


def means(z, rng, **options):
    centre, variance = components(z, rng, **options)
    return rng.normal(centre, np.sqrt(variance)).round(12)


def known_variances(rng, stated=1.0, point_null=False):
    variance = rng.lognormal(0, 0.7, UNITS)
    truth = means(np.log(variance), rng, point_null=point_null)
    x = rng.normal(truth, np.sqrt(variance))
    fit = StackedShrinker(known_variance=stated * variance, point_null=point_null)
    return fit.fit(x[None]), truth


def point_null(rng, stated=1.0):
    return known_variances(rng, stated, point_null=True)


def rows(rng, copies=1):
    table = {"shape": (1.5, 1.5), "level": (0, 0)}
    table |= dict.fromkeys(["shapes", "levels", "odds"], (0, 1.4))
    log_weight, shape, rate = (x.ravel() for x in noise.inverse_gammas(draw(table, rng)))
    chosen = rng.choice(2, UNITS, p=np.exp(log_weight))
    variance = rate[chosen] / rng.gamma(shape[chosen])
    truth = means(np.log(variance), rng, s=0.5)
    errors = stats.pearson3.rvs(rng.normal(0, 0.8), size=(6, UNITS), random_state=rng)
    X = truth + np.sqrt(variance) * errors
    return StackedShrinker().fit(np.tile(X, (copies, 1))), truth


def counts(rng, binomial, copies):
    n = np.ceil(rng.lognormal(3.5, 0.8, UNITS))
    centre, variance = components(-np.log(n), rng, c0=-1.5, s=0.4, rates=True)
    a, b = model.Counts(0 * n, n, binomial).conjugate(centre, variance)
    if binomial:
        truth = rng.beta(a, b)
        events = rng.binomial(n.astype(int), truth)
        return RateShrinker().fit_counts(copies * events, trials=copies * n), truth
    truth = rng.gamma(a) / b
    return RateShrinker().fit_counts(copies * rng.poisson(n * truth), exposure=copies * n), truth


def binomial(rng, copies=1):
    return counts(rng, True, copies)


def poisson(rng, copies=1):
    return counts(rng, False, copies)


def departures(simulate, n_tables, **options):
    """Return the ranks' shift, tilt, spread and share of misses, in standard errors from uniform.

    A table's units share their parameters, so the errors come from the scatter between tables.
    """
    rng, figures = np.random.default_rng(0), []
    for _ in range(n_tables):
        fit, truth = simulate(rng, **options)
        of_mean = fit.posterior_.of_mean
        # An exact zero takes a random rank within its point mass.
        low, high = of_mean.cdf([truth - 1e-9 * (truth == 0), truth])
        rank = low + rng.random(len(truth)) * (high - low) - 0.5
        side = np.sign(fit.sample_mean_ - np.median(fit.sample_mean_))
        figures.append([rank, side * rank, rank**2 - 1 / 12, (np.abs(rank) > 0.475) - 0.05])
    figures = np.mean(figures, axis=2)
    return figures.mean(axis=0) / stats.sem(figures)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("simulate", [known_variances, rows, point_null, binomial, poisson])
def test_ranks_are_uniform(simulate):
    assert np.abs(departures(simulate, 60)).max() < LIMIT


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("simulate", "mistake"),
    [
        (known_variances, {"stated": 0.5}),
        (point_null, {"stated": 0.5}),
        (rows, {"copies": 2}),
        (binomial, {"copies": 2}),
    ],
)
def test_a_likelihood_that_counts_the_data_twice_fails(simulate, mistake):
    assert np.abs(departures(simulate, 20, **mistake)).max() > LIMIT
