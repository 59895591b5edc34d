"""``prior_`` is a density, in the data's units, and its samples follow it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.integrate import cumulative_trapezoid, trapezoid

from shrinkage_mixture import NIGMixtureShrinker, StackedShrinker
from shrinkage_mixture.datasets import make_example
from shrinkage_mixture.posterior import _learned, slice_variances

# Example 11 is moved and scaled, so that a slip in the units shows.
SHIFT, SCALE = 100.0, 7.0
MEANS = SHIFT + SCALE * np.linspace(-6, 18, 241)
VARIANCES = SCALE**2 * np.geomspace(0.02, 100, 81)


@pytest.fixture(scope="module", params=["adaptive", "paper"])
def prior(request):
    X = SHIFT + SCALE * make_example(11, 1500, random_state=0).data
    return NIGMixtureShrinker(prior=request.param, random_state=0).fit(X).prior_


@pytest.fixture(scope="module")
def joint(prior):
    return prior.pdf(MEANS[:, None], VARIANCES)


def over_variances(values):
    return trapezoid(values * VARIANCES, np.log(VARIANCES))


def test_integrates_to_one_and_to_its_marginals(prior, joint):
    assert trapezoid(over_variances(joint), MEANS) == pytest.approx(1, abs=2e-3)
    of_mean, of_variance = prior.mean_pdf(MEANS), prior.variance_pdf(VARIANCES)
    assert_allclose(over_variances(joint), of_mean, atol=1e-3 * of_mean.max())
    assert_allclose(trapezoid(joint, MEANS, axis=0), of_variance, atol=1e-3 * of_variance.max())


def test_is_near_the_truth(joint):
    mean, variance = (MEANS[:, None] - SHIFT) / SCALE, VARIANCES / SCALE**2
    truth = sum(
        weight
        * stats.norm.pdf(mean, m, np.sqrt(variance / lam))
        * stats.invgamma.pdf(variance, alpha, scale=beta)
        for weight, m, lam, alpha, beta in ((0.95, 2, 2, 5, 2), (0.05, 10, 4, 3, 3))
    )
    assert 0.5 * trapezoid(over_variances(np.abs(joint - truth / SCALE**3)), MEANS) < 0.2


def test_samples_follow_the_density(prior, joint):
    size = 40_000
    means, variances = prior.sample(size, random_state=0)
    below = cumulative_trapezoid(joint * VARIANCES, np.log(VARIANCES), initial=0)
    below = cumulative_trapezoid(below, MEANS, axis=0, initial=0)
    for i in (72, 80, 88, 160, 240):
        for j in (22, 28, 34, 80):
            share = np.mean((means <= MEANS[i]) & (variances <= VARIANCES[j]))
            assert share == pytest.approx(below[i, j], abs=0.002 + 4 * np.sqrt(0.25 / size))
    assert_array_equal(prior.sample(5, random_state=1), prior.sample(5, random_state=1))
    assert prior.sample(0)[0].shape == (0,)


def test_edges_of_the_support(prior):
    assert_array_equal(prior.variance_pdf([-1, 0, np.inf]), 0)
    assert_array_equal(prior.mean_pdf([-np.inf, np.inf]), 0)
    assert_array_equal(prior.pdf([[-np.inf], [SHIFT], [np.inf]], [-1, 0, np.inf]), 0)
    assert np.isnan([prior.pdf(np.nan, 1), prior.mean_pdf(np.nan), prior.pdf(1, np.nan)]).all()
    assert np.ndim(prior.pdf(SHIFT, 1.0)) == 0
    assert prior.mean_pdf([]).shape == (0,)


def test_noiseless_data_teach_no_prior():
    with pytest.raises(ValueError, match="no prior was learned"):
        NIGMixtureShrinker(random_state=0).fit(np.ones((3, 4))).prior_.mean_pdf(1.0)


@pytest.mark.parametrize("shape", [0.7, 5.0, 300.0])
def test_slices_add_up_to_their_inverse_gamma(shape):
    _, shapes, rates = slice_variances(np.full(50, shape), np.full(50, 3.0))
    p = [0.01, 0.3, 0.5, 0.99]
    x = stats.invgamma.ppf(p, shape, scale=3.0)[:, None]
    found = stats.invgamma.cdf(x, shapes, scale=rates).mean(axis=1)
    assert_allclose(found, p, atol=1e-3)


@pytest.mark.parametrize("known", [True, False])
def test_the_stack_keeps_the_link_between_means_and_variances(known):
    rng = np.random.default_rng(0)
    mean = rng.normal(scale=0.5, size=300)
    X = rng.normal(mean, np.exp(mean), (1 if known else 12, 300))
    stack = StackedShrinker(known_variance=np.exp(2 * mean) if known else None, random_state=0)
    means, variances = stack.fit(X).prior_.sample(4000, random_state=0)
    assert stats.spearmanr(means, variances).statistic > 0.7


def test_a_thinned_density_is_near_the_full_one(monkeypatch):
    rng = np.random.default_rng(0)
    z = rng.normal(size=100)
    prior = StackedShrinker(unit_covariates=z, random_state=0)
    prior = prior.fit_summary(2 * z + rng.normal(size=100), rng.uniform(0.3, 0.6, 100)).prior_
    thinned = prior.mean_pdf([-4, -1, 0, 2, 5])
    monkeypatch.setattr(_learned, "_MOST_PAIRS", 10**9)
    full = prior.mean_pdf([-4, -1, 0, 2, 5])
    assert (thinned != full).all()
    assert_allclose(thinned, full, rtol=0.05)
