"""Exact zeros, placements and threads, against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.integrate import trapezoid
from scipy.special import expit, logit

from shrinkage_mixture.posterior import LearnedPrior, Placement, Posterior, _blocks

from .exact import RATE, SHAPE, blend_of, null_probability, posterior_of, summary_of

X = np.array([-30.0, -2.5, -0.3, 0.0, 1.7, 3.1, 9.0, np.nan])
SEEN = ~np.isnan(X)


def slab_of(error, centre, spread):
    pull = np.where(SEEN, error**2 / (error**2 + spread**2), 1.0)
    return stats.norm(centre + (1 - pull) * np.nan_to_num(X - centre), spread * np.sqrt(pull))


def random_placement(point_null):
    rng = np.random.default_rng(0)
    centre, log_spread, log_level, odds = rng.normal(size=(4, len(X)))
    spread, level = np.exp(0.3 * log_spread), np.exp(log_level)
    return Placement(centre * (not point_null), spread, level, odds * point_null)


@pytest.fixture(params=[False, True], ids=["plain", "placed"])
def with_zeros(request):
    place = random_placement(True) if request.param else Placement.neutral(len(X))
    null, spread = expit(logit(0.7) + place.null_log_odds), 2.0 * place.spread
    zero = np.where(SEEN, null_probability(X, 0.64, null, spread**2), null)
    posterior = posterior_of(X, 0.8, 0.7, 2.0, placement=place if request.param else None)
    return posterior, zero, slab_of(0.8, 0.0, spread)


def test_probabilities_count_the_zero(with_zeros):
    posterior, zero, slab = with_zeros
    x = np.array([-1.0, -1e-300, 0.0, 2.0])[:, None]
    assert_allclose(posterior.null_probability(), zero, atol=1e-250)
    below, above = (1 - zero) * slab.cdf(x) + zero * (x >= 0), (1 - zero) * slab.sf(x)
    assert_allclose(posterior.of_mean.cdf(x), below, 1e-6, 1e-250)
    assert_allclose(posterior.of_mean.sf(x), above + zero * (x < 0), 1e-6, 1e-250)
    wrong = zero + (1 - zero) * np.minimum(slab.cdf(0), slab.sf(0))
    assert_allclose(posterior.sign_error_rate(), wrong, 1e-6, 1e-250)
    assert wrong.max() > 0.5


def test_quantiles_rest_on_the_zero(with_zeros):
    posterior, zero, slab = with_zeros
    p = np.array([1e-9, 0.025, 0.3, 0.5, 0.8, 0.975])[:, None]
    negative = (1 - zero) * slab.cdf(0)
    others = slab.ppf(np.where(p <= negative, p, p - zero) / (1 - zero))
    expected = np.where((p > negative) & (p <= negative + zero), 0.0, others)
    assert_allclose(posterior.of_mean.ppf(p), expected, rtol=1e-4)
    assert_allclose(posterior.of_mean.isf(1 - p), expected, rtol=1e-4)


def test_moments_and_draws_count_the_zero(with_zeros):
    posterior, zero, slab = with_zeros
    mean = (1 - zero) * slab.mean()
    assert_allclose(posterior.of_mean.mean(), mean, atol=1e-14)
    assert_allclose(posterior.of_mean.var(), (1 - zero) * slab.moment(2) - mean**2)
    assert_allclose((posterior.sample(10_000, 0)[0] == 0).mean(axis=0), zero, atol=0.02)


def test_exact_and_unreachable_units_under_a_point_null():
    frame = posterior_of([0.0, 2.0, 1e40, 0.0], [0, 0, 1e30, 1e-20], null=0.5).to_frame()
    assert list(frame.columns[-2:]) == ["s_value", "null_probability"]
    assert_allclose(frame["mean"], [0, 2, 1e40, 0])
    assert_allclose(frame.null_probability, [1, 0, 0, 1])
    assert_allclose(frame.sign_error_rate, [1, 0, 0, 1])
    assert_array_equal(frame[["mean_low", "mean_high"]].iloc[[0, 3]], 0.0)


def test_without_a_point_null_the_error_names_it():
    posterior = posterior_of(X, 1.0)
    for asked in (posterior, LearnedPrior(posterior._blend)):
        with pytest.raises(ValueError, match="point_null"):
            asked.null_probability()
    assert posterior.to_frame().columns[-1] == "s_value"


def test_a_placement_gives_each_unit_its_own_prior():
    place = random_placement(False)
    posterior = Posterior(blend_of(spread=2.0, location=0.4), summary_of(X, 0.8), place)
    expected = slab_of(0.8, place.centre + 0.4 * place.spread, 2.0 * place.spread)
    assert_allclose(posterior.of_mean.mean(), expected.mean())
    assert_allclose(posterior.of_mean.interval(0.9), expected.interval(0.9), rtol=1e-5)
    variance = stats.invgamma(SHAPE, scale=9.0 * RATE * place.level[-1])
    assert_allclose(posterior.of_variance.mean(), [0.64] * 7 + [variance.mean()])
    assert posterior.of_variance.median()[-1] == pytest.approx(variance.median(), rel=1e-5)
    assert stats.kstest(posterior.sample(2000, 0)[1][:, -1], variance.cdf).pvalue > 1e-3
    assert_allclose(posterior._take(np.array([7, 1])).of_mean.std(), expected.std()[[7, 1]])


@pytest.mark.parametrize("null", [0.0, 0.7])
def test_the_prior_is_the_average_over_the_units(null):
    place, grid = random_placement(null > 0), np.linspace(-15, 15, 301)
    prior, zero = LearnedPrior(blend_of(null, 2.0), place), expit(logit(null) + place.null_log_odds)
    slabs = (1 - zero) * stats.norm.pdf(grid[:, None], place.centre, 2.0 * place.spread)
    variances = stats.invgamma.pdf(7.0, SHAPE, scale=9.0 * RATE * place.level)
    assert_allclose(prior.mean_pdf(grid), slabs.mean(axis=1))
    assert_allclose(prior.pdf(grid, 7.0), (slabs * variances).mean(axis=1))
    assert prior.variance_pdf(7.0) == pytest.approx(variances.mean())
    assert trapezoid(prior.mean_pdf(grid), grid) == pytest.approx(1 - zero.mean(), abs=1e-3)
    assert (prior.sample(10_000, 0)[0] == 0).mean() == pytest.approx(zero.mean(), abs=0.02)
    if null:
        assert prior.null_probability() == pytest.approx(zero.mean())


def test_the_prior_of_many_placements_keeps_their_spread():
    centre = np.random.default_rng(0).normal(0, 3, 20_000)
    ones = np.ones_like(centre)
    prior = LearnedPrior(blend_of(), Placement(centre, ones, ones, 0 * ones))
    grid = np.linspace(-6, 6, 13)
    assert_allclose(prior.mean_pdf(grid), stats.norm.pdf(grid, 0, 10**0.5), rtol=0.06)


def test_threads_and_neighbours_change_nothing(monkeypatch):
    monkeypatch.setattr(_blocks, "_BLOCK_COMPONENTS", 1)
    x = np.random.default_rng(0).normal(0, 2, 700)
    one, two = (posterior_of(x, 1.0, 0.5, n_jobs=n_jobs).to_frame() for n_jobs in (1, 2))
    assert_array_equal(one, two)
    alone = posterior_of(x[[333]], 1.0, 0.5).to_frame()
    assert_allclose(alone.drop(columns="s_value"), one.drop(columns="s_value").iloc[[333]], 1e-12)
