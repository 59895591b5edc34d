"""The entries of one column, as NumPy, pandas, polars or pyarrow holds them.

pandas is read directly, for the sake of its index. Other libraries are read through narwhals.
"""

import sys
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from numbers import Real
from typing import Any, Literal, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import NDArray

from .._runtime import Floats
from ._factors import Factor, batches, crossed, factorize, one_entry_of_each
from ._labels import as_objects, find_labels, is_instance, is_missing
from ._numbers import REAL_KINDS, as_floats, as_real, wrong_type

Kind = Literal["number", "time", "label"]


class ArrayCells(NamedTuple):
    """A 1-D NumPy array of any dtype, which may be masked."""

    data: Any

    def kind(self) -> Kind:
        if (kind := self.data.dtype.kind) != "O":
            return "number" if kind in REAL_KINDS else "time" if kind in "mM" else "label"
        cells = np.ma.compressed(self.data)
        if all(_is_time(cell) or is_missing(cell) for cell in cells):
            return "number" if all(map(is_missing, cells)) else "time"
        numeric = Real | Decimal | np.bool_
        return "number" if all(isinstance(c, numeric) or is_missing(c) for c in cells) else "label"

    def is_categorical(self) -> bool:
        return False

    def real(self, place: str) -> NDArray[Any]:
        """Return the cells in any real dtype, with NaN if missing, and no needless copy."""
        real = as_real(self.data[:, None], lambda _: place)[:, 0]
        return as_floats(real) if np.ma.isMaskedArray(real) else real

    def seconds(self) -> Floats:
        if self.data.dtype == object:
            return np.array([np.nan if is_missing(time) else _seconds(time) for time in self.data])
        times = np.ma.filled(self.data, self.data.dtype.type("NaT"))
        origin = np.datetime64(0, "s") if times.dtype.kind == "M" else np.timedelta64(0, "s")
        return (times - origin) / np.timedelta64(1, "s")

    def factor(self) -> Factor:
        return factorize(self.data)


class PandasCells(NamedTuple):
    """A pandas Series that is not backed by an Arrow type."""

    data: Any

    def kind(self) -> Kind:
        if self.data.dtype == object:
            return ArrayCells(self.data.to_numpy()).kind()
        if self.data.dtype.kind in "mM" or is_instance(self.data.dtype, "pandas", "PeriodDtype"):
            return "time"
        return "number" if self.data.dtype.kind in REAL_KINDS else "label"

    def is_categorical(self) -> bool:
        return bool(self.data.dtype == "category")

    def real(self, place: str) -> NDArray[Any]:
        dtype = self.data.dtype
        if dtype.kind in "cmM" or is_instance(dtype, "pandas", "PeriodDtype"):
            raise wrong_type(place, dtype)
        if dtype.kind not in REAL_KINDS:
            return ArrayCells(self.data.astype(object).to_numpy()).real(place)
        if isinstance(dtype, np.dtype):
            return self.data.to_numpy()
        return self.data.to_numpy(np.float32 if dtype == "Float32" else np.float64, na_value=np.nan)

    def seconds(self) -> Floats:
        times = self.data
        if is_instance(times.dtype, "pandas", "PeriodDtype"):
            times = times.dt.start_time
        elif getattr(times.dtype, "tz", None):
            times = times.dt.tz_convert(None)
        return ArrayCells(times.to_numpy()).seconds()

    def factor(self) -> Factor:
        if self.is_categorical():
            levels = self.data.cat.categories.to_numpy()
            return Factor(self.data.cat.codes.to_numpy(), levels).without_unused()
        codes, levels = self.data.factorize()
        return Factor(codes, levels.to_numpy()).sorted()


class NarwhalsCells(NamedTuple):
    """A column of polars, pyarrow or another library, with its categories if they have an order."""

    data: Any
    categories: NDArray[Any] | None = None

    def kind(self) -> Kind:
        dtype = self.data.dtype
        if self.categories is not None:
            return "label"
        # An empty column of a file is read as text, but it is only missing.
        if dtype.is_numeric() or dtype == nw.Boolean or self.data.null_count() == len(self.data):
            return "number"
        return "time" if dtype in (nw.Date, nw.Datetime, nw.Duration) else "label"

    def is_categorical(self) -> bool:
        return self.categories is not None or self.data.dtype == nw.Categorical

    def real(self, place: str) -> NDArray[Any]:
        cells = self.data
        if self.kind() == "time" or cells.dtype.is_nested():
            raise wrong_type(place, cells.dtype)
        if cells.dtype in (nw.Boolean, nw.Decimal, nw.Int128, nw.UInt128):
            cells = cells.cast(nw.Float64)
        if cells.dtype.is_numeric():
            return cells.to_numpy()
        return ArrayCells(as_objects(cells.to_list())).real(place)

    def seconds(self) -> Floats:
        return ArrayCells(self._in_utc().to_numpy()).seconds()

    def factor(self) -> Factor:
        factor = self._sorted_factor()
        if self.categories is None:
            return factor
        return factor.select(np.argsort(find_labels(self.categories, factor.levels)))

    def _in_utc(self) -> Any:
        if getattr(self.data.dtype, "time_zone", None):
            return self.data.dt.convert_time_zone("UTC").dt.replace_time_zone(None)
        return self.data

    def _sorted_factor(self) -> Factor:
        cells, dtype = self.data, self.data.dtype
        if dtype == nw.Struct:
            return crossed([cells_of(cells.struct.field(f.name)).factor() for f in dtype.fields])
        if dtype in (nw.String, nw.Categorical, nw.Enum):
            return _factorize_strings(cells.cast(nw.String))
        if not (
            dtype.is_integer() or dtype.is_float() or dtype in (nw.Date, nw.Datetime, nw.Duration)
        ):
            return factorize(as_objects(cells.to_list()))
        # With nulls among them, integers would become floats.
        present = factorize(self._in_utc().drop_nulls().to_numpy())
        codes = np.full(len(cells), -1)
        codes[~cells.is_null().to_numpy()] = present.codes
        if getattr(dtype, "time_zone", None):
            return Factor(codes, as_objects(cells[one_entry_of_each(codes)].to_list()))
        return Factor(codes, present.levels)


Cells = ArrayCells | PandasCells | NarwhalsCells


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
    if is_instance(data, "pandas", "Index") or is_instance(
        data, "pandas.api.extensions", "ExtensionArray"
    ):
        return sys.modules["pandas"].Series(data, copy=False)
    if is_instance(data, "pyarrow", "Array"):
        data = sys.modules["pyarrow"].chunked_array([data])
    return nw.from_native(data, series_only=True) if nw.dependencies.is_into_series(data) else None


def cells_of(series: Any) -> Cells:
    """Choose the reader of a Series from `as_series`. Arrow's types are read alike everywhere."""
    if is_instance(series.dtype, "pandas", "ArrowDtype"):
        series = as_series(sys.modules["pyarrow"].array(series))
    if is_instance(series, "pandas", "Series"):
        return PandasCells(series)
    if series.implementation.is_pyarrow():
        return _arrow_cells(series.to_native())
    categories = as_objects(series.dtype.categories) if series.dtype == nw.Enum else None
    return NarwhalsCells(series, categories)


def _arrow_cells(array: Any) -> Cells:
    """Convert the Arrow types for which pyarrow or narwhals lacks the functions that we need."""
    pa, dtype = sys.modules["pyarrow"], array.type
    if getattr(dtype, "extension_name", "").startswith("pandas."):  # periods and intervals
        return PandasCells(array.to_pandas())
    if pa.types.is_dictionary(dtype):
        parts = [(_plain(chunk.dictionary), chunk.indices) for chunk in array.chunks]
        decoded = pa.chunked_array([levels.take(codes) for levels, codes in parts] or [[]])
        categories = dict.fromkeys(level for levels, _ in parts for level in levels.to_pylist())
        # polars exports unsigned codes in order of appearance, but sorts a Categorical as text.
        if pa.types.is_unsigned_integer(dtype.index_type) and not dtype.ordered:
            return NarwhalsCells(as_series(decoded), factorize(as_objects(categories)).levels)
        return NarwhalsCells(as_series(decoded), as_objects(categories))
    return NarwhalsCells(as_series(_plain(array)))


def _plain(array: Any) -> Any:
    pa = sys.modules["pyarrow"]
    if pa.types.is_string_view(array.type):
        return array.cast(pa.large_string())
    if pa.types.is_decimal(array.type):
        return array.cast(pa.decimal128(38, array.type.scale))
    plain = {pa.date64(): pa.date32(), pa.float16(): pa.float32()}
    return array.cast(plain[array.type], safe=False) if array.type in list(plain) else array


def _factorize_strings(cells: Any) -> Factor:
    """Let the library number its own strings, rather than make a Python object of each."""
    levels = sorted(cells.unique().drop_nulls().to_list())
    numbers, codes = list(range(len(levels))), np.full(len(cells), -1)
    # Each batch pays for the levels again, and needs working memory for its own entries.
    for part in batches(len(cells) if levels else 0, at_least=10 * len(levels)):
        found = cells[part].replace_strict(levels, numbers, return_dtype=nw.Int64)
        codes[part] = found.fill_null(-1).to_numpy()
    return Factor(codes, as_objects(levels))


def _is_time(cell: Any) -> bool:
    times = date | timedelta | np.datetime64 | np.timedelta64
    return isinstance(cell, times) or is_instance(cell, "pandas", "Period")


def _seconds(time: Any) -> float:
    time = getattr(time, "start_time", time)
    if isinstance(time, datetime):  # NumPy has no time zones.
        return (time if time.tzinfo else time.replace(tzinfo=UTC)).timestamp()
    is_duration = isinstance(time, timedelta | np.timedelta64)
    return ArrayCells(np.array([time], "m8[us]" if is_duration else "M8[us]")).seconds()[0]
