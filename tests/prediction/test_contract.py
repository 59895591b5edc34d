"""scikit-learn's contract, the libraries of tables, and bad input."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.utils import estimator_checks

import shrinkage_mixture as sm

from .tables import pupils

ESTIMATORS = [
    kind(random_state=0)
    for kind in (sm.ShrinkageEncoder, sm.ShrinkageRegressor, sm.ShrinkageClassifier)
]
with_each = pytest.mark.parametrize("estimator", ESTIMATORS, ids=lambda e: type(e).__name__)


def answer(fit, X):
    method = next(name for name in ("transform", "predict_proba", "predict") if hasattr(fit, name))
    return getattr(fit, method)(X)


def small(estimator):
    X, _, y = pupils(300)
    y = y > 0 if isinstance(estimator, sm.ShrinkageClassifier) else y
    return X[["school", "rater"] if hasattr(estimator, "transform") else X.columns].copy(), y


@pytest.mark.filterwarnings("ignore::UserWarning")
@with_each
def test_check_estimator(estimator):
    if hasattr(estimator, "target_type"):  # A fit for each class would take five times as long.
        estimator = clone(estimator).set_params(target_type="continuous")
    results = estimator_checks.check_estimator(estimator, on_fail=None, on_skip=None)
    assert len(results) > 40
    assert {r["check_name"]: r["exception"] for r in results if r["status"] == "failed"} == {}
    estimator_checks.check_dataframe_column_names_consistency("", estimator)


@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
@pytest.mark.parametrize(
    "check",
    [
        "check_get_feature_names_out_error",
        "check_transformer_get_feature_names_out_pandas",
    ],
)
def test_the_encoder_names_its_output(check):
    getattr(estimator_checks, check)(
        "", sm.ShrinkageEncoder(sm.DummyShrinker(), cv=2, random_state=0)
    )


@with_each
def test_every_library_and_a_pickle_give_one_answer(estimator):
    X, y = small(estimator)
    X.loc[::7, "school"] = X.loc[::5, "rater"] = None
    fit = clone(estimator).fit(X, y)
    expected = answer(fit, X)
    for table in (pl.from_pandas(X), pa.Table.from_pandas(X)):
        assert_allclose(answer(clone(estimator).fit(table, y), table), expected)
    assert_allclose(answer(fit, X.astype({"school": "category"})), expected)
    stored = pickle.dumps(fit)
    assert b"shrinkage_mixture._" not in stored
    assert b"shrinkage_mixture.prediction" not in stored
    assert_array_equal(answer(pickle.loads(stored), X), expected)


@pytest.mark.parametrize("shrinker", [None, sm.NormalPriorShrinker()], ids=str)
def test_weights_are_frequencies(shrinker):
    model = sm.ShrinkageRegressor(shrinker, random_state=0)
    X, y = small(model)
    weights = np.random.default_rng(0).integers(4, size=len(y))
    repeated = clone(model).fit(X.loc[X.index.repeat(weights)], y.repeat(weights))
    assert_allclose(model.fit(X, y, weights).predict(X), repeated.predict(X), atol=0.01)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (sm.ShrinkageRegressor(units="schol"), "units has 'schol'"),
        (sm.ShrinkageRegressor(units=5), "units has 5"),
        (sm.ShrinkageRegressor(time="rater"), "Column 'rater' of X is the time"),
        (sm.ShrinkageRegressor(sm.ContrastShrinker()), "an estimator with fit_long"),
        (sm.ShrinkageRegressor(sm.StackedShrinker(unit_covariates=[1])), "as columns of X"),
        (sm.ShrinkageEncoder(columns=[True, False]), "columns has True"),
        (sm.ShrinkageEncoder(columns=[]), "columns is empty"),
        (sm.ShrinkageEncoder(target_type="ordinal"), "target_type must be"),
    ],
)
def test_a_wrong_parameter_is_named_and_leaves_no_fit(model, message):
    X, _, y = pupils(50)
    with pytest.raises((ValueError, TypeError), match=message):
        model.fit(X, y)
    assert not [name for name in vars(model) if name.endswith("_")]


def test_weights_that_sum_to_one_are_not_frequencies():
    X, _, y = pupils(50)
    with pytest.raises(ValueError, match="sample_weight must be counts"):
        sm.ShrinkageRegressor().fit(X, y, np.full(50, 0.02))


def test_new_rows_of_another_type_are_not_misread():
    X, _, y = pupils(200)
    X = pd.DataFrame({"id": X.school.str[1:].astype(int), "hours": X.hours})
    fit = sm.ShrinkageRegressor(units="id", random_state=0).fit(X, y)
    assert_allclose(fit.predict(X.astype(float)), fit.predict(X))
    with pytest.warns(UserWarning, match="look alike"):
        fit.predict(X.astype({"id": str}))
    for hours, message in [(pd.Timestamp(0), "must hold numbers"), (np.inf, "holds infinity")]:
        with pytest.raises(ValueError, match=f"Column 'hours' of X {message}"):
            fit.predict(X.assign(hours=hours))


def test_an_unsupervised_shrinker_points_to_the_encoder(recwarn):
    rng, shrinker = np.random.default_rng(0), sm.NormalPriorShrinker()
    ids, y = rng.integers(200, size=(1000, 2)), rng.normal(size=1000)
    shrinker.fit(ids)
    for X in (rng.poisson(30, (1000, 2)), rng.geometric(0.1, (1000, 2)), ids % 5, ids + y[:, None]):
        shrinker.fit(X, y)
    assert not recwarn
    with pytest.warns(UserWarning, match="Column 0 of X looks like ids.*ShrinkageEncoder"):
        shrinker.fit(ids, y)
    with pytest.raises(ValueError, match="ShrinkageEncoder"):
        shrinker.fit(pupils()[0], y)
