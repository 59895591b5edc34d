"""What `compare` holds out: rows, dealt cells, groups and long data."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import (
    GroupKFold,
    KFold,
    LeaveOneGroupOut,
    RepeatedKFold,
    TimeSeriesSplit,
    cross_val_score,
)
from sklearn.pipeline import make_pipeline

from shrinkage_mixture import DummyShrinker, NormalPriorShrinker, RateShrinker
from shrinkage_mixture.metrics import log_predictive_score
from shrinkage_mixture.model_selection import compare

from .test_model_selection import simulate

ESTIMATORS = {"raw": DummyShrinker(), "shrunk": NormalPriorShrinker()}


@pytest.fixture(scope="module")
def sales():
    """Many units with a few observations, and a few with many."""
    rng = np.random.default_rng(0)
    store = np.repeat(np.arange(400), np.r_[rng.integers(1, 9, 397), 100, 150, 200])
    amount = rng.normal(size=400)[store] + rng.normal(scale=2, size=len(store))
    frame = pd.DataFrame({"store": [f"s{j:03}" for j in store], "amount": amount})
    return frame.assign(visit=frame.groupby("store").cumcount())


def pivot(sales):
    return sales.pivot(index="visit", columns="store", values="amount")


def record(parts):
    def scorer(fit, *held_out):
        parts.append((fit, *held_out))
        return 0.0

    return scorer


@pytest.mark.parametrize("cv", [None, 3])
@pytest.mark.parametrize("form", [pd.DataFrame, np.array, pl.from_pandas, pa.table])
def test_default_folds_share_out_each_column_of_a_pivot(sales, cv, form):
    X, parts = pivot(sales).reset_index(drop=True), []
    compare({"raw": DummyShrinker()}, form(X), cv=cv, scoring=record(parts))
    assert all(type(test) is type(form(X)) for _, test in parts)
    tests = np.array([np.asarray(test) for _, test in parts])
    counts = np.isfinite(tests).sum(axis=1)
    assert len(parts) == (cv or 5)
    assert np.ptp(counts, axis=0).max() == np.ptp(counts.sum(axis=1)).clip(1) == 1
    assert_array_equal(np.fmax.reduce(tests), X)
    for (fit, _), held_out in zip(parts, counts, strict=True):
        assert_array_equal(fit.n_samples_seen_ + held_out, X.count())


def test_a_short_pivot_of_mostly_single_observations_is_dealt_too():
    X, parts = simulate(4), []
    X[1:, 15:] = np.nan
    compare({"raw": DummyShrinker()}, X, scoring=record(parts))
    assert np.ptp([np.isfinite(test).sum() for _, test in parts]) <= 1


@pytest.mark.parametrize("scoring", [None, log_predictive_score])
def test_long_data_score_as_their_pivot_does(sales, scoring):
    long = compare(ESTIMATORS, sales.amount, units=sales.store, scoring=scoring)
    wide = compare(ESTIMATORS, pivot(sales), scoring=scoring)
    assert long.names == wide.names == ("shrunk", "raw")
    assert (long.n_units, long.n_splits, long.paired_by) == (400, 5, "unit")
    assert_allclose([long.score, long.standard_error], [wide.score, wide.standard_error])


def test_shrinkage_wins_clearly_whatever_the_order_of_the_entries(sales):
    ordered = sales.sort_values("amount")
    result = compare(ESTIMATORS, ordered.amount, units=ordered.store)
    assert result.names[0] == "shrunk"
    assert result.difference[1] < -3 * result.standard_error[1]
    assert result.score[0] < -3.8  # The noise alone has a variance of 4.


def test_long_data_with_groups_and_variances_against_a_loop(sales):
    groups, variance = sales.visit % 3, pd.Series(np.linspace(2, 6, 400), sales.store.unique())
    errors = []
    for group in range(3):
        train, test = sales[groups != group], sales[groups == group]
        fit = NormalPriorShrinker(known_variance=variance)
        table = fit.fit_long(train.amount.reindex(sales.index), sales.store).to_frame()
        errors.append(np.mean((test.amount - test.store.map(table["mean"])) ** 2))
    for cv in (None, LeaveOneGroupOut()):
        arguments = {"units": sales.store, "groups": groups, "known_variance": variance[::-1]}
        result = compare(ESTIMATORS, pl.from_pandas(sales.amount), cv=cv, **arguments)
        assert_allclose(result.score[0], -np.mean(errors))


def test_a_scorer_of_long_data_gets_values_and_labels(sales):
    def squared_error(fit, values, units):
        return -np.mean((values - fit.to_frame().loc[units, "mean"]) ** 2)

    own, default = (
        compare(ESTIMATORS, sales.amount, units=sales.store, scoring=scoring, n_jobs=n_jobs)
        for scoring, n_jobs in [(squared_error, None), (None, 2)]
    )
    assert_allclose(own.score, default.score)


@pytest.mark.parametrize("cv", [None, 3, GroupKFold(3)])
def test_groups_of_rows_are_held_out_together(cv):
    X, groups = simulate(6), list("abcabc")
    expected = cross_val_score(NormalPriorShrinker(), X, groups=groups, cv=GroupKFold(3))
    assert_allclose(compare(ESTIMATORS, X, cv=cv, groups=groups).score[0], expected.mean())


@pytest.mark.parametrize(
    ("cv", "n_splits"),
    [(RepeatedKFold(n_splits=10, n_repeats=2, random_state=0), 20), (TimeSeriesSplit(), 5)],
)
def test_one_row_becomes_as_many_as_the_splitter_needs(cv, n_splits):
    result = compare(ESTIMATORS, simulate(1), known_variance=4, cv=cv)
    assert (result.names[0], result.n_splits) == ("shrunk", n_splits)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"cv": [([0, 1, 2], [3]), ([0, 1, 2, 3], [2])]}, "split 1 overlap: row 2"),
        ({"cv": GroupKFold(2)}, "groups"),
        ({"groups": [1, 2, 3]}, "each of the 4 rows of X, but it has 3"),
        ({"X": [1, 2, 3], "units": list("abc"), "known_variance": 1}, "one row of X"),
        ({"X": [1, 2, 4], "units": list("aab"), "cv": 1}, "cv == 1"),
        ({"X": [np.nan] * 4, "units": list("aabb"), "cv": KFold(2)}, "No split"),
    ],
)
def test_bad_splits_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        compare(**{"estimators": ESTIMATORS, "X": simulate(4), **arguments})


@pytest.mark.parametrize("wrap", [make_pipeline, FrozenEstimator])
def test_long_data_need_a_bare_estimator(sales, wrap):
    fit = DummyShrinker().fit(simulate(3))
    with pytest.raises(TypeError, match="their own fit_long"):
        compare({"wrapped": wrap(fit)}, sales.amount, units=sales.store)
    assert fit.n_features_in_ == 300


@pytest.mark.parametrize("route", ["index", "column", "pivot", "one row"])
def test_covariates_follow_their_units(route):
    rng = np.random.default_rng(0)
    size = pd.Series(rng.normal(size=200), [f"s{j}" for j in range(200)], name="size")
    X = pd.DataFrame(size.to_numpy() + rng.normal(scale=2, size=(6, 200)), columns=size.index)
    long = X.mask(rng.random(X.shape) < 0.3).melt(var_name="store").dropna()
    known = size[::-1]
    if route == "column":
        known = pl.DataFrame({"store": list(known.index), "size": known.to_numpy()})
    estimators = {
        "plain": NormalPriorShrinker(),
        "told": NormalPriorShrinker(unit_covariates=known),
    }
    if route == "one row":
        result = compare(estimators, X.mean().to_frame().T, known_variance=4 / 6)
    elif route == "pivot":
        result = compare(estimators, X.mask(np.arange(6)[:, None] > np.arange(200) % 7))
    else:
        result = compare(estimators, long.value, units=long.store)
    assert result.names[0] == "told"
    assert result.difference[1] < -2 * result.standard_error[1]


@pytest.mark.parametrize("long", [False, True])
def test_rates_need_no_known_variance_even_with_two_rows(long):
    rng = np.random.default_rng(0)
    X = rng.poisson(rng.gamma(4, 0.5, 300), size=(2, 300))
    data = {"X": X.ravel(), "units": np.tile(np.arange(300), 2)} if long else {"X": X}
    raw = DummyShrinker(known_variance=2)
    result = compare({"raw": raw, "rates": RateShrinker(random_state=0)}, cv=2, **data)
    assert result.names[0] == "rates"
    assert result.difference[1] < -2 * result.standard_error[1]
