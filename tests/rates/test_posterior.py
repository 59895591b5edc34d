"""The posterior under a given prior, against closed forms and quadrature."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from shrinkage_mixture._model import RatePrior
from shrinkage_mixture._model._averaged import AveragedPrior, Candidate
from shrinkage_mixture._model._mixture import MixtureFrame, Predictor
from shrinkage_mixture.posterior import (
    Conjugates,
    Family,
    LearnedRates,
    Placement,
    Posterior,
    RateBlend,
)
from shrinkage_mixture.rates._counts import as_counts

from . import exact

LAWS = pytest.mark.parametrize("alpha", [-1.0, 0.0, 0.7], ids=["binomial", "poisson", "negative"])
# The predictor z is log(20/size). With a standard deviation of ¼, the curve h(z) is z.
FRAME = MixtureFrame(0.0, 1.0, Predictor(-np.log(20), 0.25, -99, 99), Predictor(), 0.0, 2.0)
OFFSET, SCALE, OFFSET_VARIANCE, SLOPE, TILT = -2.0, 1.3, 0.05, -0.2, 0.4
EVENTS, SIZE = np.array([0.0, 1, 0, 7, 30, 12]), np.array([3.0, 5, 60, 20, 45, 200])
# Each component's centre and log variance. The first two are one candidate, which has slopes.
COMPONENTS = np.array([[-0.3, -2.2], [1.2, -5.0], [0.1, -0.6]])
WEIGHTS, HALF = np.array([[0.7, 0.3, 0], [0, 0, 1]]), np.array([0.5])


def posterior(alpha, events=EVENTS, size=SIZE, plain=False, centre_variance=0.0):
    own = [*COMPONENTS[:2].T.ravel(), *np.log(WEIGHTS[0, :2]), 0, 0]
    linked = Candidate("two_clusters", True, np.array([[*own, SLOPE, 0, 1e-9, TILT, 0]]), HALF)
    normal = Candidate("normal", False, np.array([[*COMPONENTS[2], *[0] * 7]]), HALF + HALF * plain)
    averaged = AveragedPrior(FRAME, (normal,) if plain else (linked, normal), centre_variance)
    prior = RatePrior(Family(alpha), averaged, np.full((1, 1), -np.log(20)))
    place = Placement(*np.outer([OFFSET, SCALE**0.5, 1, 0, OFFSET_VARIANCE], np.ones(len(size))))
    return Posterior(RateBlend(prior, 4), as_counts(events, size).summary, place)


def components_at(alpha, size):
    for (centre, log_variance), z in zip(COMPONENTS, [np.log(20 / size)] * 2 + [0], strict=True):
        variance = SCALE * np.exp(log_variance + TILT * z) + OFFSET_VARIANCE
        yield exact.component(alpha, OFFSET + centre + SLOPE * z, variance)


def log_marginals(alpha, events, size):
    family, (centre, log_variance) = Family(alpha), COMPONENTS.T
    prior = family.conjugate(OFFSET + centre, SCALE * np.exp(log_variance) + OFFSET_VARIANCE)
    return family.log_marginal(*prior, np.array(events), np.array(size))


def prior_densities(alpha, size, rate):
    return WEIGHTS @ [component.pdf(rate) for component in components_at(alpha, size)]


@pytest.mark.parametrize("alpha", [-1.0, 0.0])
def test_one_component_gives_the_conjugate_posterior(alpha):
    events, size = np.array([0, 1, 0.5, 9, 0, 30, 3e3]), np.array([1, 1, 4, 10, 1e9, 1e3, 1e9])
    rates = posterior(alpha, events, size, plain=True).of_mean
    *_, prior = components_at(alpha, 20)
    if alpha < 0:
        right = stats.beta(prior.args[0] + events, prior.args[1] + size - events)
    else:
        right = stats.gamma(prior.args[0] + events, scale=1 / (1 / prior.kwds["scale"] + size))
    assert_allclose(rates.mean(), right.mean(), rtol=1e-8)
    assert_allclose(rates.std(), right.std(), rtol=1e-8)
    # The asymptotic formula is at its worst just above a shape of 30: 4e-4 of an area of 1e-9.
    p = np.array([[1e-9], [0.025], [0.5]])
    assert_allclose(right.cdf(rates.ppf(p)), p + 0 * size, rtol=4e-4)
    assert_allclose(right.sf(rates.isf(p)), p + 0 * size, rtol=4e-4)
    assert_allclose(rates.cdf(right.ppf(0.3)), 0.3, rtol=4e-4)


@pytest.mark.parametrize("alpha", [-1.0, 0.0])
@pytest.mark.parametrize("a", [1e8, 1e12, 1e17, 1e20])
def test_tail_areas_at_huge_counts_are_normal(alpha, a):
    # SciPy's are 35% off, or NaN. The skewness moves an area at 5 deviations by under 50/√a,
    # and the rounding of log(a) by under 1e-13·√a.
    one, z = np.ones((1, 1)), np.array([[-5.0], [-1], [0], [1e-3], [5]])
    found = Conjugates(Family(alpha), one, a * one, 3 * a * one)
    mean, std = found.mean(), found.std()
    for side in (1, -1):
        areas = found.tail(mean + z * std, side * np.ones_like(z))
        assert_allclose(areas, stats.norm.cdf(side * z), rtol=50 / a**0.5 + 1e-13 * a**0.5)


@LAWS
def test_the_likelihood_is_the_marginal_probability(alpha):
    rate, weight = exact.grid(alpha)
    for events, size in zip(EVENTS, SIZE, strict=True):
        likelihood = exact.likelihood(alpha, events, size, rate)
        marginals = [each.pdf(rate) * likelihood @ weight for each in components_at(alpha, 20)]
        largest = exact.likelihood(alpha, events, size, events / size)
        assert_allclose(np.exp(log_marginals(alpha, events, size)) * largest, marginals, rtol=1e-6)


@LAWS
def test_the_likelihood_of_a_huge_count_is_the_prior_density(alpha):
    table = log_marginals(alpha, 1e19, 1e20)
    density = np.array([each.logpdf(0.1) for each in components_at(alpha, 20)])
    assert_allclose(table - table[0], density - density[0], atol=1e-6)


@LAWS
def test_a_move_acts_on_the_link_scale(alpha):
    rng, family = np.random.default_rng(0), Family(alpha)
    found = posterior(alpha, 10 * EVENTS[3:], 10 * SIZE[3:])
    assert_allclose(found._moved(0.0, 0.0).to_frame(), found.to_frame(), rtol=1e-6)
    links = family.link(found.sample(40_000, random_state=0)[0])
    right = family.rate(-0.5 + 0.7 * links + rng.normal(0, 0.2, links.shape))
    moved = found._moved(-0.5, 0.04, 0.7)
    # The means' Monte Carlo error is 0.1%, and the deviations' 0.4%. Moments are matched to 1%.
    for mean, std in [
        (moved.of_mean.mean(), moved.of_mean.std()),
        stats.norm.fit(moved.sample(40_000, 0)[0][:, 0]),
    ]:
        assert_allclose(mean, right.mean(0)[: np.size(mean)], rtol=0.005)
        assert_allclose(std, right.std(0)[: np.size(std)], rtol=0.025)
    assert_allclose(moved._take(np.array([2])).of_mean.mean(), moved.of_mean.mean()[2])


@LAWS
def test_a_mixture_agrees_with_quadrature(alpha):
    rate, weight = exact.grid(alpha)
    found = posterior(alpha)
    table = found.to_frame(0.9)
    for unit, row in enumerate(table.itertuples()):
        likelihood = weight * exact.likelihood(alpha, EVENTS[unit], SIZE[unit], rate)
        joint = prior_densities(alpha, SIZE[unit], rate) * likelihood
        mass = np.mean(joint / joint.sum(axis=1, keepdims=True), axis=0)
        assert row.mean == pytest.approx(mass @ rate, rel=1e-5)
        assert row.mean_std == pytest.approx(np.sqrt(mass @ (rate - row.mean) ** 2), rel=1e-4)
        cdf = np.cumsum(mass) - mass / 2
        assert_allclose(
            np.interp([row.mean_low, row.mean_high], rate, cdf), [0.05, 0.95], atol=1e-3
        )
        assert found.of_mean.sf(0.2)[unit] == pytest.approx(1 - np.interp(0.2, rate, cdf), abs=1e-3)


@LAWS
def test_draws_follow_the_marginals(alpha):
    found = posterior(alpha)
    rates, variances = found.sample(4000, random_state=0)
    for ranks in found.of_mean.cdf(rates[:2000]).T:
        assert stats.kstest(ranks, "uniform").pvalue > 1e-3
    assert np.all(
        np.abs(rates.mean(0) - found.of_mean.mean()) < 4 * found.of_mean.std() / 4000**0.5
    )
    assert_allclose(variances, rates + alpha * rates**2)


def test_units_share_the_error_of_the_priors_centre():
    found = posterior(0.0, np.zeros(2), np.zeros(2), plain=True, centre_variance=0.4)
    rates = found.sample(20_000, random_state=0)[0]
    # The squared coefficient of variation is the variance on the scale of the link.
    whole = SCALE * np.exp(COMPONENTS[2, 1]) + OFFSET_VARIANCE
    assert_allclose(rates.var(axis=0) / rates.mean(axis=0) ** 2, whole, rtol=0.1)
    assert 0.2 < np.corrcoef(rates.T)[0, 1] <= 0.4 / whole


@LAWS
def test_the_learned_prior_is_the_average_over_units_and_draws(alpha):
    found = posterior(alpha)
    learned = LearnedRates(found._blend.prior, found._summary, found._placement)
    rate, weight = exact.grid(alpha)
    density = np.mean([prior_densities(alpha, size, rate) for size in SIZE], axis=(0, 1))
    points = np.searchsorted(rate, [0.03, 0.1, 0.3])
    assert_allclose(learned.mean_pdf(rate[points]), density[points], rtol=1e-6)
    draws = learned.sample(2000, random_state=0)[0]
    assert (
        stats.kstest(np.interp(draws, rate, np.cumsum(weight * density)), "uniform").pvalue > 1e-3
    )


@LAWS
def test_the_ends_of_the_range(alpha):
    rates, top = posterior(alpha).of_mean, 1.0 if alpha < 0 else np.inf
    assert_allclose(rates.interval(1.0), np.outer([0, top], np.ones(6)))
    assert_allclose(rates.cdf([[-1], [0], [top]]), np.outer([0, 0, 1], np.ones(6)))


def test_rates_have_no_sign_and_no_variance():
    found = posterior(0.0)
    assert list(found.to_frame()) == [
        "n",
        "sample_mean",
        "mean",
        "mean_std",
        "mean_low",
        "mean_high",
    ]
    assert not hasattr(found, "of_variance")
    with pytest.raises(ValueError, match="never negative"):
        found.s_value()
    with pytest.raises(ValueError, match="point_null"):
        found.null_probability()
