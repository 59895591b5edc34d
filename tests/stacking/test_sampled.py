"""Reweighted draws equal a refit. Only the prior's centre is unknown, so a refit has a formula."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import gammaln, logsumexp, softmax

from shrinkage_mixture._sampler._cells import as_units
from shrinkage_mixture._sampler._component import Form
from shrinkage_mixture._sampler._draws import MixtureDraws
from shrinkage_mixture.stacking._sampled import Sampled, _leave_one_unit_out

from ..sampler import naive

Q, SPREAD, ALPHA = 12, 0.5, 4.0
GRID = np.linspace(-4, 4, 8001)


def trace_at(centres):
    trace = np.tile([0, np.log(SPREAD), np.log(ALPHA), 0, 0, 0, 1.0], (len(centres), 1, 1))
    trace[:, 0, 0] = centres
    return trace


def on_grid(form, units):
    return naive.log_density(trace_at(GRID), form, units.mean, units.variance, units.n, units.known)


def posterior_draws(log_terms, size=4000):
    """Evenly spaced quantiles of the centre's posterior, under a flat prior."""
    probability = softmax(log_terms.sum(axis=1))
    levels = (np.arange(size) + 0.5) / size
    return trace_at(np.interp(levels, probability.cumsum() - probability / 2, GRID))


def refits(log_terms):
    """The log posterior of the centre without each unit in turn."""
    others = log_terms.sum(axis=1, keepdims=True) - log_terms
    return others - logsumexp(others, axis=0)


@pytest.fixture
def X():
    rng = np.random.default_rng(0)
    return rng.normal(rng.normal(0, 0.7, Q), 1.0, (4, Q))


@pytest.mark.parametrize(("tied", "known"), [(True, True), (False, True), (True, False)])
def test_leave_one_unit_out_equals_refits(X, tied, known):
    form, units = Form(tied), naive.summary_of(X.mean(axis=0), X.var(axis=0, ddof=1), 4, known)
    terms, variance = on_grid(form, units), units.variance
    joint = logsumexp(refits(terms) + terms, axis=0)
    if known:
        of_variance, omitted = (
            stats.invgamma.logpdf(variance, ALPHA, scale=ALPHA),
            -np.log(variance),
        )
    else:
        of_variance = stats.f.logpdf(variance, 3, 2 * ALPHA)
        omitted = 1.5 * np.log(1.5) + 0.5 * np.log(variance) - gammaln(1.5)

    # Every form must leave out the same constants, or their scores could not be compared.
    draws, constant = posterior_draws(terms), 0.5 * np.log(2 * np.pi)
    scores = _leave_one_unit_out(draws, form, as_units(units))
    assert_allclose(scores.joint + omitted - constant, joint, atol=0.03)
    assert_allclose(scores.of_mean - constant, joint - of_variance, atol=0.03)
    in_sample = logsumexp(terms.T + np.log(softmax(terms.sum(axis=1)) + 1e-300), axis=1)
    assert np.max(in_sample - joint) > 0.1


def test_prediction_equals_a_refit_without_the_units_other_rows(X):
    form = Form(True)
    whole, part = (
        naive.summary_of(rows.mean(axis=0), rows.var(axis=0, ddof=1), len(rows))
        for rows in (X, X[:2])
    )
    terms = on_grid(form, whole)
    draws = MixtureDraws.from_trace(posterior_draws(terms), form)
    mean, variance = Sampled(draws, None, draws).predict(part, whole)

    weight, lam = softmax(refits(terms) + on_grid(form, part), axis=0), 1 / SPREAD
    given = (2 * part.mean + lam * GRID[:, None]) / (2 + lam)
    rate = ALPHA + part.variance / 2 + lam / (2 + lam) * (part.mean - GRID[:, None]) ** 2
    assert_allclose(mean, (weight * given).sum(axis=0), atol=2e-3)
    assert_allclose(variance, (weight * rate).sum(axis=0) / ALPHA, rtol=2e-3)
    leaky = part.mean + draws.atoms(part).mean_shift()
    assert np.max(np.abs(leaky - mean)) > 0.02
