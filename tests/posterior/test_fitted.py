"""``posterior_`` of both estimators."""

import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from shrinkage_mixture import NIGMixtureShrinker, NIGPrior
from shrinkage_mixture.datasets import make_example


@pytest.fixture(params=["fit", "known_fit"])
def either(request, fit, known_fit):
    return fit if request.param == "fit" else known_fit


def test_means_are_the_estimates(either):
    assert_allclose(either.posterior_.of_mean.mean(), either.mean_, rtol=1e-12)
    assert_allclose(either.posterior_.of_variance.mean(), either.var_, rtol=1e-12)


@pytest.mark.parametrize("name", ["of_mean", "of_variance"])
def test_quantiles_invert_probabilities(fit, name):
    marginal, p = getattr(fit.posterior_, name), np.array([[1e-8], [0.025], [0.5], [0.9]])
    assert_allclose(marginal.cdf(marginal.ppf(p)) / p, 1, rtol=1e-4)
    x = marginal.isf(p)
    assert_allclose(marginal.sf(x) / p, 1, rtol=1e-4)
    assert_allclose(marginal.cdf(x) + marginal.sf(x), 1, rtol=1e-9)


def test_tight_hyperprior_gives_the_conjugate_posterior():
    X, big = make_example(9, 10, random_state=0).data, 1e7
    prior = NIGPrior(
        m0=0.2, zeta2=1 / big, a_lambda=2 * big, b_lambda=big, a_alpha=3 * big, b_alpha=big,
        a_beta=0.5 * big, b_beta=big,
    )  # fmt: skip
    posterior = NIGMixtureShrinker(1, prior=prior, random_state=0).fit(X).posterior_
    x, m = X.mean(axis=0), X.mean() + 0.2 * X.std(ddof=1)
    rate = 0.5 * X.var(ddof=1) + 2 * X.var(axis=0) + (8 / 6) * (x - m) ** 2 / 2
    of_mean = stats.t(10, (4 * x + 2 * m) / 6, np.sqrt(rate / 30))
    of_variance = stats.invgamma(5, scale=rate)
    for marginal, exact in ((posterior.of_mean, of_mean), (posterior.of_variance, of_variance)):
        assert_allclose(marginal.interval(0.95), exact.interval(0.95), rtol=2e-3, atol=2e-3)
        assert_allclose(marginal.std(), exact.std(), rtol=2e-3)
        assert_allclose(marginal.sf(exact.isf(1e-8)), 1e-8, rtol=0.02)


def test_intervals_cover(shrinker):
    example = make_example(11, 1500, random_state=0)
    posterior = shrinker(random_state=0).fit(example.data).posterior_
    low, high = posterior.of_mean.interval(0.9)
    assert np.mean((low < example.mean) & (example.mean < high)) == pytest.approx(0.9, abs=0.035)
    # One estimate of the prior's shape serves all units, so this share varies more. The stack's
    # linear candidates assume no shape, which makes its intervals a little wider than needed.
    low, high = posterior.of_variance.interval(0.9)
    covered = (low < example.variance) & (example.variance < high)
    assert 0.84 < np.mean(covered) < (0.96 if shrinker is NIGMixtureShrinker else 0.98)


def test_spread_of_a_variance_is_finite_with_two_rows(fit):
    low, high = fit.posterior_.of_variance.interval(0.95)
    assert 0.1 < (fit.posterior_.of_variance.std() / (high - low))[2] < 1


def test_known_variance_is_a_point_mass(known_fit):
    marginal, variance = known_fit.posterior_.of_variance, known_fit.var_
    assert_array_equal(marginal.std(), 0)
    assert_array_equal(marginal.interval(0.95), [variance, variance])
    assert_array_equal([marginal.cdf(variance), marginal.sf(variance - 1e-9)], 1)
    assert_array_equal([marginal.sf(variance), marginal.cdf(variance - 1e-9)], 0)
    assert_array_equal(known_fit.posterior_.sample(2, random_state=0)[1], [variance, variance])


def test_exact_estimate_is_a_point_mass(known_fit):
    posterior, exact = known_fit.posterior_, [-1, 0, 2]
    assert_array_equal(posterior.of_mean.std()[:3], 0)
    assert_array_equal(posterior.of_mean.ppf([[0.01], [0.99]])[:, :3], [exact, exact])
    assert_array_equal(posterior.of_mean.cdf(0)[:3], [1, 1, 0])
    assert_array_equal(posterior.sign_error_rate()[:3], [0, 1, 0])
    assert_array_equal(posterior.sample(2, random_state=0)[0][:, :3], [exact, exact])


def test_sign_error_rate_is_the_smaller_tail(fit):
    rate, marginal = fit.posterior_.sign_error_rate(), fit.posterior_.of_mean
    assert_allclose(rate, np.minimum(marginal.cdf(0), marginal.sf(0)), rtol=1e-5)
    assert 0 < rate.min() < 1e-3 < 0.4 < rate.max() <= 0.5


def test_samples_follow_the_marginals(either):
    size, p = 4000, np.array([0.02, 0.3, 0.5, 0.9])[:, None]
    posterior = either.posterior_
    marginals = (posterior.of_mean, posterior.of_variance)
    for draws, marginal in zip(posterior.sample(size, random_state=0), marginals, strict=True):
        share = (draws[:, None] <= marginal.ppf(p)).mean(axis=0)
        z = (share - p) / np.sqrt(p * (1 - p) / size)
        assert (np.abs(z[:, marginal.std() > 0]) < 4.8).all()


def test_sample_takes_a_seed_and_a_size(fit):
    sample = fit.posterior_.sample
    assert_array_equal(sample(3, random_state=0), sample(3, random_state=0))
    assert not np.array_equal(sample(3, random_state=0), sample(3, random_state=1))
    assert sample(0)[0].shape == (0, 80)
    with pytest.raises(ValueError, match="size"):
        sample(-1)


def test_a_units_mean_strays_further_when_its_variance_is_larger(X):
    fit = NIGMixtureShrinker(random_state=0).fit(X)
    means, variances = fit.posterior_.sample(2000, random_state=0)
    ranks = stats.rankdata([np.abs(means - fit.mean_), variances], axis=1)
    assert np.corrcoef(ranks.reshape(2, -1))[0, 1] > 0.1


def test_units_in_one_draw_share_the_doubt_about_the_prior(shrinker):
    # With equal true means, their average is known to 1/√q. Independent draws would say less.
    q = 400
    fit = shrinker(random_state=0).fit_summary(np.random.default_rng(0).normal(size=q), 1.0)
    means = fit.posterior_.sample(1000, random_state=0)[0]
    assert means.mean(axis=1).std() * np.sqrt(q) == pytest.approx(1, abs=0.25)
    assert np.sqrt(means.var(axis=0).mean()) < 0.5


def test_frame_has_names_and_the_same_figures(fit, X):
    pd = pytest.importorskip("pandas")
    names = [f"gene {j}" for j in range(80)]
    frame = fit.posterior_for(pd.DataFrame(X, columns=names)).to_frame(0.8)
    posterior = fit.posterior_
    expected = {"n": fit.n_samples_seen_, "sample_mean": fit.sample_mean_, "mean": fit.mean_}
    expected["mean_std"] = posterior.of_mean.std()
    expected["mean_low"], expected["mean_high"] = posterior.of_mean.interval(0.8)
    expected["sign_error_rate"], expected["variance"] = posterior.sign_error_rate(), fit.var_
    expected["variance_low"], expected["variance_high"] = posterior.of_variance.interval(0.8)
    expected["s_value"] = posterior.s_value()
    pd.testing.assert_frame_equal(frame, pd.DataFrame(expected, names), check_dtype=False)
    assert list(posterior.to_frame().index) == list(range(80))


def test_frame_keeps_labels_of_any_type(shrinker):
    pd = pytest.importorskip("pandas")
    fit = shrinker(random_state=0).fit_summary(pd.Series([0.1, 2.0, -1.0], [30, 10, 20]), 1.0)
    assert list(fit.posterior_.to_frame().index) == [30, 10, 20]


def test_frame_without_pandas_says_what_to_install(fit, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="install pandas"):
        fit.posterior_.to_frame()


def test_series_of_thresholds_is_matched_by_label(shrinker):
    pd = pytest.importorskip("pandas")
    fit = shrinker(random_state=0).fit_summary(pd.Series([0.1, 2.0, -1.0], [30, 10, 20]), 1.0)
    marginal, thresholds = fit.posterior_.of_mean, pd.Series([-1.0, 0.0, 1.0], [10, 20, 30])
    assert_array_equal(marginal.sf(thresholds), marginal.sf([1.0, -1.0, 0.0]))
    with pytest.raises(ValueError, match="labels"):
        marginal.sf(thresholds.reset_index(drop=True))


def test_one_precise_unit_keeps_its_mean_and_variance(shrinker):
    rng = np.random.default_rng(0)
    X = rng.normal(rng.normal(0, 0.3, 300), 1, (30, 300))
    X[:, 0] = rng.normal(0.5, 0.01, 30)
    fit = shrinker(random_state=0).fit(X)
    assert fit.mean_[0] == pytest.approx(fit.sample_mean_[0], abs=stats.sem(X[:, 0]))
    assert fit.var_[0] == pytest.approx(fit.sample_var_[0], rel=0.5)
