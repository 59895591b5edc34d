import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.base import clone
from sklearn.model_selection import LeaveOneOut, ShuffleSplit, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from shrinkage_mixture import DummyShrinker, JamesSteinShrinker
from shrinkage_mixture.metrics import log_predictive_score
from shrinkage_mixture.model_selection import compare, make_replicates

ESTIMATORS = {"raw": DummyShrinker(), "shrunk": JamesSteinShrinker()}


def simulate(n, q=300, seed=0):
    rng = np.random.default_rng(seed)
    return rng.normal(size=q) + rng.normal(scale=2, size=(n, q))


@pytest.mark.parametrize("scoring", [None, log_predictive_score])
@pytest.mark.parametrize("cv", [None, 3, ShuffleSplit(2, test_size=2, random_state=0)])
def test_scores_are_those_of_cross_val_score(scoring, cv):
    X = simulate(7)
    X[0, ::2] = np.nan
    result = compare(ESTIMATORS, X, cv=cv, scoring=scoring)
    expected = [
        cross_val_score(ESTIMATORS[name], X, cv=cv, scoring=scoring).mean() for name in result.names
    ]
    assert expected[0] > expected[1]
    assert_allclose(result.score, expected)
    assert_allclose(result.difference, result.score - expected[0], atol=1e-12)
    assert result.paired_by == "unit"


@pytest.mark.parametrize("a", [1, 1e100])
def test_standard_errors_are_paired_by_unit(a):
    X = simulate(4)
    raw, shrunk = (
        np.mean([(X[i] - clone(e).fit(np.delete(X, i, 0)).mean_) ** 2 for i in range(4)], axis=0)
        for e in ESTIMATORS.values()
    )
    result = compare(ESTIMATORS, a * np.column_stack([X, np.full(4, np.nan)]))
    assert result.names == ("shrunk", "raw")
    assert_allclose(result.standard_error, [0, a * a * stats.sem(raw - shrunk)])


def test_another_scorer_is_paired_by_split():
    def absolute_error(fit, X):
        return -np.abs(X - fit.mean_).mean()

    X = simulate(5)
    raw, shrunk = (cross_val_score(e, X, scoring=absolute_error) for e in ESTIMATORS.values())
    result = compare(ESTIMATORS, X, scoring=absolute_error)
    assert (result.paired_by, result.scoring) == ("split", "absolute_error")
    assert_allclose(result.standard_error, [0, stats.sem(raw - shrunk)])


def test_random_splits_are_shared_by_all_estimators():
    result = compare({"a": DummyShrinker(), "b": DummyShrinker()}, simulate(9), cv=ShuffleSplit())
    assert_array_equal([result.difference, result.standard_error], 0)


@pytest.mark.parametrize(("cv", "k"), [(None, 5), (10, 10), (LeaveOneOut(), 5)])
def test_one_row_is_split_into_replicates(cv, k):
    result = compare(ESTIMATORS, simulate(1, q=20_000), known_variance=4, cv=cv)
    # The raw estimate from k - 1 rows has variance v, and the Bayes rule has risk v / (1 + v).
    v = 4 * k / (k - 1)
    assert result.n_splits == k
    assert abs(result.difference[1] + v - v / (1 + v)) < 4 * result.standard_error[1] < 0.5


def test_frames_parallel_runs_and_pipelines_give_the_same_result():
    X, variance = simulate(2), np.linspace(2, 6, 300)
    expected = compare(ESTIMATORS, X, known_variance=variance).score
    frame = pd.DataFrame(X).add_prefix("column_")
    shuffled = pd.Series(variance, index=frame.columns)[::-1]
    piped = {name: make_pipeline(FunctionTransformer(), e) for name, e in ESTIMATORS.items()}
    for estimators, data, n_jobs in [
        (ESTIMATORS, frame, 2),
        (ESTIMATORS, pl.DataFrame(X), None),
        (ESTIMATORS, pa.table(frame), None),
        (piped, frame, None),
    ]:
        result = compare(estimators, data, known_variance=shuffled, n_jobs=n_jobs)
        assert_allclose(result.score, expected)
    assert all(vars(e) == vars(type(e)()) for e in ESTIMATORS.values())


def test_an_estimators_own_known_variance_is_used():
    own = {"shrunk": JamesSteinShrinker(known_variance=4)}
    expected = compare(ESTIMATORS, simulate(2), known_variance=4).score[0]
    assert compare(own, simulate(2)).score[0] == expected


def test_an_empty_row_is_not_scored():
    X = simulate(4)
    result = compare(ESTIMATORS, np.vstack([X, np.full(300, np.nan)]))
    assert result.n_splits == 4
    assert_allclose(result.score, compare(ESTIMATORS, X).score)


def test_one_unit_has_no_standard_error():
    assert_array_equal(compare(ESTIMATORS, simulate(4, q=1)).standard_error, [0, np.nan])


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"X": simulate(1)}, ValueError, "too few rows.*known_variance"),
        ({"X": simulate(2)}, ValueError, "Too few rows.*known_variance"),
        ({"X": simulate(3), "cv": 2}, ValueError, "Too few rows"),
        ({"X": simulate(3) * np.nan}, ValueError, "No split"),
        ({"estimators": {}}, ValueError, "empty"),
        ({"estimators": [DummyShrinker()]}, TypeError, "dict"),
        ({"estimators": {"odd": DummyShrinker(strategy="?")}}, ValueError, "happened to 'odd'"),
        ({"scoring": "r2"}, TypeError, "log_predictive_score"),
    ],
)
def test_compare_refuses(arguments, error, message):
    with pytest.raises(error, match=message):
        compare(**{"estimators": ESTIMATORS, "X": simulate(4), **arguments})


def test_the_result_is_a_frame_with_pandas_and_a_table_without(monkeypatch):
    result = compare(ESTIMATORS, simulate(4))
    assert result.to_frame().loc["raw"].to_dict() == {
        "score": result.score[1],
        "difference": result.difference[1],
        "standard_error": result.standard_error[1],
    }
    monkeypatch.setitem(sys.modules, "pandas", None)
    name, *figures = str(result).splitlines()[2].split()
    assert name == "raw"
    expected = [result.score[1], result.difference[1], result.standard_error[1]]
    assert_allclose(np.array(figures, dtype=float), expected, rtol=5e-3)
    with pytest.raises(ImportError, match="needs pandas"):
        result.to_frame()


def test_replicates_are_independent_even_of_data_from_the_same_seed():
    q = 20_000
    variance = np.linspace(0.5, 2, q)
    x = 3 + np.sqrt(variance) * np.random.default_rng(0).standard_normal(q)
    X, known_variance = make_replicates(x, variance, 4, random_state=0)
    assert_allclose(X.mean(axis=0), x, atol=1e-12)
    assert_array_equal(known_variance, 4 * variance)
    z = (X - 3) / np.sqrt(known_variance)
    assert_allclose(z @ z.T / q, np.eye(4), atol=4 * np.sqrt(2 / q))
    assert_array_equal(make_replicates(x[None], variance, 4, random_state=0)[0], X)


def test_replicates_of_exact_and_missing_units():
    x = pd.Series({"a": 0.1, "b": np.nan, "c": 1})
    X, variance = make_replicates(x, pd.Series({"c": np.inf, "z": 5, "b": 1, "a": 0}), 2)
    assert_array_equal(X, [[0.1, np.nan, np.nan]] * 2)
    assert_array_equal(variance, [0, 2, np.nan])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 2], 1, 1), "n_replicates == 1"),
        (([1, 2], [1, -1]), "variance is -1 for unit 1"),
        (([1, np.inf], 1), "x is inf for unit 1"),
        ((np.ones((2, 2)), 1), "one number for each unit"),
    ],
)
def test_make_replicates_refuses(arguments, message):
    with pytest.raises(ValueError, match=message):
        make_replicates(*arguments)
