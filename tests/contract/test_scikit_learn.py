"""The scikit-learn contract, on every estimator."""

import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.base import clone
from sklearn.datasets import load_iris
from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

import shrinkage_mixture
from shrinkage_mixture.metrics import log_predictive_score

from .variants import (
    DEFAULTS,
    OPTIONS,
    configured,
    each_class,
    label,
    quick,
    replicates,
    suited,
    with_counts,
)


@pytest.mark.parametrize("default", DEFAULTS, ids=label)
def test_every_string_option_has_a_variant(default):
    varied = {name for options in OPTIONS.get(type(default).__name__, []) for name in options}
    options = {name for name, value in default.get_params().items() if isinstance(value, str)}
    assert options - {"transform_to", "n_warmup", "n_draws"} <= varied


@pytest.mark.parametrize("name", sorted(set(shrinkage_mixture.__all__) - {"NIGPrior"}))
def test_fitted_attributes_are_not_parameters_and_count_in_a_hash(name):
    tokenize = pytest.importorskip("dask.base").tokenize
    first, second = (getattr(shrinkage_mixture, name)() for _ in range(2))
    assert not [parameter for parameter in first.get_params() if parameter.endswith("_")]
    first.n_features_in_, second.n_features_in_ = 1, 2
    assert tokenize(first) != tokenize(second)


@with_counts
def test_check_estimator(estimator):
    results = estimator_checks.check_estimator(estimator, on_fail=None, on_skip=None)
    assert len(results) > 40
    assert {r["check_name"]: r["exception"] for r in results if r["status"] == "failed"} == {}


@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
@pytest.mark.parametrize(
    "check",
    [
        "check_dataframe_column_names_consistency",
        "check_get_feature_names_out_error",
        "check_transformer_get_feature_names_out",
        "check_transformer_get_feature_names_out_pandas",
        "check_set_output_transform",
        "check_set_output_transform_pandas",
        "check_global_output_transform_pandas",
        "check_set_output_transform_polars",
    ],
)
@each_class
def test_checks_that_check_estimator_leaves_out(estimator, check):
    getattr(estimator_checks, check)(type(estimator).__name__, estimator)


@each_class
def test_pipeline_classifies(estimator):
    X, y = load_iris(return_X_y=True, as_frame=True)
    pipeline = make_pipeline(estimator, KNeighborsClassifier()).set_output(transform="pandas")
    assert pipeline.fit(X[::2], y[::2]).score(X[1::2], y[1::2]) > 0.85
    assert list(pipeline[-1].feature_names_in_) == list(X.columns)


@with_counts
def test_clone_forgets_the_fit_and_repeats_it(estimator, X):
    copy = clone(estimator.fit(X))
    with pytest.raises(NotFittedError):
        copy.transform(X)
    assert_array_equal(copy.fit(X).mean_, estimator.mean_)


@with_counts
def test_pickle_and_joblib_restore_the_fit(estimator, X, tmp_path):
    frame = pd.DataFrame(X).add_prefix("gene")
    estimator.fit(frame)
    joblib.dump(estimator, tmp_path / "fit.joblib")
    for loaded in (
        pickle.loads(pickle.dumps(estimator)),
        joblib.load(tmp_path / "fit.joblib"),
        joblib.load(tmp_path / "fit.joblib", mmap_mode="r"),
    ):
        assert vars(loaded).keys() == vars(estimator).keys()
        assert_array_equal(loaded.transform(frame), estimator.transform(frame))
        assert loaded.score(frame) == estimator.score(frame)


@with_counts
def test_a_fit_holds_no_copy_of_the_rows(estimator):
    X = suited(estimator, replicates(n=20_000, q=10))
    assert len(pickle.dumps(estimator.fit(X))) < X.nbytes / 2


@each_class
def test_cross_val_score_needs_no_scorer(estimator, X):
    expected = [
        -np.mean((X[i] - clone(estimator).fit(np.delete(X, i, axis=0)).mean_) ** 2)
        for i in range(4)
    ]
    assert_allclose(cross_val_score(estimator, X, cv=4, error_score="raise"), expected)


@each_class
def test_scores_with_metadata_routing(estimator, X):
    weights = np.array([0, 1, 2, 3])
    with config_context(enable_metadata_routing=True):
        pipeline = make_pipeline("passthrough", estimator).fit(X)
        assert pipeline.score(X) == estimator.score(X)
        assert np.isfinite(cross_val_score(pipeline, X, cv=2, params={})).all()
        estimator.set_score_request(sample_weight=True)
        weighted = pipeline.score(X, sample_weight=weights)
    assert_allclose(weighted, estimator.score(X.repeat(weights, axis=0)))


@each_class
def test_a_frozen_estimator_is_scored_as_itself(estimator, X):
    frozen = FrozenEstimator(estimator.fit(X[:3]))
    for wrapped in (frozen, make_pipeline(frozen), FrozenEstimator(make_pipeline(estimator))):
        assert log_predictive_score(wrapped, X[3:]) == log_predictive_score(estimator, X[3:])
        assert wrapped.score(X[3:]) == estimator.score(X[3:])


def test_cross_validation_keeps_known_variances_whole(estimator, X):
    variance = np.linspace(0.5, 2, X.shape[1])
    search = GridSearchCV(
        estimator,
        {"known_variance": [100 * variance, variance]},
        scoring=log_predictive_score,
        cv=2,
    )
    assert_array_equal(search.fit(X).best_estimator_.var_, variance)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
class TestSearchingTheMixture:
    @pytest.fixture
    def mixture(self):
        return quick(shrinkage_mixture.NIGMixtureShrinker(random_state=0))

    def test_over_gamma_and_k(self, mixture):
        X = replicates(q=100) + np.repeat([0, 30], 50)
        search = GridSearchCV(mixture, {"gamma": [0.1, 10], "k": [1, 3]}, cv=4).fit(X)
        assert np.isfinite(search.cv_results_["mean_test_score"]).all()
        assert search.best_params_["k"] == 3

    def test_over_a_hyperparameter(self, mixture, X):
        mixture.set_params(prior=shrinkage_mixture.NIGPrior())
        search = GridSearchCV(mixture, {"prior__a_lambda": [1.0, 1000.0]}, cv=4).fit(X)
        # The larger value pulls every unit to its component's centre, which these data refute.
        assert search.best_estimator_.prior.a_lambda == 1.0
        assert len(set(search.cv_results_["mean_test_score"])) == 2


@with_counts
def test_random_state_may_be_any_kind(estimator, X):
    for make in (int, np.random.RandomState, np.random.default_rng):
        first, second = (configured(estimator, random_state=make(3)).fit(X) for _ in range(2))
        assert_array_equal(first.mean_, second.mean_)


@pytest.mark.parametrize("error", [ValueError, KeyboardInterrupt])
@with_counts
def test_an_interrupted_fit_leaves_the_previous_one(estimator, X, error, monkeypatch):
    before = dict(vars(estimator.fit(pd.DataFrame(X).add_prefix("gene"))))
    estimate = type(estimator)._estimate

    def interrupted(*arguments):
        estimate(*arguments)
        raise error

    monkeypatch.setattr(type(estimator), "_estimate", interrupted)
    with pytest.raises(error):
        estimator.fit(X[:, :7])
    with pytest.raises(error):
        estimator.fit_long(X[:, :2].ravel(), [*"ab"] * len(X))
    if hasattr(estimator, "fit_summary"):
        with pytest.raises(error):
            estimator.fit_summary(X[0, :7], 1.0)
    assert vars(estimator).keys() == before.keys()
    assert all(getattr(estimator, name) is value for name, value in before.items())


def test_a_refused_input_leaves_the_previous_fit_or_none(estimator, X):
    one_row = pd.DataFrame(X[:1, :7]).add_prefix("gene")
    with pytest.raises(ValueError, match="1 sample"):
        estimator.fit(one_row)
    with pytest.raises(NotFittedError):
        estimator.transform(one_row)
    expected = estimator.fit(X).transform(X)
    with pytest.raises(ValueError, match="1 sample"):
        estimator.fit(one_row)
    assert not hasattr(estimator, "feature_names_in_")
    assert_array_equal(estimator.transform(X), expected)
