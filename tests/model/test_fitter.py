"""The likelihoods and the fitter, against finite differences, SciPy's laws and quadrature."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit, logsumexp, softmax

from shrinkage_mixture._input import Summary
from shrinkage_mixture._model import Nodes, Update, fit_likelihood
from shrinkage_mixture._model._counts import CountLikelihood
from shrinkage_mixture._model._fitter import importance_draws, laplace
from shrinkage_mixture._model._hyperpriors import SHAPES, hyperprior, predictors
from shrinkage_mixture._model._likelihood import NormalLikelihood
from shrinkage_mixture._model._mixture import MixtureFrame, UnitsUnderPrior
from shrinkage_mixture._model._noise import fit_noises
from shrinkage_mixture._model._search import Trial
from shrinkage_mixture._model._shape import NoiseShape
from shrinkage_mixture.posterior import Family

Q = 30


def one_node(log_noise):
    ones = np.ones((1, len(log_noise)))
    return Nodes(ones, log_noise * ones, 0 * log_noise)


def known(rng, q=Q):
    variance = rng.lognormal(0, 0.7, q)
    x = rng.normal(0, np.sqrt(1 + variance))
    return NormalLikelihood(one_node(np.log(variance)), x, variance[None])


def skewed(rng, point_null=False):
    """Estimated variances, a lone observation, a far unit, and what covariates add."""
    m = np.r_[1.0, rng.integers(2, 12, Q - 1)]
    x, variance = np.r_[rng.normal(size=Q - 1), 25], np.where(m > 1, rng.lognormal(size=Q), np.nan)
    units = Summary(m, x, variance, m - 1, False)
    noise = fit_noises(units, np.ones(Q), [NoiseShape((0.0, 1.0), 2.0)], point_null, False)[0]
    return noise.likelihood(units, rng.uniform(0, 0.2, Q))


def with_odds_of_zero(rng):
    likelihood = skewed(rng, point_null=True)
    return replace(likelihood, nodes=likelihood.nodes._replace(null_log_odds=rng.normal(size=Q)))


def counts(alpha):
    def likelihood(rng):
        size = rng.integers(1, 200, Q).astype(float)
        events = np.floor(size * rng.beta(1, 2, Q))
        places = rng.normal(0, 0.3, Q), rng.uniform(0.5, 2, Q), rng.uniform(0, 0.1, Q)
        return CountLikelihood(one_node(-np.log(size)), Family(alpha), events, size, *places)

    return likelihood


@dataclass(frozen=True)
class Waits:
    """A new family: totals of so many exponential waits, whose log mean has the prior."""

    nodes: Nodes
    total: np.ndarray
    count: np.ndarray

    def rough(self, centre):
        return np.log(self.total / self.count)

    def outliers(self, centre, variance):
        return self.rough(centre), variance

    def under(self, centre, variance, skewness):
        """Integrate by Gauss and Hermite's rule, about the normal approximation's posterior."""
        axes = tuple(range(1, 1 + np.broadcast(centre, variance, self.count).ndim))
        x, weight = (np.expand_dims(a, axes) for a in np.polynomial.hermite_e.hermegauss(9))
        precision = 1 / variance + self.count
        mu = (centre / variance + self.count * self.rough(centre)) / precision + x / precision**0.5
        gap, distance = self.rough(centre) - mu, (mu - centre) / variance
        log_joint = self.count * (gap - np.expm1(gap)) + (x**2 - variance * distance**2) / 2
        density = np.sum(weight * np.exp(log_joint), axis=0) / np.sqrt(variance * precision)

        def mean(values):
            return np.sum(softmax(np.log(weight) + log_joint, axis=0) * values, axis=0)

        return Update(
            density,
            lambda: (mean(distance), mean(variance * distance**2 - 1) / 2, np.zeros(1)),
            lambda: (mean(mu), mean((mu - mean(mu)) ** 2)),
        )


def waits(rng, truth):
    count = rng.integers(3, 20, len(truth)).astype(float)
    return Waits(one_node(-np.log(count)), rng.gamma(count) * np.exp(truth), count)


def frame_of(likelihood, point_null=False):
    counts = np.ones(likelihood.nodes.weight.shape[1])
    return MixtureFrame(
        0.0, 1.0, *predictors(likelihood.nodes, counts, True), 100.0, 3.0 * point_null
    )


def trial_of(likelihood, shape, linked, point_null=False, skewness=(0.0, 0.0)):
    frame, counts = frame_of(likelihood, point_null), np.ones(likelihood.nodes.weight.shape[1])
    prior = hyperprior(shape, linked, frame, skewness)
    return Trial(UnitsUnderPrior(frame, likelihood), counts, shape, linked, prior)


@pytest.mark.parametrize(
    ("make", "point_null", "skewness"),
    [
        (known, False, 0.0),
        (known, True, 0.0),
        (skewed, False, 1.0),
        (skewed, False, -3.0),  # so strong that some units keep only the least share of their noise
        (with_odds_of_zero, True, 1.0),
        *((counts(alpha), False, 0.0) for alpha in (-1.0, 0.0, 0.3)),
    ],
)
@pytest.mark.parametrize("linked", [False, True])
def test_scores_are_the_derivatives_of_the_log_densities(make, point_null, skewness, linked):
    rng, step = np.random.default_rng(0), 1e-5
    for shape in SHAPES:
        trial = trial_of(make(rng), shape, linked, point_null, (skewness, 0.3 * abs(skewness)))
        point = rng.normal(0, 0.3, trial.hyperprior.root.shape[1])
        log_density, scores = trial.scores(point)
        moves = step * np.eye(len(point))
        slopes = [(trial.scores(point + x)[0] - trial.scores(point - x)[0]) / 2 for x in moves]
        assert_allclose(scores, np.array(slopes) / step, rtol=1e-3, atol=1e-3)
        assert_allclose(trial.log_likelihood(point[None]), log_density.sum())


@pytest.mark.parametrize("alpha", [-1.0, 0.0, 0.3])
def test_counts_have_the_densities_and_moments_that_quadrature_gives(alpha):
    y, n = np.array([0.0, 3, 12, 40]), np.array([5.0, 20, 12, 90])
    likelihood = CountLikelihood(one_node(-np.log(n)), Family(alpha), y, n)
    link, ratios = np.linspace(-25, 15, 8001)[:, None], []
    for centre, variance in (-1.0, 0.3), (0.2, 0.05), (-0.5, 0.8):
        odds = np.exp(centre)
        if alpha < 0:
            rate, a = expit(link), (1 + odds) / variance
            joint = stats.beta.pdf(rate, a, a / odds) * stats.binom.pmf(y, n, rate) * (1 - rate)
        elif alpha == 0:
            rate, law = np.exp(link), stats.gamma(1 / variance, scale=odds * variance)
            joint = law.pdf(rate) * stats.poisson.pmf(y, n * rate)
        else:
            rate, a = np.exp(link), (1 + alpha * odds) / variance + alpha * odds
            law = stats.betaprime(a, 1 + a / (alpha * odds), scale=1 / alpha)
            joint = law.pdf(rate) * stats.nbinom.pmf(y, n / alpha, 1 / (1 + alpha * rate))
        joint *= rate
        update = likelihood.under(np.full(4, centre), np.full(4, variance), np.zeros(1))
        mean = np.average(rate + 0 * y, weights=joint, axis=0)
        spread = np.average((rate - mean) ** 2, weights=joint, axis=0)
        assert_allclose(update.moments(), [mean, spread], rtol=1e-6)
        ratios.append(update.density / joint.sum(axis=0))
    # A density may leave out any factor that all the components share.
    assert_allclose(ratios, [ratios[0]] * 3, rtol=1e-6)


@pytest.mark.parametrize("q", [10, 40])
def test_the_evidence_is_the_integral_of_the_likelihood_over_the_hyperprior(q):
    """Errors of 0.15 and 0.05 in a log move a candidate's weight by at most 0.04 and 0.013."""
    c, log_tau2 = np.meshgrid(np.linspace(-4, 4, 161), np.linspace(-10, 6, 81), sparse=True)
    log_prior = stats.norm.logpdf(c, 0, 8) + stats.norm.logpdf(log_tau2, np.log(0.75**2), 2)
    errors = []
    for seed in range(8):
        likelihood = known(np.random.default_rng(seed), q)
        x, variance = likelihood.estimate[:, None, None], likelihood.noise[0, :, None, None]
        density = stats.norm.pdf(x, c, np.sqrt(variance + np.exp(log_tau2))) * np.sqrt(2 * np.pi)
        exact = logsumexp(log_prior + np.log(density).sum(axis=0)) + np.log(0.05 * 0.2)
        trial = trial_of(likelihood, SHAPES[0], False)
        fit = laplace(trial.scores, np.zeros(2), trial.counts)
        sampled = (importance_draws(trial.log_likelihood, fit, pairs)[1] for pairs in (16, 2000))
        errors.append([fit.evidence() + logsumexp(each) - exact for each in sampled])
    assert (np.sqrt(np.mean(np.square(errors), axis=0)) < [0.15, 0.05]).all()


def test_a_new_likelihood_is_fitted_nearly_as_well_as_by_the_bayes_rule():
    rng, q = np.random.default_rng(0), 400
    truth = rng.normal(rng.choice([-0.7, 0.7], q), 0.15)
    likelihood = waits(rng, truth)
    fitted = fit_likelihood(likelihood, np.ones(q), centre=0.0, scale=1.0, outlier_variance=2.0)
    weight, mean, variance, _ = np.hstack([part.merged() for part in fitted.posterior(likelihood)])
    estimate = np.sum(weight * mean, axis=0)
    claimed = np.sum(weight * (variance + (mean - estimate) ** 2), axis=0)

    grid = np.linspace(-2, 2, 401)[:, None]
    joint = stats.gamma.pdf(likelihood.total, likelihood.count, scale=np.exp(grid))
    joint *= stats.norm.pdf(np.abs(grid), 0.7, 0.15)
    best = np.sum(grid * joint, axis=0) / joint.sum(axis=0)
    least_risk = np.mean(np.sum((grid - best) ** 2 * joint, axis=0) / joint.sum(axis=0))
    # A rule's risk is the least risk, plus its squared distance from the Bayes rule.
    assert np.mean((estimate - best) ** 2) < 0.05 * least_risk
    assert 0.75 < claimed.mean() / least_risk < 1.33
    assert "clusters" in max(fitted.candidates, key=lambda each: each.weights.sum()).name
