"""The posterior under a given prior, against closed forms and quadrature."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from shrinkage_mixture._likelihoods import Conjugates, Family
from shrinkage_mixture.rates._posterior import LearnedRates, RatePosterior
from shrinkage_mixture.rates._prior import Evidence, RatePrior, Sizes

from shrinkage_mixture.rates._counts import as_counts

from . import exact

LAWS = pytest.mark.parametrize("alpha", [-1.0, 0.0, 0.7], ids=["binomial", "poisson", "negative"])
# The standardised log size is log(size/20).
SIZES = Sizes(1e-9, 1e30, np.log(20), 1.0)
OFFSET, SCALE, OFFSET_VARIANCE = -2.0, 1.3, 0.05
EVENTS, SIZE = np.array([0.0, 1, 0, 7, 30, 12]), np.array([3.0, 5, 60, 20, 45, 200])
# Each component's centre, log spread, spread slope and slope, and two draws of their weights.
COMPONENTS = np.array([[-0.3, -1.1, -0.2, 0.2], [1.2, -2.5, -0.2, 0.2], [0.1, -0.3, 0, 0]])
WEIGHTS = np.array([[0.7, 0.3, 0], [0, 0, 1]])


def posterior(alpha, events=EVENTS, size=SIZE, components=COMPONENTS, weights=WEIGHTS):
    prior = RatePrior(Family(alpha), SIZES, components, weights, 0)
    others = np.outer([1.0, OFFSET, SCALE, OFFSET_VARIANCE], np.ones(len(size)))
    summary = as_counts(events, size).summary
    return RatePosterior(prior, Evidence(events, size, *others), summary, None)


def components_at(alpha, size):
    x = np.log(size / 20)
    for centre, log_spread, spread_slope, slope in COMPONENTS:
        variance = SCALE * np.exp(2 * (log_spread + spread_slope * x)) + OFFSET_VARIANCE
        yield exact.component(alpha, OFFSET + centre + slope * x, variance)


def prior_densities(alpha, size, rate):
    return WEIGHTS @ [component.pdf(rate) for component in components_at(alpha, size)]


@pytest.mark.parametrize("alpha", [-1.0, 0.0])
def test_one_component_gives_the_conjugate_posterior(alpha):
    events, size = np.array([0, 1, 0.5, 9, 0, 30, 3e3]), np.array([1, 1, 4, 10, 1e9, 1e3, 1e9])
    rates = posterior(alpha, events, size, COMPONENTS[2:], np.ones((1, 1))).of_mean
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
    mean, std = found.moments()
    for side in (1, -1):
        areas = found.tail(mean + z * std, side * np.ones_like(z))
        assert_allclose(areas, stats.norm.cdf(side * z), rtol=50 / a**0.5 + 1e-13 * a**0.5)


@LAWS
def test_the_likelihood_table_is_the_marginal_probability(alpha):
    rate, weight = exact.grid(alpha)
    found = posterior(alpha)
    table = found._prior.table(found._evidence)[0]
    for unit, (events, size) in enumerate(zip(EVENTS, SIZE, strict=True)):
        likelihood = exact.likelihood(alpha, events, size, rate)
        marginals = [each.pdf(rate) * likelihood @ weight for each in components_at(alpha, size)]
        largest = exact.likelihood(alpha, events, size, events / size)
        assert_allclose(np.exp(table[:, unit]) * largest, marginals, rtol=1e-6)


@LAWS
def test_the_table_of_a_huge_count_is_the_prior_density(alpha):
    found = posterior(alpha, np.array([1e19]), np.array([1e20]), COMPONENTS * [1, 1, 0, 0])
    table = found._prior.table(found._evidence)[0][:, 0]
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
        moved._ask(Conjugates.moments),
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


def test_units_share_the_draw_of_the_prior():
    components = np.array([[-2, -5, 0, 0], [2, -5, 0, 0]])
    found = posterior(0.0, np.zeros(2), np.zeros(2), components, np.eye(2))
    assert np.corrcoef(np.log(found.sample(200, random_state=0)[0].T))[0, 1] > 0.95


@LAWS
def test_the_learned_prior_is_the_average_over_units_and_draws(alpha):
    found = posterior(alpha)
    learned = LearnedRates(found._prior, found._evidence)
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
