"""Any array, list, Series or data frame, as named columns of numbers or of labels.

pandas is read directly, for the sake of its index. Other libraries are read through narwhals.
"""

import sys
from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from numbers import Real
from typing import Any, Literal, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import NDArray

from .._runtime import Floats
from ._factors import (
    Factor,
    batches,
    crossed,
    factorize_array,
    factorize_objects,
    one_entry_of_each,
)
from ._labels import as_objects, find_labels, is_instance, is_missing
from ._numbers import REAL_KINDS, as_array, as_real, text_found, wrong_type

Kind = Literal["number", "time", "label"]


@dataclass(frozen=True, eq=False)
class Column(ABC):
    """One column, whose cells may be the user's own memory.

    Attributes
    ----------
    name
        Its name in a frame or a Series, or None.
    place
        The words for it in a message, such as "Column 'age' of adjust_for".
    """

    cells: Any
    name: Hashable
    place: str

    def __len__(self) -> int:
        return len(self.cells)

    @property
    @abstractmethod
    def kind(self) -> Kind:
        """Booleans are numbers, dates and durations are times, and categoricals are labels."""

    @abstractmethod
    def real(self) -> NDArray[Any]:
        """Return the cells in any real dtype, with NaN if missing, and no needless copy."""

    @abstractmethod
    def _factor(self) -> Factor: ...

    def numbers(self) -> Floats:
        """Return the cells as a new array, with NaN if missing. Other kinds are an error."""
        return self.real().astype(np.float64)

    def factor(self) -> Factor:
        """Return the labels that occur, sorted or in a categorical's order, and their codes."""
        try:
            return self._factor()
        except TypeError as error:
            raise TypeError(
                f"{self.place} cannot be read as labels ({error}). Use strings, numbers, dates "
                "or tuples."
            ) from error


class _ArrayColumn(Column):
    @property
    def kind(self) -> Kind:
        if self.cells.dtype != object:
            return _kind_of(self.cells.dtype)
        cells = np.ma.compressed(self.cells)
        numeric = Real | Decimal | np.bool_
        if all(isinstance(cell, numeric) or is_missing(cell) for cell in cells):
            return "number"
        times = date | timedelta | np.datetime64 | np.timedelta64
        return "time" if all(isinstance(c, times) or is_missing(c) for c in cells) else "label"

    def real(self) -> NDArray[Any]:
        real = as_real(self.cells[:, None], lambda _: self.place)[:, 0]
        return np.ma.filled(real.astype(np.float64), np.nan) if np.ma.isMaskedArray(real) else real

    def _factor(self) -> Factor:
        return factorize_array(self.cells)


class _PandasColumn(Column):
    @property
    def kind(self) -> Kind:
        if self.cells.dtype == object:
            return self._as_objects().kind
        return _kind_of(self.cells.dtype)

    def real(self) -> NDArray[Any]:
        dtype = self.cells.dtype
        if dtype.kind in "cmM":
            raise wrong_type(self.place, dtype)
        if dtype.kind not in REAL_KINDS:
            return self._as_objects().real()
        if isinstance(dtype, np.dtype):
            return self.cells.to_numpy()
        return self.cells.to_numpy(dtype=np.float64, na_value=np.nan)

    def _factor(self) -> Factor:
        if self.cells.dtype == "category":
            levels = self.cells.cat.categories.to_numpy()
            return Factor(self.cells.cat.codes.to_numpy(), levels).without_unused()
        codes, levels = self.cells.factorize()
        return Factor(codes, levels.to_numpy()).sorted()

    def _as_objects(self) -> Column:
        return _ArrayColumn(self.cells.astype(object).to_numpy(), self.name, self.place)


class _NarwhalsColumn(Column):
    @property
    def kind(self) -> Kind:
        dtype = self.cells.dtype
        # An empty column of a file is read as text, but it is only missing.
        if dtype.is_numeric() or dtype == nw.Boolean or self.cells.null_count() == len(self):
            return "number"
        return "time" if dtype in (nw.Date, nw.Datetime, nw.Duration) else "label"

    def real(self) -> NDArray[Any]:
        cells = self.cells
        if cells.null_count() == len(cells):
            return np.full(len(cells), np.nan)
        if cells.dtype == nw.String:
            raise text_found(self.place, cells.drop_nulls().to_list())
        if self.kind != "number":
            raise wrong_type(self.place, cells.dtype)
        if cells.dtype in (nw.Boolean, nw.Decimal, nw.Int128, nw.UInt128):
            cells = cells.cast(nw.Float64)
        return cells.to_numpy()

    def _factor(self) -> Factor:
        cells, dtype = self.cells, self.cells.dtype
        if dtype == nw.Struct:
            fields = (cells.struct.field(field.name) for field in dtype.fields)
            return crossed([_NarwhalsColumn(field, None, self.place).factor() for field in fields])
        if dtype.is_integer() or dtype.is_float() or self.kind == "time":
            # With nulls among them, integers would become floats.
            present = factorize_array(cells.drop_nulls().to_numpy())
            codes = np.full(len(cells), -1)
            codes[~cells.is_null().to_numpy()] = present.codes
            if getattr(dtype, "time_zone", None):
                return Factor(codes, as_objects(cells[one_entry_of_each(codes)].to_list()))
            return Factor(codes, present.levels)
        if any(isinstance(cell, str) for cell in cells.drop_nulls()[:1].to_list()):
            factor = _factorize_strings(cells.cast(nw.String))
        else:
            factor = factorize_objects(cells[part].to_list() for part in batches(len(cells)))
        if dtype == nw.Enum:
            categories = dtype.categories
        elif dtype == nw.Categorical and not cells.implementation.is_polars():
            categories = cells.cat.get_categories().to_list()
        else:  # polars sorts its Categorical as it does strings.
            return factor
        return factor.select(np.argsort(find_labels(as_objects(categories), factor.levels)))


class Frame(NamedTuple):
    """Columns of one length, and their pandas index if they came with one."""

    columns: list[Column]
    index: Any = None

    @property
    def n_rows(self) -> int:
        """The length of the columns."""
        return len(self.columns[0]) if self.columns else 0


def other_frame(data: Any) -> Any:
    """Return a narwhals view of a data frame that is not pandas', or None."""
    if is_instance(data, "pyarrow", "RecordBatch"):
        data = sys.modules["pyarrow"].Table.from_batches([data])
    if is_instance(data, "pandas", "DataFrame") or not nw.dependencies.is_into_dataframe(data):
        return None
    return nw.from_native(data, eager_only=True)


def read_columns(data: Any, name: str) -> Frame:
    """Read a data frame, a Series, a dict of columns, or a 1-D or 2-D array or list."""

    def named(pairs: Any) -> list[Column]:
        return [_column(cells, key, f"Column {key!r} of {name}") for key, cells in pairs]

    if is_instance(data, "pandas", "MultiIndex"):
        return Frame(named((key, data.get_level_values(i)) for i, key in enumerate(data.names)))
    if is_instance(data, "pandas", "DataFrame"):
        return Frame(named(data.items()), data.index)
    if (frame := other_frame(data)) is not None:
        return Frame(named((key, frame.get_column(key)) for key in frame.columns))
    if isinstance(data, Mapping):
        columns = named(data.items())
        if len(set(map(len, columns))) > 1:
            raise ValueError(f"The columns of {name} have different lengths.")
        return Frame(columns)
    if _as_series(data) is None:
        array = as_array(data, name)
        if array.dtype.names and array.ndim == 1:
            return Frame(named((key, array[key]) for key in array.dtype.names))
        if array.ndim == 2:
            return Frame([_column(x, None, f"Column {i} of {name}") for i, x in enumerate(array.T)])
        data = array if array.ndim else data
    index = data.index if is_instance(data, "pandas", "Series") else None
    return Frame([_column(data, None, name)], index)


def read_column(data: Any, name: str) -> Column:
    """Read a Series, a 1-D array or list, or a table of one column."""
    columns = read_columns(data, name).columns
    if len(columns) != 1:
        raise ValueError(f"{name} must be one column, but it has {len(columns)}.")
    return columns[0]


def read_labels(data: Any, name: str) -> tuple[Factor, Hashable]:
    """Read a label for each entry, and the name of its column. Several columns make tuples."""
    # NumPy would take tuples for rows, and turn the integers among floats into floats.
    columns = (
        [_ArrayColumn(as_objects(data), None, name)]
        if isinstance(data, list | tuple)
        else read_columns(data, name).columns
    )
    if len(columns) == 1:
        return columns[0].factor(), columns[0].name
    if not columns:
        raise ValueError(f"{name} has no column.")
    names = tuple(column.name for column in columns)
    return crossed([column.factor() for column in columns]), None if None in names else names


def _as_series(data: Any) -> Any:
    """Return any library's column as a pandas or narwhals Series, and anything else as None."""
    if is_instance(data, "pandas", "Series"):
        return data
    if is_instance(data, "pandas", "Index") or is_instance(
        data, "pandas.api.extensions", "ExtensionArray"
    ):
        return sys.modules["pandas"].Series(data, copy=False)
    if is_instance(data, "pyarrow", "Array"):
        data = sys.modules["pyarrow"].chunked_array([data])
    if nw.dependencies.is_into_series(data):
        return nw.from_native(data, series_only=True)
    return None


def _column(data: Any, name: Hashable, place: str) -> Column:
    series = _as_series(data)
    if series is not None:
        kind = _PandasColumn if is_instance(series, "pandas", "Series") else _NarwhalsColumn
        own_name = None if series.name == "" else series.name
        return kind(series, own_name if name is None else name, place)
    array = as_array(data, place)
    if array.ndim != 1:
        found = f"has the shape {array.shape}" if array.ndim else f"is a {type(data).__name__}"
        raise ValueError(f"{place} must be a Series, an array or a list, but it {found}.")
    return _ArrayColumn(array, name, place)


def _factorize_strings(cells: Any) -> Factor:
    """Let the library number its own strings, rather than make a Python object of each."""
    levels = sorted(cells.unique().drop_nulls().to_list())
    numbers, codes = list(range(len(levels))), np.empty(len(cells), dtype=np.int64)
    # Each batch pays for the levels again, and needs working memory for its own entries.
    for part in batches(len(cells), 10 * max(len(levels), 2**13)):
        found = cells[part].replace_strict(levels, numbers, return_dtype=nw.Int64)
        codes[part] = found.fill_null(-1).to_numpy()
    return Factor(codes, as_objects(levels))


def _kind_of(dtype: Any) -> Kind:
    return "number" if dtype.kind in REAL_KINDS else "time" if dtype.kind in "mM" else "label"
