"""What the prior with a point null does for the units."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from shrinkage_mixture import StackedShrinker
from shrinkage_mixture._input import Summary
from shrinkage_mixture._model import Settings, fit_means
from shrinkage_mixture.posterior import Placement, Posterior


def units_of(estimate, error=1.0, df=np.inf):
    """Estimates whose errors are t-distributed as they stand, as a contrast's are."""
    estimate, error, df = (np.array(a, float) for a in np.broadcast_arrays(estimate, error, df))
    known = np.isinf(df).all()
    return Summary(np.ones(len(error)), estimate, error**2, df if known else df.clip(0, 1e8), known)


def observe(rng, truth, error=1.0, df=np.inf):
    return units_of(truth + error * rng.standard_t(min(df, 1e12), len(truth)), error, df)


def sparse_normal(rng, size, share, spread, location=0.0):
    return np.where(rng.random(size) < share, rng.normal(location, spread, size), 0.0)


def posterior(units, new=None, null_log_odds=None):
    place = Placement.neutral(len(units))
    place = place if null_log_odds is None else replace(place, null_log_odds=null_log_odds)
    prior = fit_means(units, place, Settings(point_null=True, normal_noise=True))
    return Posterior(prior, units if new is None else new)


def null_share(units, null_log_odds=None):
    return posterior(units, units_of([0.0], 1e9), null_log_odds).null_probability()[0]


def bayes_rule(units, share, spread, location=0.0):
    """The posterior mean under the true prior, and the Bayes risk."""
    x, noise = units.mean, units.variance
    effect = share * stats.norm.pdf(x, location, np.sqrt(spread**2 + noise))
    real = effect / (effect + (1 - share) * stats.norm.pdf(x, 0, np.sqrt(noise)))
    kept = spread**2 / (spread**2 + noise)
    given = location + kept * (x - location)
    return real * given, np.mean(real * (kept * noise + (1 - real) * given**2))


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
    assert np.mean((posterior(units).of_mean.mean() - best) ** 2) < 0.02 * risk


def test_a_few_precise_units_show_effects_that_the_others_noise_hides():
    rng = np.random.default_rng(3)
    error = np.where(rng.random(4000) < 0.05, 0.04, 1.0)
    units = observe(rng, sparse_normal(rng, len(error), 0.5, 0.15), error)
    best, risk = bayes_rule(units, 0.5, 0.15)
    assert np.mean((posterior(units).of_mean.mean() - best) ** 2) < 0.02 * risk


@pytest.mark.parametrize(("size", "df"), [(5, np.inf), (200, np.inf), (200, 3.0)])
def test_pure_noise_seldom_looks_real(size, df):
    rng = np.random.default_rng(4)
    noise = [observe(rng, np.zeros(size), df=df) for _ in range(40)]
    assert sum(posterior(units).null_probability().min() < 0.05 for units in noise) <= 4


def test_heavy_noise_looks_real_if_its_degrees_of_freedom_are_withheld():
    units = observe(np.random.default_rng(4), np.zeros(200), df=3.0)
    assert posterior(units_of(units.mean)).null_probability().min() < 0.05


@pytest.mark.parametrize("rows", [2, 3])
def test_pure_noise_makes_no_list_when_variances_fall_in_two_groups(rows):
    rng, lists = np.random.default_rng(0), 0
    for _ in range(10):
        X = rng.normal(0, np.where(rng.random(2000) < 0.5, 1.0, 8.0), (rows, 2000))
        fit = StackedShrinker(point_null=True, random_state=0).fit(X)
        lists += fit.posterior_.s_value().min() <= 0.05
    assert lists <= stats.binom.isf(0.02, 10, 0.05)


def test_five_quiet_units_do_not_prove_that_all_means_are_zero():
    few, many = (units_of(stats.norm.ppf((np.arange(q) + 0.5) / q)) for q in (5, 5000))
    assert posterior(few).null_probability().max() < 0.9
    assert null_share(many) > 0.99


@pytest.mark.parametrize("df", [3.0, 10.0, np.inf])
@pytest.mark.parametrize("far", [-3e3, 1e9, 1e20])
def test_far_units_stay_whether_fitted_or_new(far, df):
    noise = observe(np.random.default_rng(5), np.zeros(300), df=df).mean
    for seen in (noise, np.append(noise, far)):
        found = posterior(units_of(seen, 1, df), units_of(np.append(noise, far), 1, df))
        assert found.of_mean.mean()[-1] == pytest.approx(far, rel=1e-3)
        assert np.mean(found.of_mean.mean()[:-1] ** 2) < 0.05


def test_an_enormous_standard_error_says_nothing():
    rng = np.random.default_rng(6)
    error = rng.lognormal(0, 0.5, 300)
    units = observe(rng, sparse_normal(rng, 300, 0.3, 3), error)
    more = units_of([*units.mean, 0.0, 2e7, -1e12], [*error, 1e6, 1e7, 1e12])
    alone, beside = posterior(units).of_mean, posterior(more).of_mean
    assert_allclose(beside.mean()[:300], alone.mean(), atol=0.05)
    assert_allclose(beside.mean()[300:], 0, atol=0.3)
    # The effects may grow with the error, and no unit shows whether they do so far out.
    assert np.all(np.abs(np.log(beside.std()[300:] / (3 * 0.3**0.5))) < np.log(2))


def test_a_clear_effect_stays_however_enormous_its_standard_error():
    noise = np.random.default_rng(7).normal(0, 1e-6, 100)
    units = units_of([*noise, 9.0], [*[1e-6] * 100, 1.0])
    assert posterior(units).of_mean.mean()[-1] == pytest.approx(9, abs=0.3)


@pytest.mark.parametrize("factor", [2.0**-60, 2.0**60])
def test_the_units_of_measure_do_not_matter(factor):
    rng = np.random.default_rng(8)
    error = rng.lognormal(0, 0.5, 500)
    units = observe(rng, sparse_normal(rng, 500, 0.3, 3), error, 6.0)
    scaled = posterior(units_of(factor * units.mean, factor * error, 6.0))
    assert_allclose(scaled.of_mean.mean() / factor, posterior(units).of_mean.mean(), atol=1e-6)


def test_the_share_of_zeros_is_that_at_an_offset_of_zero():
    rng = np.random.default_rng(9)
    offset = rng.choice([0.0, 3.0], 4000)
    units = observe(rng, sparse_normal(rng, 4000, 1 / (1 + np.exp(offset)), 0.5, 6))
    # A spare cluster near 0 fits almost as well as the zeros, and may take a fifth of their share.
    assert 0.4 < null_share(units, offset) < 0.54
    assert null_share(units) > 0.68


def test_a_posterior_does_not_depend_on_the_other_units_in_its_batch():
    units = units_of([0.5, 3.0, -7.0], [1.0, 0.2, 4.0], [np.inf, 3.0, 40.0])
    alone = [posterior(units, units.take([j])).to_frame().iloc[0, :7] for j in range(3)]
    assert_allclose(alone, posterior(units).to_frame().iloc[:, :7], rtol=1e-5, atol=1e-12)


@pytest.mark.parametrize("known", [True, False])
def test_lists_and_intervals_are_honest(known):
    rng = np.random.default_rng(1)
    truth, spread = sparse_normal(rng, 4000, 0.2, 3), rng.lognormal(0.7, 0.3, 4000)
    X = truth + spread * rng.standard_normal((4, 4000))
    stack = StackedShrinker(point_null=True, random_state=0)
    fit = stack.set_params(known_variance=spread**2 if known else None).fit(X)

    listed = fit.posterior_.s_value() <= 0.05
    wrong = np.sign(fit.mean_[listed]) != np.sign(truth[listed])
    assert listed.sum() > 150
    assert wrong.mean() == pytest.approx(0.05, abs=3 * np.sqrt(0.05 / listed.sum()))
    low, high = fit.posterior_.of_mean.interval(0.95)
    assert np.mean((low <= truth) & (truth <= high)) > 0.94
