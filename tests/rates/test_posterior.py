"""The posterior under a given prior, against closed forms and quadrature."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from shrinkage_mixture.rates._counts import read_counts
from shrinkage_mixture.rates._family import Family
from shrinkage_mixture.rates._posterior import LearnedRates, RatePosterior
from shrinkage_mixture.rates._prior import Evidence, RatePrior
from shrinkage_mixture.rates._size_link import SizeLink

from . import exact

LAWS = pytest.mark.parametrize("alpha", [-1.0, 0.0, 0.7], ids=["binomial", "poisson", "negative"])
# The line is log(size/20), and the curve is its square less 1.
SIZE_LINK = SizeLink(-30.0, 30.0, np.log(20), 1.0, 0.0, 1.0)
OFFSET, SCALE, DOUBT = -2.0, 1.3, 0.05
EVENTS, SIZE = np.array([0.0, 1, 0, 7, 30, 12]), np.array([3.0, 5, 60, 20, 45, 200])
# Two draws: their slope, bend and fan, and their components' weights, centres and variances.
LINKS = np.array([[0.2, -0.05, -0.2], [0.0, 0.0, 0.0]])
PARTS = np.array([[[0.7, -0.3, 0.1], [0.3, 1.2, 0.02]], [[1.0, 0.1, 0.5], [0, 0, 0]]])


def posterior(alpha, events=EVENTS, size=SIZE, links=LINKS, parts=PARTS, doubt=DOUBT):
    prior = RatePrior(Family(alpha), SIZE_LINK, links, parts, np.full(len(links), 20.0), 1e-300)
    others = np.outer([1.0, OFFSET, SCALE, doubt], np.ones(len(size)))
    summary = read_counts(events, None, size).summary
    return RatePosterior(prior, Evidence(events, size, *others), summary, None)


def prior_densities(alpha, size, rate):
    line = np.log(size / 20)
    for (slope, bend, fan), parts in zip(LINKS, PARTS, strict=True):
        centre = OFFSET + slope * line + bend * (line**2 - 1)
        widening = SCALE * np.exp(2 * fan * line)
        yield sum(
            weight * exact.component(alpha, centre + place, variance * widening + DOUBT).pdf(rate)
            for weight, place, variance in parts
            if weight
        )


@pytest.mark.parametrize("alpha", [-1.0, 0.0])
def test_one_component_gives_the_conjugate_posterior(alpha):
    events, size = np.array([0, 1, 0.5, 9, 0, 3e7, 1e9]), np.array([1, 1, 4, 10, 1e9, 1e9, 1e9])
    # A prior this wide leaves no count to the strays.
    rates = posterior(alpha, events, size, LINKS[1:], np.array([[[1.0, 0.1, 1.5]]]), 0.0).of_mean
    prior = exact.component(alpha, OFFSET + 0.1, 1.5 * SCALE)
    if alpha < 0:
        right = stats.beta(prior.args[0] + events, prior.args[1] + size - events)
    else:
        right = stats.gamma(prior.args[0] + events, scale=1 / (1 / prior.kwds["scale"] + size))
    assert_allclose(rates.mean(), right.mean(), rtol=1e-8)
    assert_allclose(rates.std(), right.std(), rtol=1e-5)
    p = np.array([[1e-5], [0.025], [0.5]])
    assert_allclose(right.cdf(rates.ppf(p)), p + 0 * size, rtol=1e-3)
    below_one = np.s_[:, :-1]
    assert_allclose(right.sf(rates.isf(p))[below_one], (p + 0 * size)[below_one], rtol=1e-3)
    assert_allclose(rates.cdf(right.ppf(0.3)), 0.3, rtol=1e-3)


@LAWS
def test_a_mixture_agrees_with_quadrature(alpha):
    rate, weight = exact.grid(alpha)
    found = posterior(alpha)
    table = found.to_frame(0.9)
    for unit, row in enumerate(table.itertuples()):
        likelihood = weight * exact.likelihood(alpha, EVENTS[unit], SIZE[unit], rate)
        joint = np.array(list(prior_densities(alpha, SIZE[unit], rate))) * likelihood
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
    parts = np.array([[[1.0, -1, 1e-4]], [[1.0, 1, 1e-4]]])
    found = posterior(0.0, np.zeros(2), np.zeros(2), 0 * LINKS, parts, 0.0)
    assert np.corrcoef(found.sample(200, random_state=0)[0].T)[0, 1] > 0.99


@LAWS
def test_the_learned_prior_is_the_average_over_units_and_draws(alpha):
    found = posterior(alpha)
    learned = LearnedRates(found._prior, found._evidence)
    rate, weight = exact.grid(alpha)
    density = np.mean([list(prior_densities(alpha, size, rate)) for size in SIZE], axis=(0, 1))
    points = np.searchsorted(rate, [0.03, 0.1, 0.3])
    assert_allclose(learned.mean_pdf(rate[points]), density[points], rtol=0.03)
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
