"""The stack picks the right candidate where that is clear, on every shape of data."""

from threading import get_ident

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from shrinkage_mixture import NIGMixtureShrinker, StackedShrinker
from shrinkage_mixture.posterior import _blocks, _passes


def error(estimate, truth):
    return np.mean((estimate - truth) ** 2)


def weight_of(fit, words):
    return fit.mean_weights_ @ [words in name for name in fit.candidates_]


def simulate(n, q, seed=0):
    rng = np.random.default_rng(seed)
    mean, variance = rng.normal(0, 0.5, q), 4 / rng.gamma(5, size=q)
    return mean, variance, rng.normal(mean, np.sqrt(variance), (n, q))


@pytest.mark.parametrize("known", [True, False], ids=["known", "unknown"])
@pytest.mark.parametrize("name", ["linked", "four_clusters", "heavy_tailed"])
def test_weight_goes_to_the_true_model(name, known):
    rng, q = np.random.default_rng(0), 500
    variance, side = 2 / rng.gamma(3, size=q), rng.random(q) < 0.5
    if name == "linked":
        variance *= np.where(side, 1, 8)
        mean = rng.normal(10 * side, np.sqrt(2 * variance))
    elif name == "four_clusters":
        mean = rng.choice([-3.0, 0.0, 3.0, 6.0], q)
    else:
        mean = rng.normal(0, np.where(rng.random(q) < 0.8, 0.3, 3.0))
    X = rng.normal(mean, np.sqrt(variance), (6, q))
    fit = StackedShrinker(known_variance=variance if known else None, random_state=0).fit(X)
    assert weight_of(fit, name) > 0.6
    for weights in (fit.mean_weights_, fit.variance_weights_):
        assert weights.shape == (len(fit.candidates_),)
        assert weights.min() >= 0
        assert weights.sum() == pytest.approx(1)


def test_means_that_spread_more_where_they_are_precise():
    rng, q = np.random.default_rng(0), 600
    variance = rng.lognormal(0, 1, q)
    spread = 0.5 / variance
    x = rng.normal(0, np.sqrt(spread + variance))
    fit = StackedShrinker(known_variance=variance, random_state=0).fit(x[None])
    shrinkage = variance / (spread + variance)
    assert error(fit.mean_, (1 - shrinkage) * x) < 0.05 * np.mean(shrinkage * spread)


@pytest.mark.filterwarnings("ignore:The noise is skewed")
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_skewed_noise_moves_the_weight_off_the_normal_models():
    rng, q = np.random.default_rng(0), 1000
    mean, variance = rng.normal(0, 0.3, q), rng.uniform(0.5, 1.5, q)
    X = mean + np.sqrt(variance) * (rng.exponential(size=(4, q)) - 1)
    fit, mixture = (kind(random_state=0).fit(X) for kind in (StackedShrinker, NIGMixtureShrinker))
    assert weight_of(fit, "normal") + weight_of(fit, "linear") > 0.7
    assert error(fit.mean_, mean) < 0.7 * error(mixture.mean_, mean)
    assert error(fit.var_, variance) < 0.7 * error(mixture.var_, variance)


def test_sparse_means_come_near_the_bayes_rule():
    rng, q = np.random.default_rng(0), 1000
    mean = rng.normal(0, 4, q) * (rng.random(q) < 0.1)
    x = rng.normal(mean)
    slab, spike = 0.1 * stats.norm.pdf(x, 0, 17**0.5), 0.9 * stats.norm.pdf(x)
    bayes = slab / (slab + spike) * x * 16 / 17
    assert error(StackedShrinker(random_state=0).fit_summary(x, 1.0).mean_, bayes) < 0.1 * error(
        bayes, mean
    )


@pytest.mark.parametrize("shape", ["two rows", "unequal", "summary", "three dozen"])
def test_keeps_up_with_the_bayes_rule(shape):
    size, repeats = (36, 30) if "dozen" in shape else (400, 4)
    losses = np.mean([distances_from_bayes(shape, size, seed) for seed in range(repeats)], axis=0)
    # Each fitted parameter adds about one noise variance to the loss summed over the units, which
    # is up to three times the Bayes risk. The means have a centre, a spread and a link, and the
    # variances' prior, which sets the weights, has four parameters.
    assert losses[0] < 3 * 7 / size * losses[1]
    # The linear rule, which the variances lean on, is within 5% of the Bayes risk.
    assert losses[2] < (0.05 + 3 * 4 / size) * losses[3]


def distances_from_bayes(shape, size, seed):
    """The distance from the Bayes rule is the excess risk, with little Monte Carlo noise."""
    mean, variance, X = simulate(2 if shape == "two rows" else 6, size, seed)
    if shape == "unequal":
        X[np.arange(6)[:, None] > np.arange(400) % 6] = np.nan
    fit = StackedShrinker(random_state=0)
    if shape == "summary":
        fit.fit_summary(X.mean(axis=0), stats.sem(X), df=5, n=6)
    else:
        fit.fit(X)

    n, x, grid = fit.n_samples_seen_, fit.sample_mean_, np.geomspace(0.05, 200, 400)[:, None]
    weight = stats.invgamma.pdf(grid, 5, scale=4) * grid
    weight = weight * grid ** (-(n - 1) / 2) * np.exp(-n * np.nanvar(X, axis=0) / (2 * grid))
    weight *= stats.norm.pdf(x, 0, np.sqrt(0.25 + grid / n))
    weight /= weight.sum(axis=0)
    best_mean, best_variance = (weight * x / (1 + 4 * grid / n)).sum(0), (weight * grid).sum(0)
    pairs = (fit.mean_, best_mean), (best_mean, mean), (fit.var_, best_variance)
    return [error(*pair) for pair in (*pairs, (best_variance, variance))]


def test_threads_seeds_and_verbose_change_nothing(capsys, monkeypatch):
    X, threads, answer = simulate(4, 3000)[2], set(), _passes._answer
    monkeypatch.setattr(_blocks, "_BLOCK_COMPONENTS", 512)
    quiet = StackedShrinker(random_state=0).fit(X).to_frame()
    assert capsys.readouterr() == ("", "")
    monkeypatch.setattr(_passes, "_answer", lambda *x: threads.add(get_ident()) or answer(*x))
    assert StackedShrinker(random_state=1, n_jobs=2, verbose=1).fit(X).to_frame().equals(quiet)
    assert threads - {get_ident()}


def test_bins_give_nearly_the_estimates_of_units():
    X = simulate(4, 2500)[2]
    binned, exact = (StackedShrinker(approximate=a).fit(X) for a in (True, False))
    assert 0 < error(binned.mean_, exact.mean_) < 0.01 * exact.posterior_.of_mean.var().mean()
    assert_allclose(binned.var_, exact.var_, rtol=0.1)


@pytest.mark.parametrize("seed", range(3))
def test_slopes_do_not_fit_the_bins_by_chance(seed):
    rng, q = np.random.default_rng(seed), 40_000
    units = rng.integers(q, size=8 * q)
    fit = StackedShrinker().fit_long(rng.normal(rng.normal(0, 0.7, q)[units]), units)
    shrinkage = 1 / (1 + 0.49 * fit.n_samples_seen_)
    assert weight_of(fit, "linked") < 0.1
    assert error(fit.mean_, (1 - shrinkage) * fit.sample_mean_) < 0.02 * 0.49 * shrinkage.mean()


def test_an_unobserved_unit_among_noiseless_ones_gets_their_spread():
    truth = np.random.default_rng(0).normal(5, 2, 200)
    table = StackedShrinker().fit(np.tile([*truth, np.nan], (2, 1))).to_frame()
    assert_array_equal(table["mean"][:-1], truth)
    assert_array_equal(table.mean_std[:-1], 0)
    assert_allclose(table.iloc[-1][["mean", "mean_std"]], [truth.mean(), truth.std()], rtol=0.1)


def test_tall_binary_table_keeps_its_coverage():
    rng = np.random.default_rng(0)
    rate = rng.beta(50, 950, 300)
    fit = StackedShrinker(random_state=0).fit(rng.random((2500, 300)) < rate)
    low, high = fit.posterior_.of_mean.interval(0.95)
    assert np.mean((low < rate) & (rate < high)) > 0.9


@pytest.mark.parametrize("size", [30, 1000, 1e6])
def test_estimate_that_is_all_noise_goes_to_the_centre(size):
    rng = np.random.default_rng(0)
    errors = rng.uniform(0.7, 1.4, 300)
    x = rng.normal(0, np.hypot(1, errors))
    fit = StackedShrinker(random_state=0).fit_summary(np.append(size, x), np.append(size, errors))
    assert abs(fit.mean_[0]) < 1
