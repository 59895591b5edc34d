import tracemalloc
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from shrinkage_mixture._input import _table, read_table


@pytest.fixture
def small_tiles(monkeypatch):
    monkeypatch.setattr(_table, "BATCH", 12)
    monkeypatch.setattr(_table, "_TILE_WIDTH", 4)


@pytest.mark.usefixtures("small_tiles")
@pytest.mark.parametrize("order", "CF")
def test_tiles_agree_with_numpy(order):
    rng = np.random.default_rng(0)
    X = np.asarray(rng.exponential(size=(29, 11)), order=order)
    X[rng.random(X.shape) < 0.2] = np.nan
    summary = read_table(X).summarize()
    assert_array_equal(summary.n, np.isfinite(X).sum(axis=0))
    assert_array_equal(summary.df, summary.n - 1)
    assert_allclose(summary.mean, np.nanmean(X, axis=0), rtol=1e-13)
    assert_allclose(summary.variance, np.nanvar(X, axis=0, ddof=1), rtol=1e-13)
    assert_allclose(summary.skewness, stats.skew(X, nan_policy="omit"), rtol=1e-11)
    assert_allclose(summary.kurtosis, stats.kurtosis(X, fisher=False, nan_policy="omit"))
    assert_array_equal(read_table(X).map(lambda cells, j: cells + np.arange(11)[j]), X + range(11))


@pytest.mark.usefixtures("small_tiles")
def test_errors_name_the_column_in_any_tile():
    X = np.ones((9, 11))
    X[7, 9] = np.inf
    table = read_table(X)
    with pytest.raises(ValueError, match="Column 9 of X contains infinity"):
        table.summarize()
    with pytest.raises(ValueError, match="Column 9 of X contains infinity"):
        table.cells(slice(2, 10))
    with pytest.raises(ValueError, match="Column 9 of X contains infinity"):
        table.map(lambda cells, _: cells)


@pytest.mark.parametrize("a", [1e-140, 1, 1e130])
def test_moments_agree_with_exact_arithmetic(a):
    x = a * (np.random.default_rng(0).exponential(size=200) + 1e11)
    exact = [Fraction(value) for value in x]
    mean = sum(exact) / 200
    second, third = (sum((value - mean) ** p for value in exact) / 200 for p in (2, 3))
    summary = read_table(x[:, None]).summarize()
    assert_allclose(summary.mean, float(mean), rtol=3e-16)
    assert_allclose(summary.variance, float(second * 200 / 199), rtol=1e-13)
    assert_allclose(summary.skewness**2, float(third**2 / second**3), rtol=1e-12)


def test_constant_columns_have_no_variance_at_all():
    X = np.tile([0.1, 1e8 + 0.1, -3e-120, 0.0, 0.3, 1.0], (7, 1))
    X[0, 4:] = 0.1 + 0.2, 1 + 1e-13
    summary = read_table(X).summarize()
    assert_array_equal(summary.mean[:4], X[0, :4])
    assert_array_equal(summary.variance > 0, [False] * 5 + [True])
    assert np.isnan(summary.skewness[:5]).all()


def test_too_few_observations_are_not_an_error_here():
    table = read_table([[np.nan, 1, 1], [np.nan, np.nan, 3]])
    summary = table.summarize()
    assert_array_equal(summary.mean, [np.nan, 1, 2])
    assert_array_equal(summary.variance, [np.nan, np.nan, 2])
    assert_array_equal(summary.df, [0, 0, 1])
    assert np.isnan(summary.skewness).all()


def test_known_variances_replace_sample_variances():
    frame = pd.DataFrame([[1, 2, 3, np.nan], [3, 4, 5, np.nan]], columns=list("abcd"))
    summary = read_table(frame, [5, np.nan, np.inf, 6]).summarize().take(np.array([0, 2, 3]))
    assert summary.known
    assert not summary.ties
    assert list(summary.names) == ["a", "c", "d"]
    assert_array_equal(summary.n, [2, 0, 0])
    assert_array_equal(summary.mean, [2, np.nan, np.nan])
    assert_array_equal(summary.variance, [5, np.nan, 6])
    assert_array_equal(summary.df, [np.inf, 0, np.inf])


@pytest.mark.parametrize("labels", [list("abc"), [2, 0, 1], [("a", 1), ("a", 2), ("b", 1)]])
def test_a_series_of_variances_is_matched_to_the_columns(labels):
    frame = pd.DataFrame(np.ones((1, 3)), columns=pd.Index(labels))
    variance = pd.Series([1.0, 2, 3], index=frame.columns).iloc[::-1]
    assert_array_equal(read_table(frame, variance).known_variance, [1, 2, 3])
    assert_array_equal(read_table(frame.to_numpy(), variance).known_variance, [3, 2, 1])


def test_extra_labels_are_ignored_but_ambiguous_ones_are_not():
    frame = pd.DataFrame([[1, 2]], columns=["a", "b"])
    variance = pd.Series([-1, 2, 1, 0], index=["z", "b", "a", "z"])
    assert_array_equal(read_table(frame, variance).known_variance, [1, 2])
    with pytest.raises(ValueError, match="'a' more than once"):
        read_table(frame, variance.rename({"z": "a"}))


@pytest.mark.parametrize(
    ("variance", "message"),
    [(True, "not a switch"), ("1", "strings"), ([[1, 1]], "shape"), (1e305, "too large")],
)
def test_unusable_known_variances(variance, message):
    with pytest.raises(ValueError, match=f"known_variance.*{message}"):
        read_table([[1, 2]], variance)


@pytest.mark.parametrize("shape", [(100, 40_000), (1_000_000, 4)])
@pytest.mark.parametrize("order", "CF")
def test_allocation_is_a_few_tiles_and_a_few_numbers_a_unit(shape, order):
    X = np.ones(shape, dtype=np.float32, order=order)
    for data in (X, pd.DataFrame(X, copy=False)):
        tracemalloc.start()
        try:
            read_table(data).summarize()
            _, peak = tracemalloc.get_traced_memory()
        finally:
            tracemalloc.stop()
        assert peak < 8 * (8 * _table.BATCH + 8 * shape[1]) < X.nbytes / 2
