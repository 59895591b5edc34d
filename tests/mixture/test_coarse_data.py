"""Ties, coinciding observations and coded errors do not mislead the mixture."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from shrinkage_mixture import NIGMixtureShrinker


def ratings(q=600):
    """Ratings from 1 to 5, a third of the units with only one. Unit 0 has two of 5."""
    rng = np.random.default_rng(0)
    liking = rng.beta(8, 3, q)
    X = 1.0 + rng.binomial(4, liking, (12, q))
    X[np.arange(12)[:, None] >= rng.geometric(0.35, q)] = np.nan
    X[:, 0] = [5, 5] + [np.nan] * 10
    return X, 1 + 4 * liking


@pytest.mark.parametrize(
    ("q", "sampler"), [(600, "collapsed"), (300, "gibbs"), (3000, "collapsed")]
)
def test_the_default_priors_chains_agree_on_rounded_data(q, sampler):
    X, truth = ratings(q)
    fit = NIGMixtureShrinker(sampler=sampler, n_warmup=500, random_state=0)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The noise is skewed")
        warnings.filterwarnings("error", "The chains ran away")
        fit.fit(X)
    # Chains that run away are hundreds apart.
    assert np.ptp(fit.log_likelihood_.mean(axis=1)) < 15
    lone_five = (fit.n_samples_seen_ == 1) & (fit.sample_mean_ == 5)
    assert abs(fit.mean_[lone_five].mean() - truth[lone_five].mean()) < 0.3


@pytest.mark.filterwarnings("ignore:The noise is skewed")
def test_the_papers_prior_warns_when_its_chains_run_away():
    with pytest.warns(ConvergenceWarning, match="ran away.*prior='adaptive'"):
        NIGMixtureShrinker(prior="paper", random_state=0).fit(ratings()[0])


def test_single_observations_that_do_not_coincide_raise_no_alarm():
    X = ratings()[0] * 0 + np.random.default_rng(1).normal(size=(12, 600))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        NIGMixtureShrinker(prior="paper", random_state=0).fit(X)
    assert not caught


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_an_estimated_error_of_zero_is_a_tie():
    rows = NIGMixtureShrinker(random_state=0).fit(ratings(300)[0])
    n = rows.n_samples_seen_
    for tiny in (0.0, 1e-13):
        error = np.maximum(np.sqrt(np.nan_to_num(rows.sample_var_) / n), tiny)
        lines = clone(rows).fit_summary(rows.sample_mean_, error, df=n - 1, n=n)
        low, high = lines.posterior_.of_mean.interval()
        assert low[0] < 4 < lines.mean_[0] < 4.7 < high[0]
        assert lines.mean_[0] == pytest.approx(rows.mean_[0], abs=0.1)


@pytest.mark.filterwarnings("ignore:The chains")  # The fits are equal at any length.
@pytest.mark.parametrize("count", [150, 480])
@pytest.mark.parametrize("df", [None, 5])
def test_an_enormous_error_acts_as_an_infinite_one(count, df):
    rng = np.random.default_rng(1)
    error = rng.uniform(0.3, 1, 500)
    estimate = rng.normal(rng.normal(1, 1, 500), error)
    estimate[:count] = 0.0
    coded, infinite = (
        NIGMixtureShrinker(n_warmup=20, n_draws=10, random_state=0).fit_summary(
            estimate, np.where(np.arange(500) < count, size, error), df=df
        )
        for size in (1e6, np.inf)
    )
    assert_allclose(coded.mean_, infinite.mean_)
    expected = np.array(infinite.posterior_.of_mean.interval())
    assert_allclose(coded.posterior_.of_mean.interval(), expected)
    new = coded.posterior_for_summary([0.0], 1e6, df=df).of_mean.interval()
    assert_allclose(new, expected[:, :1], rtol=1e-5)


@pytest.mark.parametrize("prior", ["adaptive", "paper"])
def test_a_known_error_gets_one_answer_in_any_batch(prior):
    X = np.random.default_rng(0).normal(size=(1, 200))
    fit = NIGMixtureShrinker(prior=prior, known_variance=0.5, random_state=0).fit(X)
    alone = fit.posterior_for_summary([1.0], [1.5], df=[np.inf], n=4).of_mean
    beside = fit.posterior_for_summary([1.0, 0.0], [1.5, 0.5], df=[np.inf, 3], n=4).of_mean
    assert_allclose([beside.mean()[0], beside.std()[0]], [alone.mean()[0], alone.std()[0]], 1e-12)
