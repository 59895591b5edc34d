"""The cells of one column, from NumPy, pandas, polars or pyarrow, as an array or as a factor.

pandas is read directly, for the sake of its index. Other libraries are read through narwhals.
Cells are a 1-D array, a pandas or narwhals Series, or the `Factor` of a categorical.
"""

import sys
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from numbers import Real
from typing import Any, Literal

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import NDArray

from .._runtime import Floats
from ._factors import Factor, batches, crossed, factorize, hashed, one_entry_of_each
from ._labels import as_objects, find_labels, is_instance, is_missing
from ._numbers import REAL_KINDS

Kind = Literal["number", "time", "label"]

_TIMES = (nw.Date, nw.Datetime, nw.Duration)
# Numbers that reach NumPy as floats or not at all. As labels they stay Python objects.
_BOXED = (nw.Boolean, nw.Decimal, nw.Int128, nw.UInt128)


def other_frame(data: Any) -> Any:
    """Return a narwhals view of a data frame that is not pandas', or None."""
    if is_instance(data, "pyarrow", "RecordBatch"):
        data = sys.modules["pyarrow"].Table.from_batches([data])
    if is_instance(data, "pandas", "DataFrame") or not nw.dependencies.is_into_dataframe(data):
        return None
    return nw.from_native(data, eager_only=True)


def as_series(data: Any) -> Any:
    """Return any library's column as a pandas or narwhals Series, and anything else as None."""
    if is_instance(data, "pandas", "Series"):
        return data
    is_index = is_instance(data, "pandas", "Index")
    if is_index or is_instance(data, "pandas.api.extensions", "ExtensionArray"):
        return sys.modules["pandas"].Series(data, copy=False)
    if is_instance(data, "pyarrow", "Array"):
        data = sys.modules["pyarrow"].chunked_array([data])
    return nw.from_native(data, series_only=True) if nw.dependencies.is_into_series(data) else None


def cells_of(series: Any) -> Any:
    """Return the cells of a Series from `as_series`. Arrow's types are read alike everywhere."""
    if is_instance(series.dtype, "pandas", "ArrowDtype"):
        series = as_series(sys.modules["pyarrow"].array(series))
    if is_instance(series, "pandas", "Series"):
        if series.dtype != "category":
            return series
        return Factor(series.cat.codes.to_numpy(), series.cat.categories.to_numpy())
    if series.implementation.is_pyarrow():
        return _arrow_cells(series.to_native())
    if series.dtype == nw.Enum:
        return _in_order(factor_of(series), series.dtype.categories)
    return factor_of(series) if series.dtype == nw.Categorical else series


def _arrow_cells(array: Any) -> Any:
    """Convert the Arrow types for which pyarrow or narwhals lacks the functions that we need."""
    pa, dtype = sys.modules["pyarrow"], array.type
    if getattr(dtype, "extension_name", "").startswith("pandas."):  # periods and intervals
        return array.to_pandas()
    if not pa.types.is_dictionary(dtype):
        return as_series(_plain(array))
    parts = [(_plain(chunk.dictionary), chunk.indices) for chunk in array.chunks]
    factor = factor_of(as_series(pa.chunked_array([a.take(i) for a, i in parts] or [[]])))
    # polars exports unsigned codes in order of appearance, but sorts a Categorical as text.
    if pa.types.is_unsigned_integer(dtype.index_type) and not dtype.ordered:
        return factor
    return _in_order(factor, dict.fromkeys(x for levels, _ in parts for x in levels.to_pylist()))


def _plain(array: Any) -> Any:
    pa = sys.modules["pyarrow"]
    if pa.types.is_string_view(array.type):
        return array.cast(pa.large_string())
    if pa.types.is_decimal(array.type):
        return array.cast(pa.decimal128(38, array.type.scale))
    plain = {pa.date64(): pa.date32(), pa.float16(): pa.float32()}
    return array.cast(plain[array.type], safe=False) if array.type in list(plain) else array


def _in_order(factor: Factor, categories: Any) -> Factor:
    return factor.select(np.argsort(find_labels(as_objects(categories), factor.levels)))


def kind_of(cells: Any) -> Kind:
    """Say what the cells hold. A column with nothing in it holds numbers, whatever its type."""
    if isinstance(cells, Factor):
        return "label"
    if isinstance(cells.dtype, nw.String) or is_instance(cells.dtype, "pandas", "StringDtype"):
        return "label" if cells.count() else "number"
    array = array_of(cells)
    if (kind := array.dtype.kind) != "O":
        return "number" if kind in REAL_KINDS else "time" if kind in "mM" else "label"
    array = np.ma.compressed(array)
    if all(isinstance(cell, Real | Decimal | np.bool_) or is_missing(cell) for cell in array):
        return "time" if any(isinstance(cell, np.timedelta64) for cell in array) else "number"
    return "time" if all(_is_time(cell) or is_missing(cell) for cell in array) else "label"


def array_of(cells: Any) -> NDArray[Any]:
    """Return the cells with no needless copy: times in UTC, and periods by their start."""
    if isinstance(cells, Factor):
        return np.append(cells.levels.astype(object), [np.nan])[cells.codes]
    if isinstance(cells, np.ndarray):
        return cells
    dtype = cells.dtype
    if isinstance(cells, nw.Series):
        if dtype in _BOXED:
            cells = cells.cast(nw.Float64)
        if getattr(dtype, "time_zone", None):
            cells = cells.dt.convert_time_zone("UTC").dt.replace_time_zone(None)
        is_native = cells.dtype.is_numeric() or dtype in _TIMES
        return cells.to_numpy() if is_native else as_objects(cells.to_list())
    if is_instance(dtype, "pandas", "PeriodDtype"):
        return cells.dt.start_time.to_numpy()
    if getattr(dtype, "tz", None):
        return cells.dt.tz_convert(None).to_numpy()
    if dtype.kind in REAL_KINDS and not isinstance(dtype, np.dtype):
        return cells.to_numpy(np.float32 if dtype == "Float32" else np.float64, na_value=np.nan)
    return cells.to_numpy()


def factor_of(cells: Any) -> Factor:
    """Number the distinct cells: sorted, or in a categorical's order."""
    if isinstance(cells, Factor):
        return cells.without_unused()
    if isinstance(cells, np.ndarray):
        return factorize(cells)
    if not isinstance(cells, nw.Series):
        codes, levels = cells.factorize()
        return Factor(codes, levels.to_numpy()).sorted()
    dtype, codes = cells.dtype, np.full(len(cells), -1)
    if isinstance(dtype, nw.Struct):
        return crossed([factor_of(cells_of(cells.struct.field(f.name))) for f in dtype.fields])
    if dtype in (nw.String, nw.Categorical, nw.Enum):
        return hashed(cells[part].to_numpy() for part in batches(len(cells)))
    if dtype in _BOXED or not (dtype.is_numeric() or dtype in _TIMES):
        return factorize(as_objects(cells.to_list()))
    # With nulls among them, integers would become floats.
    codes[~cells.is_null().to_numpy()], levels = factorize(array_of(cells.drop_nulls()))
    if getattr(dtype, "time_zone", None):
        levels = as_objects(cells[one_entry_of_each(codes)].to_list())
    return Factor(codes, levels)


def _is_time(cell: Any) -> bool:
    times = date | timedelta | np.datetime64 | np.timedelta64
    return isinstance(cell, times) or is_instance(cell, "pandas", "Period")


def seconds(times: NDArray[Any]) -> Floats:
    """Return durations in seconds, and dates in seconds since 1970, with NaN if missing."""
    if times.dtype == object:
        return np.array([np.nan if is_missing(time) else _seconds(time) for time in times])
    elapsed = np.ma.getdata(times) - np.zeros(1, f"{times.dtype.kind}8[s]")
    return np.where(np.ma.getmaskarray(times), np.nan, elapsed / np.timedelta64(1, "s"))


def _seconds(time: Any) -> float:
    time = getattr(time, "start_time", time)
    if isinstance(time, datetime):  # NumPy has no time zones.
        return (time if time.tzinfo else time.replace(tzinfo=UTC)).timestamp()
    return seconds(np.array([time], "m8[us]" if is_duration(time) else "M8[us]"))[0]


def is_duration(cell: Any) -> bool:
    """Whether a cell is a length of time."""
    return isinstance(cell, timedelta | np.timedelta64)
