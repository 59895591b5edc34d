import datetime as dt
import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from shrinkage_mixture import DummyShrinker
from shrinkage_mixture._input import _factors, read_long

VALUES = [1.0, 20.0, 3.0, 300.0, 22.0, 5.0]
ORDER = [0, 1, 0, 2, 1, 0]
MEANS = [3, 21, 300]
DAYS = [dt.date(2019, 12, 31), dt.date(2020, 1, 2), dt.date(2020, 10, 1)]
MOMENTS = [dt.datetime(2020, 1, 1, hour, tzinfo=dt.UTC) for hour in (1, 2, 3)]
LABELS = {
    "strings": ["a", "b", "é"],
    "integers": [-1, 2, 10],
    "large integers": [2**60, 2**60 + 1, 2**60 + 2],
    "floats": [0.5, 1.5, 10.0],
    "dates": DAYS,
    "zoned times": MOMENTS,
}
CONTAINERS = {
    "list": list,
    "array": np.array,
    "objects": lambda cells: np.array(cells, dtype=object),
    "pandas": lambda cells: pd.Series(cells, index=range(len(cells), 0, -1)),
    "pandas index": pd.Index,
    "pandas array": pd.array,
    "pandas frame": lambda cells: pd.DataFrame({"x": cells}),
    "pandas on arrow": lambda cells: pa.table({"x": cells}).to_pandas(types_mapper=pd.ArrowDtype),
    "polars": pl.Series,
    "arrow": pa.array,
    "arrow chunks": lambda cells: pa.chunked_array([pa.array(cells)[:2], pa.array(cells)[2:]]),
}
containers = pytest.mark.parametrize("container", CONTAINERS.values(), ids=CONTAINERS)


def spread(labels):
    return [labels[unit] for unit in ORDER]


@containers
@pytest.mark.parametrize("labels", LABELS.values(), ids=LABELS)
def test_labels_of_any_type_come_out_sorted(container, labels):
    values, units = VALUES[::-1][1:] + VALUES[-1:], spread(labels)[::-1][1:] + spread(labels)[-1:]
    fit = DummyShrinker().fit_long(container(values), container(units))
    assert_array_equal(fit.mean_, MEANS)
    assert fit.unit_names_.tolist() == labels
    variance = pd.Series([3.0, 2.0, 1.0], index=labels[::-1])
    fit.set_params(known_variance=variance).fit_long(container(values), container(units))
    assert_array_equal(fit.var_, [1, 2, 3])


@containers
def test_a_missing_value_is_skipped_and_its_unit_kept(container):
    fit = DummyShrinker().fit_long(container([1, None, 3, None]), list("aaab"))
    assert_array_equal(fit.n_samples_seen_, [2, 0])
    assert_array_equal(fit.sample_mean_, [2, np.nan])


@containers
@pytest.mark.parametrize("labels", LABELS.values(), ids=LABELS)
def test_a_missing_label_is_an_error(container, labels):
    with pytest.raises(ValueError, match=r"missing label in 1 of its 4 .* position 2"):
        DummyShrinker().fit_long([1, 2, 3, 4], container([*labels[:2], None, labels[0]]))


@pytest.mark.parametrize(
    "units",
    [
        ["a", np.nan, "a"],
        ["a", pd.NA, "a"],
        np.array([1, np.nan, 1]),
        pl.Series([1, np.nan, 1], strict=False),
        np.array(["2020-01-01", "NaT", "2020-01-01"], dtype="M8[D]"),
        np.ma.array([1, 2, 1], mask=[0, 1, 0]),
        pd.Categorical(["a", None, "a"]),
        [("a", 1), ("a", None), ("a", 1)],
        pd.DataFrame({"x": ["a", "a", "a"], "y": [1, None, 1]}),
    ],
)
def test_every_spelling_of_a_missing_label(units):
    with pytest.raises(ValueError, match=r"missing label .* position 1"):
        read_long([1, 2, 3], units)


SIZES = ["small", "medium", "large"]
CATEGORIES = ["tiny", *SIZES]


@pytest.mark.parametrize(
    "units",
    [
        pd.Categorical(spread(SIZES), CATEGORIES),
        pd.Series(pd.Categorical(spread(SIZES), CATEGORIES, ordered=True)),
        pl.Series(spread(SIZES), dtype=pl.Enum(CATEGORIES)),
        pa.array(pd.Categorical(spread(SIZES), CATEGORIES)),
    ],
)
def test_a_categorical_keeps_its_order_and_drops_unused_categories(units):
    fit = DummyShrinker().fit_long(VALUES, units)
    assert list(fit.unit_names_) == list(fit.feature_names_in_) == SIZES
    assert_array_equal(fit.mean_, MEANS)


def test_a_polars_categorical_is_sorted_as_polars_sorts_it():
    units = pl.Series(spread(SIZES), dtype=pl.Categorical)
    assert list(read_long(VALUES, units).names) == sorted(SIZES)


PAIRS = [("a", 2), ("a", 10), ("b", 1)]
KEYS = pd.DataFrame(spread(PAIRS), columns=["store", "aisle"])


@pytest.mark.parametrize(
    ("units", "names"),
    [
        (spread(PAIRS), [None, None]),
        (pd.Series(spread(PAIRS), name="key"), [None, None]),
        (KEYS, ["store", "aisle"]),
        (pd.MultiIndex.from_frame(KEYS), ["store", "aisle"]),
        (pl.from_pandas(KEYS), ["store", "aisle"]),
        (pl.from_pandas(KEYS).to_struct(), [None, None]),
        (pa.table(KEYS), ["store", "aisle"]),
    ],
)
def test_tuples_and_several_columns(units, names):
    variance = pd.Series([3.0, 2.0, 1.0], index=pd.MultiIndex.from_tuples(PAIRS[::-1]))
    table = DummyShrinker(known_variance=variance).fit_long(VALUES, units).to_frame()
    assert list(table.index) == PAIRS
    assert table.index.names == names
    assert_array_equal(table[["mean", "variance"]].T, [MEANS, [1, 2, 3]])


@pytest.mark.parametrize("dtype", ["i1", ">i4", "i8", "u8"])
def test_dense_integers_at_the_end_of_their_range(dtype):
    labels = np.array([np.iinfo(dtype).max - gap for gap in (255, 7, 0)], dtype)
    fit = DummyShrinker().fit_long(VALUES * 50, np.tile(labels[ORDER], 50))
    assert_array_equal(fit.unit_names_, labels)
    assert_allclose(fit.mean_, MEANS)


def test_labels_of_mixed_types_stay_apart():
    with pytest.warns(UserWarning, match="labels 1 and '1'"):
        data = read_long(np.arange(5), ["1", (1, 2), 1, 0.5, "1"])
    assert data.names.tolist() == [0.5, 1, "1", (1, 2)]
    assert_array_equal(data.codes, [2, 3, 1, 0, 2])


def test_tuples_of_different_lengths_are_not_padded():
    table = DummyShrinker().fit_long([1, 2, 3], [(1, 2), (1,), (1, 2)]).to_frame()
    assert list(table.index) == [(1,), (1, 2)]


def test_the_table_is_indexed_like_a_groupby():
    sales = pd.DataFrame({"day": pd.to_datetime(spread(DAYS)), "amount": VALUES})
    table = DummyShrinker().fit_long(sales.amount, sales.day).to_frame()
    expected = sales.groupby("day").amount.mean()
    pd.testing.assert_series_equal(table["mean"], expected, check_names=False)
    assert table.index.name == "day"


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-100, 0), (1e100, 0), (1, 1e8)])
def test_moments_agree_with_scipy_across_batches(scale, offset, monkeypatch):
    monkeypatch.setattr(_factors, "BATCH", 37)
    rng = np.random.default_rng(0)
    units, noise = rng.integers(20, size=500), rng.exponential(size=500)
    summary = read_long(offset + scale * noise, units).summarize()
    groups = [noise[units == unit] for unit in range(20)]
    assert_allclose((summary.mean - offset) / scale, [g.mean() for g in groups], rtol=1e-6)
    assert_allclose(summary.variance / scale**2, [g.var(ddof=1) for g in groups], rtol=1e-6)
    assert_allclose(summary.skewness, [stats.skew(g) for g in groups], rtol=1e-6)
    assert_allclose(summary.kurtosis, [stats.kurtosis(g) + 3 for g in groups], rtol=1e-6)


def test_ties_within_rounding_have_no_variance():
    summary = read_long([0.3, 0.1 + 0.2, 0.3, 1], list("aaab")).summarize()
    assert summary.ties
    assert_array_equal(summary.variance, [0, np.nan])


def test_memory_follows_the_entries_not_the_largest_unit():
    units = np.concatenate([np.arange(20_000), np.zeros(180_000, dtype=int)])
    values = np.random.default_rng(0).normal(size=len(units))
    tracemalloc.start()
    try:
        DummyShrinker().fit_long(values, units)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * values.nbytes


@pytest.mark.parametrize(
    ("values", "units", "message"),
    [
        ([1, 2, 3], ["a", "b"], "lengths differ: 3 and 2"),
        ([], [], "values is empty"),
        (np.ones((2, 2)), ["a", "b"], "values must be one column"),
        ([1, 2], "store", "units must be a Series, an array or a list, but it is a str"),
        (["a", "b"], [1.5, 2.5], "The observations come first"),
        (["1.5", "n/a"], ["a", "b"], "values holds strings, such as 'n/a'"),
        (pl.Series(["1.5", "n/a"]), ["a", "b"], "values holds strings, such as 'n/a'"),
        (pd.Series(pd.to_datetime(DAYS)), [1, 1, 2], "values has the type datetime64"),
        (pa.array(DAYS), [1, 1, 2], "values has the type datetime64"),
        ([1, 2, np.inf], ["a", "a", "b"], "Unit 'b' of values contains infinity"),
        ([1, 2, 1e200], ["a", "a", "b"], "Unit 'b' of values .* too large"),
        ([1, 2], ["a", "b"], "1 sample.* that they repeat"),
        ([None, None], ["a", "a"], "No unit has any observation"),
    ],
)
def test_errors_name_the_cause(values, units, message):
    with pytest.raises(ValueError, match=message):
        DummyShrinker().fit_long(values, units)


def test_unhashable_labels_are_refused():
    with pytest.raises(TypeError, match="units cannot be read as labels"):
        read_long([1, 2], [["a"], ["b"]])
