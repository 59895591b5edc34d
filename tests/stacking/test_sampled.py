"""Reweighted draws equal a refit. Only the prior's centre is unknown, so a refit has a formula."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import gammaln, logsumexp, softmax

from shrinkage_mixture._sampler._cells import as_units
from shrinkage_mixture._sampler._component import Form
from shrinkage_mixture.stacking._sampled import _leave_one_unit_out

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
    assert_allclose(scores[1] + omitted - constant, joint, atol=0.03)
    assert_allclose(scores[0] - constant, joint - of_variance, atol=0.03)
    in_sample = logsumexp(terms.T + np.log(softmax(terms.sum(axis=1)) + 1e-300), axis=1)
    assert np.max(in_sample - joint) > 0.1
