"""What the learned prior does for the units."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from shrinkage_mixture._noise import Moderated
from shrinkage_mixture._point_null import fit_point_null

from .conftest import mean_of, moderated, observe, sparse_normal, variance_of


def fitted(units, null_log_odds=None):
    return fit_point_null(units, np.random.default_rng(0), null_log_odds)


def bayes_rule(units, share, spread, location=0.0):
    """The posterior mean under the true prior, and the Bayes risk."""
    x, noise, _ = units
    effect = share * stats.norm.pdf(x, location, np.sqrt(spread**2 + noise))
    real = effect / (effect + (1 - share) * stats.norm.pdf(x, 0, np.sqrt(noise)))
    pull = spread**2 / (spread**2 + noise)
    given = location + pull * (x - location)
    return real * given, np.mean(real * (pull * noise + (1 - real) * given**2))


@pytest.mark.parametrize(
    ("share", "spread", "location", "unevenness", "exponent"),
    [
        pytest.param(0.1, 3.0, 0.0, 0.0, 0, id="sparse"),
        pytest.param(0.05, 0.4, 3.0, 0.0, 0, id="one-sided"),
        pytest.param(1.0, 2.0, 0.0, 0.5, 0, id="no zeros"),
        pytest.param(0.2, 3.0, 0.0, 0.7, 1, id="growing with the error"),
        pytest.param(0.2, 3.0, 0.0, 2.5, 0, id="not growing with very uneven errors"),
    ],
)
def test_it_comes_close_to_the_bayes_rule(share, spread, location, unevenness, exponent):
    rng = np.random.default_rng(3)
    error = rng.lognormal(0, unevenness, 10_000)
    spread = spread * error**exponent
    units = observe(rng, sparse_normal(rng, len(error), share, spread, location), error)
    best, risk = bayes_rule(units, share, spread, location)
    assert np.mean((mean_of(fitted(units).posterior(units)) - best) ** 2) < 0.02 * risk


def test_a_few_precise_units_show_effects_that_the_others_noise_hides():
    rng = np.random.default_rng(3)
    error = np.where(rng.random(4000) < 0.05, 0.04, 1.0)
    units = observe(rng, sparse_normal(rng, len(error), 0.5, 0.15), error)
    best, risk = bayes_rule(units, 0.5, 0.15)
    assert np.mean((mean_of(fitted(units).posterior(units)) - best) ** 2) < 0.02 * risk


@pytest.mark.parametrize(("size", "df"), [(5, np.inf), (200, np.inf), (200, 3.0)])
def test_pure_noise_seldom_looks_real(size, df):
    rng = np.random.default_rng(4)
    noise = [observe(rng, np.zeros(size), df=df) for _ in range(40)]
    least = np.array([fitted(units).posterior(units).weight[0].min() for units in noise])
    assert np.sum(least < 0.05) <= 4


def test_heavy_noise_looks_real_if_its_degrees_of_freedom_are_withheld():
    units = observe(np.random.default_rng(4), np.zeros(200), df=3.0)
    units = moderated(units.estimate)
    assert fitted(units).posterior(units).weight[0].min() < 0.05


def test_five_quiet_units_do_not_prove_that_all_means_are_zero():
    few, many = (moderated(stats.norm.ppf((np.arange(q) + 0.5) / q)) for q in (5, 5000))
    assert fitted(few).posterior(few).weight[0].max() < 0.9
    assert fitted(many).null_share > 0.99


@pytest.mark.parametrize("df", [3.0, 10.0, np.inf])
@pytest.mark.parametrize("far", [-3e3, 1e9, 1e20])
def test_far_units_stay_whether_fitted_or_new(far, df):
    noise = observe(np.random.default_rng(5), np.zeros(300), df=df).estimate
    for seen in (noise, np.append(noise, far)):
        prior = fitted(moderated(seen, 1, df))
        means = mean_of(prior.posterior(moderated(np.append(noise, far), 1, df)))
        assert means[-1] == pytest.approx(far, rel=1e-3)
        assert np.mean(means[:-1] ** 2) < 0.05


def test_an_enormous_standard_error_is_an_infinite_one():
    rng = np.random.default_rng(6)
    error = rng.lognormal(0, 0.5, 300)
    units = observe(rng, error * sparse_normal(rng, 300, 0.3, 3), error)
    vague = moderated([0.0, 2e7, -1e12], [1e6, 1e7, 1e12])
    prior = fitted(Moderated(*np.hstack([units, vague])))
    assert_allclose(prior.weights, fitted(units).weights)
    found, blank = prior.posterior(vague), prior.blank()
    assert_allclose(mean_of(found), mean_of(blank)[0], atol=1e-4)
    assert_allclose(variance_of(found), variance_of(blank)[0], rtol=1e-4)


def test_a_clear_effect_stays_however_enormous_its_standard_error():
    noise = np.random.default_rng(7).normal(0, 1e-6, 100)
    units = moderated([*noise, 9.0], [*[1e-6] * 100, 1.0])
    assert mean_of(fitted(units).posterior(units))[-1] == pytest.approx(9, abs=0.3)


@pytest.mark.parametrize("factor", [2.0**-60, 2.0**60])
def test_the_units_of_measure_do_not_matter(factor):
    rng = np.random.default_rng(8)
    error = rng.lognormal(0, 0.5, 500)
    units = observe(rng, sparse_normal(rng, 500, 0.3, 3), error, 6.0)
    scaled = moderated(factor * units.estimate, factor * error, 6.0)
    expected = mean_of(fitted(units).posterior(units))
    assert_allclose(mean_of(fitted(scaled).posterior(scaled)) / factor, expected, atol=1e-6)


def test_the_share_of_zeros_is_that_at_an_offset_of_zero():
    rng = np.random.default_rng(9)
    offset = rng.choice([0.0, 3.0], 4000)
    units = observe(rng, sparse_normal(rng, 4000, 1 / (1 + np.exp(offset)), 0.5, 6))
    assert fitted(units, offset).null_share == pytest.approx(0.5, abs=0.04)
    assert fitted(units).null_share > 0.68


def test_a_posterior_does_not_depend_on_the_other_units_in_its_batch():
    units = moderated([0.5, 3.0, -7.0], [1.0, 0.2, 4.0], [np.inf, 3.0, 40.0])
    prior = fitted(units)
    alone = [prior.posterior(Moderated(*np.array(units)[:, [j]])) for j in range(3)]
    assert_allclose(np.concatenate(alone, axis=2), prior.posterior(units), rtol=1e-7, atol=1e-12)
