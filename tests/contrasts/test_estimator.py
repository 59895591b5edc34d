"""The scikit-learn contract, and what a fit shows."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

from shrinkage_mixture import ContrastShrinker, plot
from shrinkage_mixture.contrasts import _estimator

from .experiments import hidden_factor, in_words, simulate

NAMES = [f"gene{i}" for i in range(200)]


@pytest.fixture(scope="module")
def data():
    data = simulate((8, 8), q=200)
    return data._replace(
        X=pd.DataFrame(data.X, columns=NAMES), y=np.array(["control", "treated"])[data.y]
    )


@pytest.fixture(scope="module")
def fit(data):
    return data.fit()


@pytest.fixture
def ax():
    yield pyplot.subplots()[1]
    pyplot.close("all")


@pytest.mark.filterwarnings("ignore:No features were selected")
class TestScikitLearnsChecks:
    def test_check_estimator(self):
        results = estimator_checks.check_estimator(ContrastShrinker(), on_fail=None, on_skip=None)
        assert len(results) > 40
        assert [r["exception"] for r in results if r["status"] == "failed"] == []

    @pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
    @pytest.mark.parametrize(
        "check",
        [
            estimator_checks.check_dataframe_column_names_consistency,
            estimator_checks.check_transformer_get_feature_names_out_pandas,
            estimator_checks.check_set_output_transform_pandas,
            estimator_checks.check_set_output_transform_polars,
        ],
    )
    def test_data_frames(self, check):
        check("ContrastShrinker", ContrastShrinker())


def test_a_pipeline_classifies_on_the_selected_columns(data, fit):
    pipeline = make_pipeline(clone(fit), LogisticRegression()).set_output(transform="pandas")
    search = GridSearchCV(pipeline, {"contrastshrinker__fdr": [0.05]}, cv=2).fit(data.X, data.y)
    assert search.best_score_ == 1
    assert_array_equal(
        search.best_estimator_[-1].feature_names_in_, data.X.columns[fit.get_support()]
    )


def test_adjust_for_is_routed_and_split_with_the_rows(data):
    batch = np.array(list("pq") * 8)
    X = data.X + hidden_factor(5 * (batch == "p"), 200)
    with config_context(enable_metadata_routing=True):
        selector = ContrastShrinker(random_state=0).set_fit_request(adjust_for=True)
        folds = cross_validate(
            make_pipeline(selector, LogisticRegression()),
            X,
            data.y,
            params={"adjust_for": batch},
            cv=2,
            return_estimator=True,
            return_indices=True,
        )
    for pipeline, rows in zip(folds["estimator"], folds["indices"]["train"], strict=True):
        direct = clone(selector).fit(X.iloc[rows], data.y[rows], adjust_for=batch[rows])
        assert_array_equal(pipeline[0].pvalues_, direct.pvalues_)
        assert (pipeline[0].residual_df_ == 8 - 3).all()


@pytest.mark.parametrize(
    ("y", "name", "sign"),
    [
        (["b"] * 8 + ["a"] * 8, "b − a", -1),
        ([2] * 8 + [10] * 8, "10 − 2", 1),
        (np.arange(16) > 7, "True − False", 1),
        (pd.Categorical(["wt"] * 8 + ["ko"] * 8, ["unused", "wt", "ko"]), "ko − wt", 1),
        (pl.Series(["wt"] * 8 + ["ko"] * 8, dtype=pl.Enum(["wt", "ko"])), "ko − wt", 1),
    ],
)
def test_the_second_condition_minus_the_first(data, fit, y, name, sign):
    other = data._replace(y=y).fit()
    assert_allclose(other.sample_effect_, sign * fit.sample_effect_, atol=1e-9)
    assert name in in_words(other)


def test_the_table(fit):
    table = fit.to_frame(confidence=0.8)
    assert list(table.index) == list(fit.unit_names_) == NAMES
    low, high = fit.posterior_.of_mean.interval(0.8)
    expected = {
        "effect": fit.effect_,
        "effect_low": low,
        "effect_high": high,
        "sample_effect": fit.sample_effect_,
        "pvalue": fit.pvalues_,
        "adjusted_pvalue": fit.adjusted_pvalues_,
        "selected": fit.adjusted_pvalues_ <= 0.05,
        "null_probability": fit.posterior_.null_probability(),
    }
    for name, values in expected.items():
        assert_allclose(table[name], values, atol=1e-9)


def test_the_report_counts_the_selected_and_sizes_the_effects(data, fit):
    assert f"{fit.get_support().sum()} of 200 at a false discovery rate of 5%" in in_words(fit)
    report = fit.report()
    assert report.center[1] < data.effect.mean() < report.center[2]
    assert report.spread[1] < data.effect.std() < report.spread[2]


def test_the_report_finds_no_spread_where_nothing_differs():
    assert simulate((3, 3), q=3000, share=0).fit().report().spread.low == 0


def test_an_f_test_has_a_table_and_a_report_but_no_effects(data):
    fit = data.fit().fit(data.X, np.repeat(list("abc"), [4, 4, 8]))
    for name in ("effect_", "posterior_", "sample_effect_", "standard_error_"):
        with pytest.raises(AttributeError, match="contrast"):
            getattr(fit, name)
    assert fit.to_frame().selected.sum() == fit.transform(data.X).shape[1] > 8
    assert "any difference among 3 conditions" in in_words(fit)


def test_a_unit_that_lacks_a_condition_is_not_tested(data):
    X = data.X.copy()
    X.iloc[:8, 0] = X.iloc[:, 1] = np.nan
    fit = data._replace(X=X).fit(fdr=1)
    assert_array_equal(np.isnan(fit.pvalues_), np.arange(200) < 2)
    assert_array_equal(fit.get_support(), np.arange(200) >= 2)
    assert np.isfinite(fit.effect_).all()


def test_masked_cells_are_missing(data):
    masked = np.ma.masked_greater(data.X.to_numpy(), 15)
    fit, expected = (data._replace(X=X).fit(fdr=1) for X in (masked, masked.filled(np.nan)))
    assert_array_equal(fit.pvalues_, expected.pvalues_)
    assert_array_equal(fit.transform(masked), expected.transform(masked.filled(np.nan)))


def test_covariates_are_matched_by_label(data):
    listed = pd.Series(np.arange(200) < 30, NAMES)
    by_position, by_label = (data.fit(unit_covariates=z) for z in (listed.to_numpy(), listed[::-1]))
    assert_allclose(by_label.effect_, by_position.effect_)


def test_threads_progress_and_pickling_change_nothing(data, fit, capsys):
    for other in (data.fit(n_jobs=2, verbose=1), pickle.loads(pickle.dumps(fit))):
        pd.testing.assert_frame_equal(other.to_frame(), fit.to_frame())
        assert in_words(other) == in_words(fit)
    assert "contrasts" in capsys.readouterr().err


def test_an_interrupted_fit_leaves_the_previous_one(data, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    fit = data.fit()
    before = fit.to_frame()
    monkeypatch.setattr(_estimator, "shrink_effects", interrupt)
    with pytest.raises(KeyboardInterrupt):
        fit.fit(data.X.iloc[:, :50], data.y)
    pd.testing.assert_frame_equal(fit.to_frame(), before)
    assert list(fit.feature_names_in_) == NAMES


def test_the_volcano_shows_each_unit_in_its_group(fit, ax):
    plot.volcano(fit, ax=ax)
    points = np.column_stack([fit.effect_, -np.log10(fit.pvalues_)])
    group = fit.get_support() * np.where(fit.sample_effect_ < 0, 1, 2)
    assert len(ax.collections) == 3
    for i, dots in enumerate(ax.collections):
        assert_allclose(np.sort(dots.get_offsets(), axis=0), np.sort(points[group == i], axis=0))


@pytest.mark.parametrize(("shrunk", "column"), [(True, "effect"), (False, "sample_effect")])
def test_the_ma_plot_shows_each_effect_at_its_average(fit, ax, shrunk, column):
    table = fit.to_frame()
    assert "treated − control" in plot.ma(fit, shrunk=shrunk, ax=ax).get_ylabel()
    group = table.selected * np.where(table.sample_effect < 0, 1, 2)
    assert len(ax.collections) == 3
    for i, dots in enumerate(ax.collections):
        assert_allclose(dots.get_offsets(), table.loc[group == i, ["average", column]], atol=1e-9)


@pytest.mark.parametrize("draw", [plot.volcano, plot.shrinkage, plot.intervals, plot.prior])
def test_plots_print_the_subtraction(fit, draw, ax):
    assert "treated − control" in draw(fit, ax=ax).get_xlabel()
