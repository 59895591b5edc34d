"""Data frames of every library, and as pandas makes them of real files."""

import datetime as dt
import io
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from shrinkage_mixture import DummyShrinker, NormalPriorShrinker
from shrinkage_mixture._input import find_labels, match_labels, read_columns, read_table

CELLS = {"b": [1, None, 3], "a": [0.5, 1.5, None], "c": [True, False, None], "d": [None] * 3}
NUMBERS = [[1, 0.5, 1, np.nan], [np.nan, 1.5, 0, np.nan], [3, np.nan, np.nan, np.nan]]
LIBRARIES = [pd.DataFrame, pl.DataFrame, pa.table, pa.record_batch]


@pytest.mark.parametrize("library", LIBRARIES)
@pytest.mark.parametrize("labelled", [pd.Series, dict])
def test_known_variances_are_matched_by_label(library, labelled):
    variance = labelled({"a": 1, "z": 9, "d": 4, "c": 3, "b": 2})
    table = read_table(library(CELLS), variance)
    assert list(table.names) == list("bacd")
    assert_array_equal(table.values, NUMBERS)
    assert_array_equal(table.known_variance, [2, 1, 3, 4])


def test_a_dict_of_variances_needs_labels():
    with pytest.raises(ValueError, match="the units have no labels"):
        read_table(NUMBERS, {0: 1})


@pytest.mark.parametrize("library", LIBRARIES)
def test_strings_and_dates_name_their_column(library):
    with pytest.raises(ValueError, match="Column 'b' of X holds strings, such as '-'"):
        read_table(library({"a": [1, 2], "b": ["1", "-"]}))
    with pytest.raises(ValueError, match=r"Column 'b' of X has the type [Dd]ate"):
        read_table(library({"a": [1, 2], "b": [dt.date(2020, 1, 1)] * 2}))


@pytest.mark.parametrize(
    "cell",
    [np.datetime64("2020-01-01"), np.timedelta64(3, "D"), dt.datetime(2020, 1, 1), np.cdouble(1j)],
)
def test_times_among_numbers_are_refused(cell):
    for X in ([[1.0, cell], [2.0, cell]], [[1, cell], [None, 2]], np.array([[1, cell]], object)):
        with pytest.raises(ValueError, match=r"Column \d of X has the type"):
            read_table(X)
    with pytest.raises(ValueError, match=r"estimate for unit \d has the type"):
        DummyShrinker().fit_summary([1.0, cell], 1)
    with pytest.raises(ValueError, match="values has the type"):
        DummyShrinker().fit_long([1.0, cell], ["a", "a"])


@pytest.mark.parametrize("container", [list, np.array, pd.Series, pl.Series, pa.array])
def test_the_error_names_the_string_that_is_not_a_number(container):
    text = container(["28.39", "7.94", "−2.75"])
    with pytest.raises(ValueError, match=r"estimate for unit 2 holds strings, such as '−2\.75'"):
        DummyShrinker().fit_summary(text, 1)
    with pytest.raises(ValueError, match=r"Column 2 of X holds strings, such as '−2\.75'"):
        DummyShrinker().fit([np.asarray(text).tolist()])


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize(
    ("text", "options", "separator"),
    [
        ("gene;a;b\ng1;1.5;2.5\ng2;3.5;4.5", {"index_col": 0}, "';'"),
        ("gene\ta\tb\ng1\t1.5\t2.5\ng2\t3.5\t4.5", {"index_col": 0}, r"'\\t'"),
        ("a;b\n1,5;2,5\n3,5;4,5", {}, "';'"),
        ("a;b\n1.5;2.5\n3.5;4.5", {}, "';'"),
    ],
)
def test_the_wrong_separator_is_named(text, options, separator, transposed):
    frame = pd.read_csv(io.StringIO(text), **options)
    with pytest.raises(ValueError, match=f"sep={separator}"):
        DummyShrinker(known_variance=1).fit(frame.T if transposed else frame)


@pytest.mark.parametrize("library", [*LIBRARIES, dict])
def test_columns_know_their_kind(library):
    day = dt.datetime(2020, 1, 1)
    data = {"x": [2, None], "flag": [True, None], "price": [Decimal("1.5"), None]}
    frame = read_columns(library(data | {"town": ["b", None], "day": [day, day]}), "z")
    *numbers, town, _ = frame.columns
    assert [column.name for column in frame.columns] == [*data, "town", "day"]
    assert [column.kind for column in frame.columns] == [*["number"] * 3, "label", "time"]
    assert_array_equal([x.numbers() for x in numbers], [[2, np.nan], [1, np.nan], [1.5, np.nan]])
    assert_array_equal(town.factor().codes, [0, -1])
    with pytest.raises(ValueError, match="Column 'town' of z holds strings"):
        town.numbers()


def test_labels_match_by_meaning():
    days = np.array(["2020-01-02", "2020-01-01"], dtype="M8[D]")
    for have in (days.astype("M8[ns]"), days.astype(object), pd.DatetimeIndex(days).astype(object)):
        assert_array_equal(match_labels(have, days[::-1], "z", "the units"), [1, 0])
    assert_array_equal(find_labels(np.array([2.0, 1.0]), np.array([1, 3, 2])), [1, -1, 0])
    assert_array_equal(find_labels(np.array(["1"]), np.array([1])), [-1])


def test_saved_row_numbers_are_pointed_out():
    saved = pd.DataFrame({"a": [1.5, 2.5, 7], "b": [3.5, 1, 2]}).to_csv()
    frame = pd.read_csv(io.StringIO(saved))
    for X, side in [(frame, "column"), (frame.T, "row"), (pl.read_csv(saved.encode()), "column")]:
        with pytest.warns(UserWarning, match=f"first {side} of X .* row numbers"):
            DummyShrinker().fit(X)


@pytest.mark.parametrize("twin", ["Z\u00fcrich ", "Zu\u0308rich"])
def test_labels_that_look_alike_are_pointed_out(twin):
    with pytest.warns(UserWarning, match="look alike"):
        fit = DummyShrinker().fit_long([1, 2, 9], ["Z\u00fcrich", "Z\u00fcrich", twin])
    assert fit.n_features_in_ == 2


def test_blank_lines_of_a_file():
    text = "store,x,y,z\na,1,2,4\nb,3,3.5,1\nc,9,7,2\nd,4,6,3\n"
    clean, padded = (pd.read_csv(io.StringIO(text + end), index_col=0) for end in ("", ",,,\n" * 2))
    expected, found = (
        NormalPriorShrinker(unit_covariates=table.z).fit_summary(table.x, table.y / 9).mean_
        for table in (clean, padded)
    )
    assert_allclose(found[:4], expected)
    with pytest.raises(ValueError, match=r"has no label.*empty line"):
        DummyShrinker().fit(padded.T)


def test_the_stray_cell_of_a_transposed_file_is_shown():
    table = pd.read_csv(io.StringIO("store,x,y\na,1,2\nb,3,−4\n"), index_col=0)
    with pytest.raises(ValueError, match="Column 'b' of X holds strings, such as '−4'"):
        DummyShrinker().fit(table.T)
