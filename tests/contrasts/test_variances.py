"""The moderated variances."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from shrinkage_mixture._model import fit_variance_prior
from shrinkage_mixture.contrasts._least_squares import Cells
from shrinkage_mixture.contrasts._variances import moderate

from .experiments import assert_uniform, in_words, simulate


def test_the_prior_that_made_the_variances_is_found():
    df, gaps = [], []
    for seed in range(4):
        data = simulate(q=4000, share=0, seed=seed)
        fit = data.fit(shared_noise=False)
        own = np.mean([part.var(axis=0, ddof=1) for part in np.split(data.X, 2)], axis=0)
        df.append(np.median(fit.df_))
        gaps.append(np.median(np.abs(np.log(fit.var_ / ((own + 1) / 2)))))
    # Eight degrees of freedom are the unit's own, and eight are the prior's. One experiment's
    # median errs by about 1, which moves the variances by 0.01 to 0.03.
    assert np.mean(df) == pytest.approx(16, abs=1.2)
    assert np.mean(gaps) < 0.03
    assert_uniform(fit.pvalues_)


def test_far_tails_hold_when_some_units_are_noisier():
    """A unit that looks quiet may be one of the noisy ones, and those make the far tail."""
    rng, q = np.random.default_rng(0), 40_000
    true = np.where(rng.random(q) < 0.1, 5, 1) * 30 / rng.chisquare(30, q)
    sample = true * rng.chisquare(4, q) / 4, np.full(q, 4.0)
    found = moderate(*sample, Cells(*np.ones((2, 1, q))))

    def rate(variance, df):
        """Given its true variance, a unit passes the test's limit with a normal probability."""
        return stats.norm.sf(stats.t.isf(1e-4, df) * np.sqrt(variance / true)).mean()

    # A few units make most of this average, so it is known only to a factor of 2.
    assert 0.5e-4 < rate(found.variance, found.df) < 2e-4
    assert rate(*fit_variance_prior(*sample).moderated(*sample)) > 3e-4


def test_a_trend_keeps_the_rate_at_both_ends():
    data = simulate((3, 3), q=4000, share=0)
    level = data.X.mean(axis=0)
    data = data._replace(X=level + (data.X - level) * np.exp(-level / 4))
    fit = data.fit(shared_noise=False)
    for end in (level < 5, level > 11):
        assert_uniform(fit.pvalues_[end])


def test_outlying_units_keep_their_variance_and_leave_the_others_alone():
    data = simulate((3, 3), share=0)
    wild = np.random.default_rng(1).normal(0, 100, (6, 1000)) * (np.arange(1000) < 10)
    before, after = data.fit(), data.plus(wild - wild.mean(axis=0)).fit()
    assert not after.get_support().any()
    assert (after.df_[:10] < 5.1).all()
    assert np.median(after.var_[10:] / before.var_[10:]) == pytest.approx(1, abs=0.05)
    assert np.median(after.df_) > 0.85 * np.median(before.df_)


def test_constant_units_teach_nothing_and_are_not_selected():
    data = simulate(q=300)
    padded = data._replace(X=np.hstack([data.X, np.full((10, 600), 0.1)]))
    before, after = data.fit(), padded.fit()
    assert_allclose(after.pvalues_[:300], before.pvalues_, rtol=1e-4)
    assert (after.pvalues_[300:] == 1).all()
    assert (after.var_ > 0).all()
    assert "Constant units: 600." in in_words(after)


def test_a_tie_within_each_condition_proves_nothing():
    data = simulate((3, 3), q=300, share=0)
    data.X[:, 0] = 8 + 0.1 * data.y
    assert data.fit().pvalues_[0] > 0.5


def test_covariates_move_the_variances_and_the_chance_of_an_effect():
    data, loud = simulate((3, 3), share=0.2), np.arange(1000) % 2 == 1
    data = data.plus(loud * np.random.default_rng(1).normal(0, 3, data.X.shape))
    covariates = {"loud": loud, "listed": np.arange(1000) < 250}
    plain, informed = (data.fit(shared_noise=False, unit_covariates=z) for z in (None, covariates))
    assert np.median(informed.df_) > np.median(plain.df_) + 3
    assert data.error(informed.effect_) < 0.9 * data.error(plain.effect_)
    zero = informed.posterior_.null_probability()
    assert zero[250:].mean() > plain.posterior_.null_probability()[250:].mean() + 0.05
    assert "loud" in in_words(informed)
    assert "listed" in in_words(informed)
