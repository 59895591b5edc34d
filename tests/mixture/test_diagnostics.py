"""R-hat and the effective size against ArviZ, and the warning about convergence."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from scipy.special import logsumexp, softmax
from sklearn.exceptions import ConvergenceWarning

from shrinkage_mixture import NIGMixtureShrinker
from shrinkage_mixture.datasets import make_example
from shrinkage_mixture.mixture import _estimator
from shrinkage_mixture.mixture._diagnostics import effective_size, split_chains, split_rhat

from . import naive


@pytest.fixture(scope="module")
def arviz():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        return pytest.importorskip("arviz")


def by_arviz(arviz, draws):
    rhat = [float(arviz.rhat(unit, method="split")) for unit in draws]
    return rhat, [float(arviz.ess(unit, method="mean")) for unit in draws]


@pytest.mark.parametrize("n_draws", [41, 200])
@pytest.mark.parametrize("correlation", [-0.6, 0.0, 0.7, 0.99])
def test_formulas_match_arviz(arviz, correlation, n_draws):
    rng = np.random.default_rng(0)
    draws = lfilter([1], [1, -correlation], rng.normal(size=(20, 3, n_draws)))
    draws[:5, 0] += 2.0
    rhat, ess = by_arviz(arviz, draws)
    assert_allclose(split_rhat(split_chains(draws)), rhat, rtol=1e-10)
    # Where the lags run out before the correlation does, ArviZ may count one more of them.
    ours = effective_size(split_chains(draws))
    assert_allclose(ours, ess, rtol=0.03)
    assert np.isclose(ours, ess, rtol=1e-8).mean() >= 0.9


def test_attributes_follow_each_units_conditional_mean(arviz, monkeypatch):
    seen, diagnose = [], _estimator.diagnose
    monkeypatch.setattr(
        _estimator, "diagnose", lambda *given: seen.append(given) or diagnose(*given)
    )
    X = make_example(11, 30, random_state=0).data
    X[:, 3] = np.nan
    fit = NIGMixtureShrinker(random_state=0).fit(X)

    [(trace, units)] = seen
    theta, observed = trace[..., None, :], fit.n_samples_seen_ > 0
    with np.errstate(divide="ignore"):
        terms = np.log(theta[..., 4])
    terms = terms + naive.log_density(theta, units.mean, units.variance, 4, False)
    lam = np.exp(-theta[..., 1])
    means = (softmax(terms, axis=2) * (4 * units.mean + lam * theta[..., 0]) / (4 + lam)).sum(2)
    rhat, ess = by_arviz(arviz, np.moveaxis(means, 2, 0))
    assert_allclose(fit.rhat_[observed], rhat, rtol=1e-6)
    assert_allclose(fit.ess_[observed], ess, rtol=1e-5)
    of_prior = by_arviz(arviz, [(trace[..., 4] * trace[..., 0]).sum(axis=2)])
    assert_allclose([fit.rhat_[3], fit.ess_[3]], np.ravel(of_prior), rtol=1e-6)
    assert np.ptp(fit.log_likelihood_ - logsumexp(terms, axis=2).sum(axis=2)) < 1e-6


def watched(number, **options):
    """Fit one of the paper's examples; return the fit, and whether it warned."""
    example = make_example(number, 200, random_state=number)
    fit = NIGMixtureShrinker(known_variance=example.known_variance, random_state=0, **options)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit.fit(example.data)
    return fit, any(issubclass(warning.category, ConvergenceWarning) for warning in caught)


@pytest.mark.parametrize("number", range(1, 15))
def test_default_fit_does_not_warn(number):
    assert not watched(number)[1]


def test_chains_that_are_too_short_warn():
    errors, warned = [], []
    for number in (3, 4, 6, 7):
        long = watched(number)[0]
        sd = long.posterior_.of_mean.std()
        for n_warmup, n_draws in ((0, 5), (0, 10), (0, 20), (5, 5), (10, 10)):
            short, warning = watched(number, n_warmup=n_warmup, n_draws=n_draws)
            errors.append(np.sqrt(np.mean(((short.mean_ - long.mean_) / sd) ** 2)))
            warned.append(warning)
    wrong = np.array(errors) > 0.3
    assert wrong.sum() >= 5
    assert np.mean(np.array(warned)[wrong]) > 0.7


@pytest.mark.parametrize("n_draws", [1, 3])
def test_warning_says_what_to_change_and_points_at_the_caller(n_draws):
    estimator = NIGMixtureShrinker(n_draws=n_draws, sampler="gibbs", random_state=0)
    with pytest.warns(ConvergenceWarning, match=r"n_warmup=\d+ and n_draws=\d+.*collapsed") as got:
        estimator.fit(make_example(9, 20, random_state=0).data)
    assert got[0].filename == __file__
    assert np.isnan(estimator.rhat_).all()
