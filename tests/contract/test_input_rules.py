"""The rules of docs/input.md, on every estimator."""

import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.datasets import load_breast_cancer, load_wine
from sklearn.model_selection import cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from .variants import (
    DEFAULTS,
    assert_same_estimates,
    assert_usable,
    each_class,
    is_bayesian,
    label,
    may_be_shifted,
    replicates,
    shrinks_variances,
    with_counts,
)

BAYESIAN_DEFAULTS = [default for default in DEFAULTS if is_bayesian(default)]


def assert_identical(fit, expected):
    assert_allclose(fit.mean_, expected.mean_, rtol=1e-9)
    assert_allclose(fit.var_, expected.var_, rtol=1e-9)
    assert_array_equal(fit.n_samples_seen_, expected.n_samples_seen_)


@each_class
def test_every_kind_of_missing_cell(estimator, X):
    missing = np.random.default_rng(1).random(X.shape) < 0.15
    holes = np.where(missing, np.nan, X)
    expected = clone(estimator).fit(holes)
    assert_usable(expected, 40)
    assert_array_equal(expected.n_samples_seen_, 4 - missing.sum(axis=0))
    for data in (
        np.ma.array(np.where(missing, np.inf, X), mask=missing),
        pd.DataFrame(X).astype("Float64").mask(missing, pd.NA),
        pl.DataFrame(holes).fill_nan(None),
    ):
        assert_identical(estimator.fit(data), expected)
        assert_array_equal(np.isnan(estimator.transform(data)), missing)


@with_counts
def test_an_empty_column_borrows_and_does_not_affect_the_others(accurate, X):
    expected = clone(accurate).fit(X)
    fit = accurate.fit(np.column_stack([X, np.full(4, np.nan)]))
    assert_same_estimates(fit, expected.mean_, expected.var_, units=slice(40))
    assert abs(fit.mean_[-1] - X.mean()) < X.mean(axis=0).std()
    assert 0.3 < fit.var_[-1] / X.var(axis=0, ddof=1).mean() < 3
    assert fit.n_samples_seen_[-1] == 0
    assert np.isnan([fit.sample_mean_[-1], fit.sample_var_[-1]]).all()


def test_empty_lines_of_a_summary_borrow_and_do_not_affect_the_others(accurate, X):
    x, error = X[0], np.linspace(0.5, 1, 40)
    expected = clone(accurate).fit_summary(x, error)
    fit = accurate.fit_summary([*x, np.nan, 1e6, 1e6], [*error, 0.7, np.inf, np.nan])
    assert_same_estimates(fit, expected.mean_, expected.var_, units=slice(40))
    assert (abs(fit.mean_[40:] - x.mean()) < x.std()).all()
    assert ((fit.var_[40:] >= 0.25) & (fit.var_[40:] <= 1)).all()
    assert_array_equal(fit.n_samples_seen_[40:], 0)


def test_a_single_observation_borrows_its_variance(estimator, X):
    X[1:, 0] = np.nan
    fit = estimator.fit(X)
    assert_usable(fit, 40)
    assert 0.2 < fit.var_[0] / np.nanmean(fit.sample_var_) < 5
    assert fit.sample_mean_[0] == X[0, 0]
    assert np.isnan(fit.sample_var_[0])


def test_too_few_observations(estimator, X):
    for data in (X[:1], np.where(np.eye(4, dtype=bool), 1.0, np.nan)):
        with pytest.raises(ValueError, match=r"1 sample.*known_variance.*fit_summary"):
            estimator.fit(data)
    with pytest.raises(ValueError, match="df is 0 for every unit"):
        estimator.fit_summary(X[0], 1.0, df=0)
    with pytest.raises(ValueError, match="No unit has any observation"):
        estimator.fit(X * np.nan)
    with pytest.raises(ValueError, match=r"No unit has any observation.*standard_error"):
        estimator.fit_summary(X[0], np.inf)


@pytest.mark.parametrize("n_exact", [2, 40])
def test_an_exact_estimate_is_kept(estimator, X, n_exact):
    error = np.r_[np.zeros(n_exact), np.ones(40 - n_exact)]
    for df in (None, np.where(error > 0, 3, np.inf)):
        fit = clone(estimator).fit_summary(X[0], error, df=df)
        assert_usable(fit, 40)
        assert_array_equal(fit.mean_[:n_exact], X[0, :n_exact])
    fit = estimator.set_params(known_variance=error).fit(X[:1])
    assert_array_equal(fit.mean_[:n_exact], X[0, :n_exact])
    assert_array_equal(fit.var_, error)
    assert_array_equal(fit.scale_, 1)


@pytest.mark.parametrize("default", BAYESIAN_DEFAULTS, ids=label)
def test_an_estimated_error_of_zero_is_a_tie_as_in_rows(default, X):
    X[:, 0] = 6.0
    rows = clone(default).fit(X)
    lines = clone(default).fit_summary(X.mean(axis=0), X.std(axis=0, ddof=1) / 2, df=3, n=4)
    low, high = lines.posterior_.of_mean.interval()
    assert low[0] < rows.mean_[0] < high[0]
    assert high[0] - low[0] > 0.2


@pytest.mark.parametrize(
    ("variance", "message"),
    [
        ([1, -1, 1], r"-1 for unit 'b'.*negative"),
        ([1, 1], "wrong length"),
        (pd.Series({"a": 1, "b": 1, "z": 1}), r"do not match.*'c'"),
    ],
)
def test_bad_variances_and_standard_errors(estimator, X, variance, message):
    frame = pd.DataFrame(X[:, :3], columns=list("abc"))
    with pytest.raises(ValueError, match=message):
        estimator.fit_summary(frame.mean(), variance)
    with pytest.raises(ValueError, match=message):
        estimator.set_params(known_variance=variance).fit(frame)


def test_known_variance_cannot_join_a_summary(estimator, X):
    with pytest.raises(ValueError, match="cannot be combined with known_variance"):
        estimator.set_params(known_variance=1.0).fit_summary(X[0], 1.0)


@pytest.mark.parametrize("rounded", [False, True])
def test_constant_columns_and_ties(accurate, rounded):
    X = replicates(q=100)
    X = np.round(X / 2) if rounded else X
    X[:, :5] = [0, 1, 2, 2, 3]
    fit = accurate.fit(X)
    assert_usable(fit, 100)
    if shrinks_variances(fit):
        assert fit.var_.min() >= 1e-3 * np.median(fit.var_) > 0


@pytest.mark.parametrize("value", [0.0, 0.1, -7e90])
def test_all_cells_equal(estimator, value):
    X = np.full((3, 7), value)
    X[1:, 0] = X[:, 1] = np.nan
    fit = estimator.fit(X)
    assert_array_equal(fit.mean_, value)
    assert_array_equal(fit.var_, 0)
    assert_array_equal(fit.scale_, 1)


def test_all_known_variances_equal(estimator, X):
    fit = estimator.set_params(known_variance=0.3).fit(X[:1])
    assert_usable(fit, 40)
    assert_array_equal(fit.var_, 0.3)
    assert fit.mean_.std() < 1.01 * X[0].std()


@pytest.mark.parametrize("q", [1, 2, 3])
@pytest.mark.parametrize(("n", "variance"), [(1, 1.0), (2, None), (4, None)])
def test_very_few_units(estimator, n, q, variance):
    X = replicates(n, q)
    fit = estimator.set_params(known_variance=variance).fit(X)
    assert_usable(fit, q)
    assert (abs(fit.mean_ - X.mean()) < np.ptp(X) + 3).all()


@pytest.mark.parametrize("known", [False, True])
def test_extreme_scales_and_offsets(accurate, X, known):
    variance = np.linspace(0.5, 2, 40)

    def fit(a, b):
        own = a * a * variance if known else None
        return clone(accurate).set_params(known_variance=own).fit(a * X + b)

    plain = fit(1, 0)
    for a, offset in [(1e-100, 1e8), (1e100, -1e8)]:
        b = a * offset * may_be_shifted(accurate)
        assert_same_estimates(fit(a, b), a * plain.mean_ + b, a * a * plain.var_)


@each_class
def test_values_too_large_to_square(estimator, X):
    X[0, 5] = 1e200
    with pytest.raises(ValueError, match=r"Column 5 .*too large.*Rescale"):
        estimator.fit(X)


@with_counts
def test_a_distant_unit_gives_finite_estimates(estimator, X):
    X[:, 0] += 5e5
    assert_usable(estimator.fit(X), 40)


@pytest.mark.parametrize("default", BAYESIAN_DEFAULTS, ids=label)
@pytest.mark.parametrize(("n", "variance"), [(1, 1.0), (4, None)])
def test_a_distant_unit_stays_and_spares_the_others(default, n, variance):
    rng = np.random.default_rng(0)
    model = clone(default).set_params(known_variance=variance)
    errors = np.zeros(2)
    for _ in range(2):
        truth = rng.normal(0, 0.5, 200)
        X = truth + rng.normal(size=(n, 200))
        distant = 1e6 / np.sqrt(n) + rng.normal(size=(n, 1))
        errors[0] += np.mean((model.fit(X).mean_ - truth) ** 2)
        errors[1] += np.mean((model.fit(np.hstack([X, distant])).mean_[:-1] - truth) ** 2)
        assert abs(model.mean_[-1] - distant.mean()) < 1 / np.sqrt(n)
    assert errors[1] < 1.1 * errors[0]


@each_class
def test_infinity_and_strings_name_the_column(estimator, X):
    frame = pd.DataFrame(X[:, :3], columns=list("abc"))
    fit = estimator.fit(frame)
    for call in (fit.fit, fit.transform, fit.inverse_transform, fit.score):
        with pytest.raises(ValueError, match="Column 'b' of X contains infinity"):
            call(frame.assign(b=[1, 2, -np.inf, np.nan]))
        with pytest.raises(ValueError, match="Column 'c' of X holds strings"):
            call(frame.assign(c=list("wxyz")))


@each_class
def test_other_objects_keep_the_type_error(estimator, X):
    cells = X.astype(object)
    cells[1, 2] = {}
    with pytest.raises(TypeError, match=r"Column 2 .*not 'dict'"):
        estimator.fit(cells)


@each_class
def test_one_dimension_and_sparse_matrices_are_refused(estimator, X):
    with pytest.raises(ValueError, match=r"Reshape your data.*fit_summary"):
        estimator.fit(X[0])
    with pytest.raises(TypeError, match="sparse"):
        estimator.fit(sparse.csr_array(X))


@each_class
def test_types_and_layouts_act_as_float64(estimator, X, tmp_path):
    X = np.round(1000 * X)
    np.save(tmp_path / "X.npy", X)
    mapped = np.load(tmp_path / "X.npy", mmap_mode="r")
    expected = clone(estimator).fit(X)
    single = X.astype(np.float32)
    for data in (X.astype(np.int16), single, X.tolist(), np.asfortranarray(X), mapped):
        assert_identical(estimator.fit(data), expected)
        result = estimator.transform(data)
        assert result.dtype == (np.float32 if data is single else np.float64)
        assert_allclose(result, expected.transform(X), rtol=1e-6, atol=1e-9)


def test_inputs_are_neither_changed_nor_kept(estimator, X):
    X[0, 0] = np.nan
    error = np.r_[np.inf, np.ones(39)]
    inputs = X.copy(), error.copy()
    for fit in (
        clone(estimator).fit_summary(X[1], error, df=3),
        estimator.set_params(known_variance=error).fit(X),
    ):
        fit.inverse_transform(X)
        fit.transform(X)
        for name in ("mean_", "var_", "sample_mean_", "sample_var_"):
            assert not np.shares_memory(getattr(fit, name), X)
            assert not np.shares_memory(getattr(fit, name), error)
    assert_array_equal(X, inputs[0])
    assert_array_equal(error, inputs[1])


@pytest.mark.parametrize("default", BAYESIAN_DEFAULTS, ids=label)
@pytest.mark.parametrize("load", [load_wine, load_breast_cancer])
def test_unrelated_features_are_scaled_as_by_standard_scaler(default, load):
    X, y = load(return_X_y=True)
    fit, standard = clone(default).fit(X), StandardScaler().fit(X)
    assert_allclose(fit.scale_, standard.scale_, rtol=0.2)
    assert (abs(fit.mean_ - standard.mean_) < 0.2 * standard.scale_).all()
    ours, theirs = (
        cross_val_score(make_pipeline(scaler, KNeighborsClassifier()), X, y, cv=3).mean()
        for scaler in (default, standard)
    )
    assert ours > theirs - 0.01


@pytest.fixture(scope="module")
def memory_map(tmp_path_factory):
    path = tmp_path_factory.mktemp("mapped") / "X.npy"
    np.save(path, np.random.default_rng(0).standard_normal((40_000, 200), dtype=np.float32))
    return np.load(path, mmap_mode="r")


def test_a_memory_map_is_never_loaded_whole(estimator, memory_map):
    estimator.fit(memory_map[:5])  # Compiling allocates too.
    tracemalloc.start()
    try:
        estimator.fit(memory_map).score(memory_map)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < memory_map.nbytes / 2
    assert_allclose(estimator.sample_mean_, memory_map.mean(axis=0, dtype=float), atol=1e-12)
