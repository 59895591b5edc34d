"""A new unit's posterior depends on the prior and its own data, whatever else is in the batch."""

from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from .variants import (
    BINOMIAL,
    POISSON,
    VARIANTS,
    configured,
    is_bayesian,
    label,
    marginals,
    quick,
    suited,
)

BAYESIAN = {label(variant): variant for variant in VARIANTS if is_bayesian(variant)}
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
# The mixture learns nothing of the noise, and both its samplers give the same kind of prior.
MIXTURES = product(["NIGMixtureShrinker", "NIGMixtureShrinker-paper"], ["normal", "known"])
OTHERS = product(
    [name for name in BAYESIAN if "NIGMixture" not in name],
    ["normal", "skewed", "summary", "known"],
)
every_fit = pytest.mark.parametrize(("name", "training"), [*MIXTURES, *OTHERS])
N_UNITS = 14


@cache
def fitted(name, training):
    rng, estimator = np.random.default_rng(0), quick(BAYESIAN[name])
    centre = rng.normal(size=150) * (rng.random(150) < 0.6)
    noise = (
        rng.exponential(size=(5, 150)) - 1 if training == "skewed" else rng.normal(size=(5, 150))
    )
    X = centre + rng.lognormal(0, 0.3, 150) * noise
    if training == "summary":
        return estimator.fit_summary(X.mean(0), X.std(0, ddof=1) / 5**0.5, df=4, n=5)
    return configured(estimator, known_variance=1.0 if training == "known" else None).fit(X)


def answers(posterior):
    """Return an array of shape (marginals, statistics, units)."""
    return np.array([[m.mean(), m.std(), m.cdf(0.6), *m.interval()] for m in marginals(posterior)])


def assert_same(found, expected, message=""):
    """Allow for the accuracy of the numerical methods; for an interval, relative to its size."""
    size = np.abs(expected)
    size[:, 3:] = size[:, 3:].max(axis=1, keepdims=True)
    with np.errstate(invalid="ignore"):
        is_close = (found == expected) | (np.abs(found - expected) <= 1e-4 * size + 1e-7)
    assert_array_equal(np.where(is_close, expected, found), expected, message)


def assert_alone_as_in_company(posterior_of, rng):
    """Compare every unit alone, and in a random part of the batch, with the whole. Return that."""
    whole = answers(posterior_of(np.arange(N_UNITS)))
    assert not np.isnan(whole).any()
    for units in [*np.arange(N_UNITS)[:, None], rng.permutation(N_UNITS)[: N_UNITS // 2]]:
        assert_same(answers(posterior_of(units)), whole[..., units], f"units {units}")
    return whole


def awkward_rows(rng):
    X = rng.normal(size=N_UNITS) + rng.lognormal(size=N_UNITS) * rng.normal(size=(30, N_UNITS))
    X[np.arange(30)[:, None] >= np.resize([0, 1, 2, 3, 5, 30, 4], N_UNITS)] = np.nan
    X[:, 9:12] = 0 * X[:, 9:12] + [2, 0, -1]
    X[:, 12] = X[:, 12] ** 4
    X[:, 13] += 1e4
    return X


@every_fit
def test_by_rows_and_by_long_data(name, training):
    fit, rng = fitted(name, training), np.random.default_rng(1)
    X = awkward_rows(rng)
    whole = assert_alone_as_in_company(lambda units: fit.posterior_for(X[:, units]), rng)

    def by_long_data(units):
        return fit.posterior_for_long(X[:, units].ravel(), np.tile(np.arange(len(units)), len(X)))

    for units in (np.arange(N_UNITS), [0], [4], [9, 1]):
        assert_same(answers(by_long_data(units)), whole[..., units])


@every_fit
def test_by_rows_of_known_variance(name, training):
    fit, rng = fitted(name, training), np.random.default_rng(2)
    X, variance = awkward_rows(rng), np.resize([1.0, 0.3, 0.0, np.inf, 1e12, 4.0], N_UNITS)
    assert_alone_as_in_company(lambda units: fit.posterior_for(X[:, units], variance[units]), rng)


@every_fit
def test_by_summaries_of_mixed_df(name, training):
    fit, rng = fitted(name, training), np.random.default_rng(3)
    estimate = np.append(rng.normal(scale=2, size=N_UNITS - 2), [np.nan, np.nan])
    error = np.array([0, 0, 1e-13, 1e6, 1e6, np.inf, np.inf, *rng.lognormal(-1, 1, 7)])
    df = np.array([np.inf, 1, 3, np.inf, 3, np.inf, 3, np.inf, np.inf, 0, 2.5, 500, np.inf, 3])
    n = rng.choice([1, 2, 4.5, 500], N_UNITS)
    assert_alone_as_in_company(
        lambda j: fit.posterior_for_summary(estimate[j], error[j], df=df[j], n=n[j]), rng
    )


def covariates(rng, size):
    group = rng.integers(8, size=size)
    return pd.DataFrame({"x": rng.normal(size=size), "group": [f"g{j}" for j in group]}), group


def awkward_covariates(rng):
    new, _ = covariates(rng, N_UNITS)
    new.loc[[2, 3], "group"], new.loc[4, "group"] = "unseen", None
    new.loc[5, "x"], new.loc[6, "x"] = np.nan, 1e3
    return new


WITH_COVARIATES = [
    BAYESIAN["StackedShrinker"],
    BAYESIAN["StackedShrinker-point_null"],
    POISSON,
    BINOMIAL,
]


@pytest.mark.parametrize("variant", WITH_COVARIATES, ids=label)
def test_with_covariates(variant):
    rng = np.random.default_rng(4)
    known, group = covariates(rng, 150)
    X = suited(variant, 2 + known.x.to_numpy() + group / 3 + rng.normal(size=(5, 150)))
    fit = configured(variant, unit_covariates=known).fit(X)
    rows, new = awkward_rows(rng), awkward_covariates(rng)
    rows = np.where(np.isnan(rows), np.nan, suited(variant, rows + 3))

    def posterior_of(units):
        own = new.iloc[units].reset_index(drop=True)
        return fit.posterior_for(rows[:, units], unit_covariates=own)

    assert_alone_as_in_company(posterior_of, rng)


@pytest.mark.parametrize("variant", [POISSON, BINOMIAL], ids=label)
def test_by_counts(variant):
    rng, keyword = np.random.default_rng(5), "exposure" if variant is POISSON else "trials"
    size = rng.integers(1, 300, 150)
    fit = configured(variant).fit_counts(
        rng.binomial(size, rng.beta(2, 20, 150)), **{keyword: size}
    )
    size = np.array([0, 1, 1, 2, 10, 10, 10, 1e9, 1e9, 1e9, 50, 50, 1e4, 3.5])
    events = np.array([0, 0, 1, 1, 0, 10, np.nan, 0, 1e8, 1e9, 4, 4, 9000, 0.5])
    assert_alone_as_in_company(
        lambda j: fit.posterior_for_counts(events[j], **{keyword: size[j]}), rng
    )


def test_the_check_notices_a_slight_dependence_on_the_batch():
    fit, rng = fitted("StackedShrinker", "normal"), np.random.default_rng(6)
    x = rng.normal(size=N_UNITS)
    with pytest.raises(AssertionError, match="units"):
        assert_alone_as_in_company(
            lambda j: fit.posterior_for_summary(x[j] + 0.01 * x[j].mean(), 1.0), rng
        )
