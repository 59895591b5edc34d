"""The sparse algebra, against the dense covariance of the same model."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime
from scipy.stats import multivariate_normal

from shrinkage_mixture._covariates import _design
from shrinkage_mixture._covariates._design import Design, Term
from shrinkage_mixture._covariates._encoding import Features
from shrinkage_mixture._covariates._mixed_model import Solution

SIZE = 60
TERMS = (
    Term("group", (0,), 15),
    Term("group", (1,), 3),
    Term("line", (0, 1), 2),
    Term("curve", (1,), 14),
)
VARIANCES = np.array([0.7, 0.3, 1.1, 0.4, 0.5])
rng = np.random.default_rng(0)
NUMBERS = rng.normal(size=(2, SIZE)).astype(np.float32)
# Some units have no level, and the second group has one more than its term takes.
FEATURES = Features(NUMBERS, NUMBERS, 0 * NUMBERS, rng.integers(-1, [[15], [4]], (2, SIZE)))
Y, NOISE = rng.normal(size=SIZE), rng.uniform(0.1, 2.0, SIZE)


def explained_covariance(variances):
    total = np.full((SIZE, SIZE), 1e6)
    for term, variance in zip(TERMS, variances, strict=False):
        if term.kind == "group":
            codes = FEATURES.codes[term.features[0]]
            own = np.where((codes < 0) | (codes >= term.width), -1 - np.arange(SIZE), codes)
            total += variance * (own[:, None] == own)
        else:
            columns = term.columns(FEATURES).astype(float)
            total += variance * columns.T @ columns
    return total


def dense_log_likelihood(variances):
    covariance = explained_covariance(variances) + np.diag(NOISE + variances[-1])
    return multivariate_normal(cov=covariance).logpdf(Y)


def solve(variances=VARIANCES, noise=NOISE):
    return Solution(Design(TERMS, FEATURES), Y, noise, variances)


@pytest.mark.parametrize("block", [7, 1000])
def test_predictions_are_those_of_conditioning_on_the_other_units(block, monkeypatch):
    monkeypatch.setattr(_design, "MOST_UNITS", block)
    explained = explained_covariance(VARIANCES)
    precision = np.linalg.inv(explained + np.diag(NOISE + VARIANCES[-1]))
    centre, variance = solve().held_out
    assert_allclose(centre, Y - precision @ Y / np.diag(precision), atol=1e-5)
    assert_allclose(variance, 1 / np.diag(precision) - NOISE - VARIANCES[-1], atol=1e-5)
    assert np.abs(centre - (Y - solve().residual)).max() > 0.3  # The fitted values would fail.


def test_a_unit_without_data_is_predicted_as_if_left_out():
    without = solve(noise=np.where(np.arange(SIZE) == 5, np.inf, NOISE)).held_out
    assert_allclose(np.array(without)[:, 5], np.array(solve().held_out)[:, 5])


def test_the_likelihood_and_its_gradient():
    other = VARIANCES[::-1] * 2
    found = solve().log_likelihood() - solve(other).log_likelihood()
    expected = dense_log_likelihood(VARIANCES) - dense_log_likelihood(other)
    assert found == pytest.approx(expected, abs=1e-4)
    slope = approx_fprime(
        np.log(VARIANCES), lambda logs: solve(np.exp(logs)).log_likelihood(), 1e-6
    )
    assert_allclose(solve().score_and_information()[0], slope, atol=1e-4)
