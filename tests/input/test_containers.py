"""One table gives one answer, in every container and dtype."""

import datetime as dt
import io
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

from shrinkage_mixture import ContrastShrinker, DummyShrinker, NormalPriorShrinker

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

ZONE = dt.timezone(dt.timedelta(hours=9))
LEVELS = ["low", "mid", "high"]


def each(convert, cells):
    return [None if cell is None else convert(cell) for cell in cells]


def masked(cells, filler):
    data = [filler if cell is None else cell for cell in cells]
    return np.ma.array(data, mask=[cell is None for cell in cells])


def arrow_forms(array):
    chunks = pa.chunked_array([array[:2], array[2:]])
    return [array, chunks, pd.Series(pd.arrays.ArrowExtensionArray(chunks))]


def plain_forms(cells):
    objects = np.array(cells, dtype=object)
    return [cells, tuple(cells), objects, pd.Series(objects), pd.Index(objects), pl.Series(cells)]


def numbers(cells):
    """Small whole numbers, which every dtype holds exactly."""
    floats, decimals = np.array(cells, dtype=float), each(Decimal, cells)
    forms = [*plain_forms(cells), *plain_forms(decimals), masked(cells, 99)]
    forms += [floats.astype(dtype) for dtype in ("f2", "f4", ">f8")]
    forms += [pd.Series(floats, dtype=t) for t in ("Int8", "Float32", "Float64", "Sparse[float]")]
    forms += [pl.Series(cells, dtype=dtype) for dtype in (pl.Int8, pl.Int128, pl.Float32)]
    arrays = [pa.array(cells).cast(dtype) for dtype in (pa.int8(), pa.float32())]
    arrays += [pa.array(floats.astype("f2")), pa.array(decimals, pa.decimal128(9, 2))]
    arrays += [pa.array(decimals, pa.decimal256(40, 0))]
    return forms + [form for array in arrays for form in arrow_forms(array)]


def strings(cells):
    forms = [*plain_forms(cells), masked(cells, "?"), pd.Series(cells, dtype="category")]
    forms += [pd.Series(cells, dtype=dtype) for dtype in ("string[python]", "string[pyarrow]")]
    forms += [pl.Series(cells, dtype=pl.Categorical)]
    forms += [
        pa.table(pl.DataFrame({"x": cells}).cast(t))["x"] for t in (pl.String, pl.Categorical)
    ]
    arrays = [pa.array(cells, dtype) for dtype in (pa.string(), pa.large_string())]
    return forms + [form for array in arrays for form in arrow_forms(array)]


def dates(cells):
    days = each(lambda day: dt.date(2020, 1, 1) + dt.timedelta(day), cells)
    zoned = each(lambda day: dt.datetime.combine(day, dt.time(), ZONE), days)
    stamps, periods = pd.Series(pd.to_datetime(days)), pd.Series(days, dtype="period[D]")
    forms = [*plain_forms(days), *plain_forms(zoned), *plain_forms(each(dt.timedelta, cells))]
    forms += [np.array(days, "M8[D]"), stamps, stamps.dt.tz_localize("Asia/Tokyo")]
    forms += [
        stamps - stamps.min(),
        periods,
        periods.astype(object),
        pa.table(periods.to_frame("x"))["x"],
    ]
    arrays = [pa.array(days, pa.date32()), pa.array(days, pa.date64()), pa.array(zoned)]
    return forms + [form for array in arrays for form in arrow_forms(array)]


def ordered(cells):
    frame = pd.DataFrame({"x": pd.Categorical(cells, LEVELS, ordered=True)})
    stored, enum = io.BytesIO(frame.to_parquet()), pl.Series(cells, dtype=pl.Enum(LEVELS))
    forms = [frame.x, frame.x.array, pd.CategoricalIndex(frame.x), enum, enum.to_arrow()]
    forms += [pd.read_parquet(stored, dtype_backend="pyarrow").x, pa.table(enum.to_frame("x"))["x"]]
    return forms + arrow_forms(pa.array(frame.x))


def frames(columns):
    frame, polars = pd.DataFrame(columns), pl.DataFrame(columns)
    on_arrow = frame.convert_dtypes(dtype_backend="pyarrow")
    pandas = [frame, frame.astype(object), frame.convert_dtypes(), on_arrow]
    return [*pandas, polars, pa.table(polars), pa.table(columns), pa.record_batch(columns)]


def draw(rng, choices, size, missing=0.15):
    return [None if rng.random() < missing else x for x in rng.choice(choices, size).tolist()]


def assert_one_answer(answer, forms, expected):
    for form in forms:
        kind = type(form), getattr(form, "dtype", None), getattr(form, "type", None)
        assert_allclose(answer(form), expected, atol=1e-6, err_msg=str(kind))


@pytest.fixture(params=range(2))
def rng(request):
    return np.random.default_rng(request.param)


def test_values_and_estimates(rng):
    values, units = draw(rng, range(-50, 50), 60), np.arange(60) % 6
    floats = np.array(values, dtype=float)
    means = np.nanmean(floats.reshape(-1, 6), axis=0)
    assert_one_answer(lambda x: DummyShrinker().fit_long(x, units).mean_, numbers(values), means)
    summarize = DummyShrinker().fit_summary
    assert_one_answer(lambda x: summarize(x, 1).sample_mean_, numbers(values), floats)


@pytest.mark.parametrize(
    ("forms", "labels"),
    [(numbers, [-3, 2, 10]), (strings, ["a", "b", "é"]), (dates, [0, 9, 40]), (ordered, LEVELS)],
)
def test_units(rng, forms, labels):
    values, units = rng.normal(size=40), draw(rng, labels, 40, missing=0)
    means = [values[np.array(units) == label].mean() for label in labels]
    assert_one_answer(lambda x: DummyShrinker().fit_long(values, x).mean_, forms(units), means)


@pytest.mark.parametrize(
    ("forms", "choices"),
    [(numbers, range(90)), (dates, range(90)), (strings, list("abc")), (ordered, LEVELS)],
)
def test_covariates(rng, forms, choices):
    cells = draw(rng, choices, 50)
    estimate = rng.normal([list(choices).index(x) if x else 0 for x in cells])

    def answer(covariates):
        return NormalPriorShrinker(unit_covariates=covariates).fit_summary(estimate, 1).mean_

    assert abs(answer(cells) - answer(None)).max() > 0.1
    assert_one_answer(answer, forms(cells), answer(cells))


def test_conditions_keep_the_order_of_their_categories():
    y = ["high", "low"] * 3
    X = np.random.default_rng(0).normal(size=(6, 30))
    difference = X[::2].mean(axis=0) - X[1::2].mean(axis=0)
    model = ContrastShrinker(shared_noise=False, random_state=0)
    assert_one_answer(lambda y: model.fit(X, y).sample_effect_, ordered(y), difference)


def test_whole_tables(rng):
    columns = {name: draw(rng, range(-50, 50), 12) for name in "bacd"}
    cells = np.array(list(columns.values()), dtype=float).T
    expected = (cells - np.nanmean(cells, axis=0)) / np.nanstd(cells, axis=0, ddof=1)
    forms = [*frames(columns), np.ma.masked_invalid(cells), list(np.ma.masked_invalid(cells))]
    assert_one_answer(DummyShrinker().fit_transform, forms, expected)
    fit = DummyShrinker().fit(pd.DataFrame(columns))
    for reordered in frames(dict(sorted(columns.items()))):
        with pytest.raises(ValueError, match="same order"):
            fit.transform(reordered)


def test_tables_of_covariates_and_of_keys(rng):
    table = {
        "store": [f"s{j // 4}" for j in range(40)],
        "aisle": [j % 4 for j in range(40)],
        "size": draw(rng, range(50), 40),
        "kind": draw(rng, list("abc"), 40),
    }
    keys, values = {name: table[name] * 3 for name in ("store", "aisle")}, rng.normal(size=120)
    shuffled = pd.DataFrame(table).sample(frac=1, random_state=0)
    by_label = {name: x.sample(frac=1, random_state=rng) for name, x in shuffled[["size"]].items()}

    def answer(covariates, units=keys):
        return NormalPriorShrinker(unit_covariates=covariates).fit_long(values, units).prior_mean_

    forms = [*frames(table), shuffled, shuffled.to_records(index=False), {**shuffled, **by_label}]
    assert_one_answer(answer, forms, answer(table))
    assert_one_answer(lambda units: answer(table, units), frames(keys), answer(table))
