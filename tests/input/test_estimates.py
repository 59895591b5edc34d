import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

from shrinkage_mixture._input import read_summary

NAN, INF = np.nan, np.inf


def test_variances_are_those_of_one_observation():
    summary = read_summary([1, 2], [3, 0.5], df=[4, 0], n=[5, 1])
    assert not summary.known
    assert not summary.ties
    assert_array_equal(summary.n, [5, 1])
    assert_array_equal(summary.variance, [45, NAN])
    assert_array_equal(summary.df, [4, 0])


def test_infinite_degrees_of_freedom():
    assert read_summary([1, 2], 1).known
    assert read_summary([1, 2, NAN], 1, df=[INF, INF, 3]).known
    mixed = read_summary([1, 2], 1, df=[INF, 3])
    assert not mixed.known
    assert_array_equal(mixed.df, [1e8, 3])


@pytest.mark.parametrize(("df", "kept"), [(None, 4), (3, NAN)])
def test_lines_that_say_nothing(df, kept):
    summary = read_summary([1, NAN, 1, 1, 1], [2, 2, NAN, INF, 2], df, n=[1, 1, 1, 1, 0])
    assert_array_equal(summary.n, [1, 0, 0, 0, 0])
    assert_array_equal(summary.mean, [1, NAN, NAN, NAN, NAN])
    assert_array_equal(summary.variance, [4, kept, NAN, NAN, NAN])
    assert_array_equal(summary.df == 0, np.isnan(summary.variance))


def test_the_result_of_a_groupby_with_groups_of_none_and_of_one():
    values = pd.Series([1, 3, NAN, 7], index=list("aabc")).groupby(level=0)
    summary = read_summary(values.mean(), values.sem(), values.count() - 1, values.count())
    assert_array_equal(summary.n, [2, 0, 1])
    assert_array_equal(summary.mean, [2, NAN, 7])
    assert_array_equal(summary.variance, [2, NAN, NAN])
    assert not read_summary([7], INF, df=0).observed.any()


def test_series_are_aligned_with_the_first():
    error, n = pd.Series({"b": 2, "a": 1}), pd.Series({"a": 10, "b": 20})
    summary = read_summary(pd.Series({"a": 5, "b": 6}), error, n=n)
    assert list(summary.names) == ["a", "b"]
    assert_array_equal(summary.variance, [10, 80])
    summary = read_summary([6, 5], error, n=n)
    assert list(summary.names) == ["b", "a"]
    assert_array_equal(summary.variance, [80, 10])


def test_repeated_labels_need_identical_indexes():
    estimate = pd.Series([1, 2, 3], index=list("aab"))
    assert_array_equal(read_summary(estimate, estimate).variance, [1, 4, 9])
    for labels in ("aba", "abc"):
        with pytest.raises(ValueError, match="'a' more than once"):
            read_summary(estimate, estimate.set_axis(list(labels)))


@pytest.mark.parametrize(
    "estimate",
    [
        [1, None],
        np.ma.array([1, 2], mask=[False, True]),
        pd.Series([1, pd.NA], dtype="Int64"),
        pd.Series([1, pd.NA], dtype=object),
        pl.Series([1, None]),
    ],
)
def test_every_kind_of_missing_estimate(estimate):
    assert_array_equal(read_summary(estimate, 1).mean, [1, NAN])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"estimate": [1, INF]}, "estimate is inf for unit 1"),
        ({"estimate": [1, "x"]}, "estimate for unit 1 holds strings"),
        ({"estimate": [1, 1e200]}, "estimate .* too large"),
        ({"estimate": [[1, 2]]}, r"shape is \(1, 2\)"),
        ({"estimate": []}, r"shape is \(0,\)"),
        ({"standard_error": None}, "standard_error is None"),
        ({"standard_error": -INF}, "negative"),
        ({"standard_error": 1e200}, "standard_error .* too large"),
        ({"standard_error": pd.Series([1, 1, 1])}, "3 labels do not match"),
        ({"df": [3, -1]}, "df is -1 for unit 1"),
        ({"df": NAN}, "df is nan"),
        ({"n": 0.5}, "n is 0.5"),
        ({"n": INF}, "n is inf"),
        ({"n": [1, 2, 3]}, "n has the wrong length"),
    ],
)
def test_errors_name_the_argument(arguments, message):
    with pytest.raises(ValueError, match=message):
        read_summary(**{"estimate": [1, 2], "standard_error": 1, **arguments})
