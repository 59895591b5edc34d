"""The prior inside a blend, and behind the stack."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from shrinkage_mixture import StackedShrinker
from shrinkage_mixture._input import Summary
from shrinkage_mixture._point_null import FittedPointNull, fit_point_null
from shrinkage_mixture.posterior import Blend, Posterior, Scaling

from .conftest import mean_of, observe, sparse_normal


def test_a_blend_gives_the_priors_answers_and_the_prior_to_a_unit_without_data():
    rng = np.random.default_rng(0)
    units = observe(rng, sparse_normal(rng, 100, 0.3, 3), df=6.0)
    prior = fit_point_null(units, rng)
    n, df = np.append(np.ones(100), 0.0), np.append(units.df, 0.0)
    summary = Summary(n, *(np.append(field, np.nan) for field in units[:2]), df, known=False)
    blend = Blend.of_one(Scaling(0.0, 1.0, 0.0, False), FittedPointNull(prior), point_null=True)
    posterior = pickle.loads(pickle.dumps(Posterior(blend, summary)))

    atoms = prior.posterior(units)
    assert_allclose(posterior.of_mean.mean()[:-1], mean_of(atoms), atol=1e-12)
    assert_allclose(posterior.null_probability(), [*atoms.weight[0], prior.null_share], atol=1e-3)


@pytest.mark.parametrize("known", [True, False])
def test_lists_and_intervals_are_honest(known):
    rng = np.random.default_rng(1)
    truth, spread = sparse_normal(rng, 4000, 0.2, 3), rng.lognormal(0.7, 0.3, 4000)
    X = truth + spread * rng.standard_normal((4, 4000))
    stack = StackedShrinker(point_null=True, random_state=0)
    fit = stack.set_params(known_variance=spread**2 if known else None).fit(X)

    listed = fit.posterior_.s_value() <= 0.05
    wrong = np.sign(fit.mean_[listed]) != np.sign(truth[listed])
    assert listed.sum() > 150
    assert wrong.mean() == pytest.approx(0.05, abs=3 * np.sqrt(0.05 / listed.sum()))
    low, high = fit.posterior_.of_mean.interval(0.95)
    assert np.mean((low <= truth) & (truth <= high)) > 0.94
    assert_array_equal(pickle.loads(pickle.dumps(fit)).posterior_.s_value() <= 0.05, listed)
