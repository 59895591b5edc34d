"""The engine's formulas, against quadrature and plain versions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from scipy.special import softmax

from shrinkage_mixture._likelihoods import NormalLikelihood, student_nodes
from shrinkage_mixture._priors import (
    NormalMixture,
    bin_units,
    fit_hierarchy,
    fit_weights,
    half_samples,
    positive_mean,
)
from shrinkage_mixture._priors._point_null import _NODES


def likelihood(x, noise, df=np.inf):
    weight, factor = student_nodes(np.full(len(x), df), _NODES)
    level, ones = np.log(noise) + 0 * weight, np.ones(len(x))
    return NormalLikelihood(weight, x + 0 * weight, noise * factor, level, ones, 0 * ones)


@pytest.mark.parametrize("df", [2.0, 5.0, 30.0])
def test_nodes_add_up_to_a_t_far_into_its_tail(df):
    weight, factor = student_nodes(np.array([df]), _NODES)
    z = stats.t.isf([0.5, 0.1, 1e-2, 1e-3, 1e-4], df)
    found = np.sum(weight * stats.norm.pdf(z, 0, np.sqrt(factor)), axis=0)
    # Steps of up to 2.7 standard deviations are coarse, which costs the far tail some percent.
    assert_allclose(found, stats.t.pdf(z, df), rtol=0.1)


def test_a_mixtures_posterior_is_bayes_rule_on_a_grid():
    rows = [0.7, 0.3], [0.0, 0.8], [-1.0, 2.0], [0.3, 0.3], [0.2, 1.5], [0.5, 0.5]
    mixture = NormalMixture(*np.array(rows)[:, None], np.zeros(1), 0.0, 1.0)
    x, noise = np.array([-2.0, 0.4, 5.0]), np.array([0.5, 1.0, 3.0])
    units = likelihood(x, noise, df=6.0)
    found, _ = mixture.posterior(units)

    theta, z = np.linspace(-30, 30, 6001)[:, None], np.log(noise)
    weight, gate, centre, slope, variance, tilt = np.array(rows)[:, :, None, None]
    spread = np.sqrt(variance * np.exp(tilt * z))
    prior = softmax(np.log(weight) + gate * z, 0) * stats.norm.pdf(
        theta, centre + slope * z, spread
    )
    data = np.sum(units.weight[:, None] * stats.norm.pdf(x, theta, units.noise[:, None] ** 0.5), 0)
    exact = prior.sum(axis=0) * data
    exact /= exact.sum(axis=0)
    mean = np.sum(exact * theta, axis=0)
    assert_allclose(x + found.mean(), mean, atol=1e-6)
    assert_allclose(found.variance(), np.sum(exact * (theta - mean) ** 2, axis=0), rtol=1e-6)


def test_the_normal_priors_held_out_scores_match_refits():
    rng = np.random.default_rng(0)
    noise = rng.uniform(0.5, 2, 40)
    x = rng.normal(0, np.sqrt(2 + noise))
    units = likelihood(x, noise)
    refits = []
    for j in range(40):
        rest = fit_hierarchy(likelihood(np.delete(x, j), np.delete(noise, j)), 200)
        terms = rest.mixture.terms(likelihood(x[[j]], noise[[j]]), rest.centre_variance)
        refits.append(np.log(terms.density().mean()))
    fit = fit_hierarchy(units, 200)
    in_sample = np.log(fit.mixture.terms(units).density().mean(axis=0))
    # Fitting a centre and a spread flatters the fitted units by about 2 in all.
    assert in_sample.sum() - sum(refits) > 1
    assert fit.held_out_scores(units).sum() == pytest.approx(sum(refits), abs=0.4)


def test_em_finds_the_most_probable_weights():
    rng = np.random.default_rng(0)
    table = stats.norm.pdf(rng.normal(rng.choice([0, 0, 3], 300)), np.array([[0], [3], [6]]))
    prior = np.array([2.0, 0.5, 0.5])

    def cost(logits):
        return -np.log(softmax(logits) @ table).sum() - prior @ np.log(softmax(logits))

    best = softmax(optimize.minimize(cost, np.zeros(3)).x)
    assert_allclose(
        fit_weights(table, np.ones((1, 300)), np.ones(3), prior, 200)[0], best, atol=1e-5
    )


def test_halves_add_up_and_bins_keep_a_lone_unit():
    rng = np.random.default_rng(0)
    values = np.append(rng.normal(0, 300, 5000), 1e5)
    bins = bin_units(values[None], 100)
    assert len(bins.counts) <= 100
    assert bins.average(values)[bins.of_unit[-1]] == 1e5
    halves = half_samples(bins.counts, 3, rng)
    assert_allclose(halves[:3] + halves[3:], np.tile(bins.counts, (3, 1)))


@pytest.mark.parametrize("estimate", [-30.0, -2.0, 0.0, 0.5, 20.0])
def test_positive_mean_is_a_truncated_normals(estimate):
    expected = stats.truncnorm.mean(-estimate / 2, np.inf, estimate, 2)
    assert positive_mean(estimate, 2.0) == pytest.approx(expected, rel=1e-6)
