"""From scores to weights."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize

from shrinkage_mixture._sampler._cells import as_units
from shrinkage_mixture.stacking._weights import by_least_squares, by_log_score, importance, pruned

from ..sampler.naive import summary_of


def test_log_score_is_bayes_rule():
    density = np.array([[0.2, 0.5], [0.1, 0.6]])
    posterior = np.array([0.3 * 0.2 * 0.5**3, 0.7 * 0.1 * 0.6**3])
    weights = by_log_score(np.log(density), np.array([1.0, 3.0]), np.array([0.3, 0.7]))
    assert_allclose(weights, posterior / posterior.sum())


def test_one_unit_cannot_veto_a_candidate():
    scores = np.zeros((2, 1000))
    scores[0], scores[0, 0] = 0.1, -1e9
    assert by_log_score(scores, np.ones(1000), np.ones(2))[0] > 0.99


def test_importance_sums_to_the_effective_number_of_units():
    variance = np.tile([1.0, 3.0], 50)
    weights = importance(as_units(summary_of(0.0, variance, 1, known=True)))
    assert weights.sum() == pytest.approx(variance.sum() ** 2 / np.sum(variance**2))
    assert_allclose(weights / weights[0], variance)


@pytest.mark.parametrize("ridge", [1e-6, 5.0, 200.0])
@pytest.mark.parametrize("seed", range(4))
def test_least_squares_matches_scipy(seed, ridge):
    rng = np.random.default_rng(seed)
    shared, own = rng.normal(size=(3, 200)), rng.normal(size=(4, 3, 200))
    errors = shared * rng.uniform(0.5, 1.5, (4, 1, 1)) + own * rng.uniform(0.1, 1, (4, 1, 1))
    before = rng.dirichlet([2] * 4)
    # The loss is scaled so that its curvature is the variance of its gradient over units.
    contrasts = errors - errors.mean(axis=0)
    gradients = (contrasts * np.tensordot(before, errors, 1)).sum(axis=1)
    precision = np.sum(contrasts**2) / (200 * np.trace(np.cov(gradients)))

    def loss(w):
        squares = precision * np.sum(np.tensordot(w, errors, 1) ** 2)
        return (squares + ridge * np.sum((w - before) ** 2)) / 1e3

    total = {"type": "eq", "fun": lambda w: w.sum() - 1}
    expected = minimize(loss, before, bounds=[(0, 1)] * 4, constraints=total, tol=1e-13).x
    assert_allclose(by_least_squares(errors, before, ridge), expected, atol=1e-4)
    assert_allclose(by_least_squares(1e-30 * errors, before, ridge), expected, atol=1e-4)


def test_candidates_that_cannot_be_told_apart_keep_their_weights():
    errors, before = np.random.default_rng(0).normal(size=(1, 3, 50)), np.array([0.2, 0.3, 0.5])
    assert_allclose(by_least_squares(errors.repeat(3, axis=0), before, 10.0), before, atol=1e-6)
    assert_array_equal(by_least_squares(np.zeros((3, 3, 50)), before, 10.0), before)


def test_pruning_keeps_the_proportions():
    assert_allclose(pruned(np.array([0.6, 1e-9, 0.4 - 1e-9])), [0.6, 0, 0.4])
