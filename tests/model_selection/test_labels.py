"""`compare` follows each unit through the steps of a pipeline."""

import threading

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose
from sklearn.compose import make_column_transformer
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from shrinkage_mixture import DummyShrinker, NormalPriorShrinker
from shrinkage_mixture.model_selection import compare

from .test_model_selection import simulate

NAMES = [f"gene__{j}" for j in range(30)]
VARIANCE = pd.Series(np.geomspace(0.1, 30, 30), NAMES)
MOVED = NAMES[7:] + NAMES[:7]


def by_columns():
    return make_column_transformer(("passthrough", MOVED))


STEPS = {
    "labelled": lambda: FunctionTransformer(lambda frame: frame[MOVED]),
    "prefixed": lambda: by_columns().set_output(transform="pandas"),
    "unlabelled": by_columns,
    "nested": lambda: make_pipeline(by_columns(), "passthrough"),
}


@pytest.mark.parametrize("step", STEPS.values(), ids=STEPS)
@pytest.mark.parametrize(
    ("n", "variance", "searched"),
    [(4, VARIANCE[::-1], True), (4, VARIANCE[::-1], False), (1, VARIANCE, False), (4, None, False)],
)
def test_reordering_the_columns_changes_nothing(step, n, variance, searched):
    X, plain = pd.DataFrame(simulate(n, 30), columns=NAMES), NormalPriorShrinker()
    moved = make_pipeline(step(), plain)
    moved = GridSearchCV(moved, {}, cv=3) if searched else moved
    expected, result = (
        compare({"shrunk": estimator, "raw": DummyShrinker()}, X, known_variance=variance)
        for estimator in (plain, moved)
    )
    assert_allclose(result.score, expected.score)
    assert_allclose(result.standard_error, expected.standard_error)


@pytest.mark.parametrize("form", [pd.DataFrame, pl.from_pandas, pa.table])
def test_one_row_keeps_its_names(form):
    def scorer(fit, X):
        assert list(fit.unit_names_) == NAMES
        assert_allclose(fit.var_, 5 * VARIANCE)
        return 1.0

    X = form(pd.DataFrame(simulate(1, 30), columns=NAMES))
    result = compare({"raw": DummyShrinker()}, X, known_variance=VARIANCE[::-1], scoring=scorer)
    assert result.score == 1


def test_a_step_that_drops_columns_is_refused():
    fewer = make_pipeline(FunctionTransformer(lambda X: X[:, 1:]), DummyShrinker())
    with pytest.raises(ValueError, match="changed the number of columns"):
        compare({"fewer": fewer}, simulate(4))


def test_parallel_config_is_obeyed():
    def in_a_worker(fit, X):
        return threading.current_thread() is not caller

    caller = threading.current_thread()
    with parallel_config(backend="threading", n_jobs=2):
        assert compare({"raw": DummyShrinker()}, simulate(4), scoring=in_a_worker).score == 1


def test_a_frozen_estimator_is_scored_without_a_refit():
    X = simulate(8)
    earlier = NormalPriorShrinker().fit(X[:4])
    result = compare({"earlier": FrozenEstimator(earlier)}, X[4:])
    assert_allclose(result.score, earlier.score(X[4:]))


@pytest.mark.parametrize("form", [pd.Series, np.array, list, pl.Series])
def test_a_vector_of_estimates_is_one_row(form):
    estimate = np.random.default_rng(0).normal(0, np.sqrt(1 + VARIANCE))
    estimators = {"raw": DummyShrinker(), "normal": NormalPriorShrinker()}
    expected = compare(estimators, estimate[None], known_variance=VARIANCE.to_numpy())
    if form is pd.Series:
        found = compare(estimators, pd.Series(estimate, NAMES), known_variance=VARIANCE[MOVED])
    else:
        found = compare(estimators, form(estimate), known_variance=VARIANCE.to_numpy())
    assert_allclose(found.score, expected.score)
