"""Moving a posterior after shrinkage, against closed forms."""

import pickle

import numpy as np
from numpy.testing import assert_allclose
from scipy import stats

from .exact import posterior_of

X = np.array([-1.0, 0.3, 4.0])


def test_a_normal_posterior_moves_as_a_normal_does():
    moved = pickle.loads(pickle.dumps(posterior_of(X, 1.0)._moved(2.0, 0.3, 0.5)._move))
    posterior = posterior_of(X, 1.0)._moved(moved.shift, moved.variance, moved.factor)
    right = stats.norm(2.0 + 0.25 * X, np.sqrt(0.125 + 0.3))
    assert_allclose(posterior.of_mean.interval(0.9), right.interval(0.9), rtol=1e-5)
    assert_allclose(posterior.sign_error_rate(), right.cdf(0), rtol=1e-5)


def test_a_move_widens_exact_zeros_and_keeps_their_probability():
    before = posterior_of(X, 1.0, null=0.99)
    after = before._moved(0.0, 0.04)
    assert_allclose(after.null_probability(), before.null_probability())
    assert_allclose(after.sign_error_rate(), before.sign_error_rate())
    assert_allclose(after.of_mean.var(), before.of_mean.var() + 0.04)
    assert_allclose(np.array(after.of_mean.interval(0.95))[:, 1], [-0.392, 0.392], atol=0.02)
