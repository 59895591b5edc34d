"""The one column reader: any array, list, Series or data frame as numbers, times or labels."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._runtime import Floats, warn
from ._cells import (
    Kind,
    array_of,
    as_series,
    cells_of,
    factor_of,
    is_duration,
    kind_of,
    other_frame,
    seconds,
)
from ._factors import Factor, crossed
from ._labels import as_objects, is_instance, is_missing
from ._numbers import as_array, as_floats, as_real
from ._text import warn_of_lookalikes, warn_of_numbers_as_text


@dataclass(eq=False)
class Column:
    """One column of an argument.

    Attributes
    ----------
    cells
        Its entries, which may be the user's own memory.
    argument
        The name of the argument, such as "adjust_for".
    place
        The words for the column in a message, such as "Column 'age' of adjust_for".
    name
        Its name in a frame or a Series, or None.
    index
        Its pandas index, or None.
    """

    cells: Any
    argument: str
    place: str
    name: Hashable = None
    index: Any = None
    _factor: Factor | None = None

    def __len__(self) -> int:
        return len(self.cells.codes if isinstance(self.cells, Factor) else self.cells)

    @cached_property
    def kind(self) -> Kind:
        """Booleans are numbers; dates, periods and durations are times; the rest are labels."""
        return kind_of(self.cells)

    def real(self) -> NDArray[Any]:
        """Return `numbers` in any real dtype, with no needless copy."""
        real = as_real(array_of(self.cells)[:, None], lambda _: self.place)[:, 0]
        return as_floats(real) if np.ma.isMaskedArray(real) else real

    def numbers(self) -> Floats:
        """Return a new array, with NaN if missing. Times and text are an error."""
        return self.real().astype(np.float64)

    def continuous(self) -> Floats:
        """Return `numbers`, or times in seconds: dates since 1970 UTC, periods by their start."""
        return seconds(array_of(self.cells)) if self.kind == "time" else self.numbers()

    def holds_durations(self) -> bool:
        """Whether a column of times holds durations, and not dates."""
        return is_duration(next((x for x in array_of(self.cells) if not is_missing(x)), None))

    def factor(self) -> Factor:
        """Return each entry's code, and the levels: sorted, or in a categorical's order.

        The first call warns of labels that look alike, and of numbers or dates held as text.
        """
        if self._factor is None:
            levels = (factor := self._identifiers()).levels
            # A categorical whose levels repeat was meant as labels, whatever they spell.
            if not (isinstance(self.cells, Factor) and 2 * len(levels) <= len(self)):
                warn_of_numbers_as_text(levels, len(self), self.place)
            self._factor = factor
        return self._factor

    def as_labels(self) -> "Column":
        """Return the column as a categorical, whatever its type."""
        return replace(self, cells=factor_of(self.cells))

    def _identifiers(self) -> Factor:
        try:
            factor = factor_of(self.cells)
        except TypeError as error:
            raise TypeError(
                f"{self.place} cannot be read as labels ({error}). The argument must be made of "
                "strings, numbers, dates or tuples."
            ) from error
        warn_of_lookalikes(factor.levels, self.place)
        return factor


class Frame(NamedTuple):
    """Columns of one length, and the first pandas index among them."""

    columns: list[Column]
    index: Any = None

    @property
    def n_rows(self) -> int:
        """The length of the columns."""
        return len(self.columns[0]) if self.columns else 0


class Rows(NamedTuple):
    """An argument's name, its number of rows and its pandas index, for `check_paired`."""

    argument: str
    size: int
    index: Any = None


class Identifiers(NamedTuple):
    """Each entry's unit or group, the name or names of their columns, and those columns."""

    factor: Factor
    name: Hashable
    columns: list[Column]


def read_columns(data: Any, name: str) -> Frame:
    """Read a data frame, a Series, a dict of columns, or a 1-D or 2-D array or list."""
    columns = _split(data, name)
    index = next((column.index for column in columns if column.index is not None), None)
    # A dict's other Series may have any length, if they are matched by their own labels.
    if len({len(c) for c in columns if c.index is None or c.index is index}) > 1:
        raise ValueError(f"The columns of {name} have different lengths.")
    return Frame(columns, index)


def _split(data: Any, name: str) -> list[Column]:
    def named(pairs: Any) -> list[Column]:
        return [_column(cells, name, f"Column {key!r} of {name}", key) for key, cells in pairs]

    if is_instance(data, "pandas", "MultiIndex"):
        return named((key, data.get_level_values(i)) for i, key in enumerate(data.names))
    if is_instance(data, "pandas", "DataFrame") or isinstance(data, Mapping):
        return named(data.items())
    if (frame := other_frame(data)) is not None:
        return named((key, frame.get_column(key).to_native()) for key in frame.columns)
    if as_series(data) is None:
        array = as_array(data, name)
        if array.dtype.names and array.ndim == 1:
            return named((key, array[key]) for key in array.dtype.names)
        if array.ndim == 2:
            return [_column(x, name, f"Column {i} of {name}") for i, x in enumerate(array.T)]
        data = array if array.ndim else data
    return [_column(data, name, name)]


def _column(data: Any, argument: str, place: str, name: Hashable = None) -> Column:
    if isinstance(data, Factor):  # The package's own categorical, which needs no library.
        return Column(data, argument, place, name)
    series = as_series(data)
    if series is not None:
        index = data.index if is_instance(data, "pandas", "Series") else None
        if name is None and series.name != "":
            name = series.name
        return Column(cells_of(series), argument, place, name, index)
    array = as_array(data, place)
    if array.ndim != 1:
        found = f"has the shape {array.shape}" if array.ndim else f"is a {type(data).__name__}"
        raise ValueError(f"{place} must be a Series, an array or a list, but it {found}.")
    return Column(array, argument, place, name)


def read_column(data: Any, name: str) -> Column:
    """Read a Series, a 1-D array or list, or a table of one column."""
    columns = _split(data, name)
    if len(columns) != 1:
        raise ValueError(f"{name} must be one column, but it has {len(columns)}.")
    return columns[0]


def read_labels(data: Any, name: str) -> Identifiers:
    """Read the label of each entry's unit or group. Several columns make tuples."""
    # NumPy would take tuples for rows, and turn the integers among floats into floats.
    columns = _split(as_objects(data) if isinstance(data, list | tuple) else data, name)
    if not columns:
        raise ValueError(f"{name} has no column.")
    return identifiers(columns)


def identifiers(columns: list[Column]) -> Identifiers:
    """Join columns into one label for each entry. Such labels may well spell numbers or dates."""
    if len(columns) == 1:
        return Identifiers(columns[0]._identifiers(), columns[0].name, columns)
    check_paired(*columns)
    names = tuple(column.name for column in columns)
    factor = crossed([column._identifiers() for column in columns])
    return Identifiers(factor, None if None in names else names, columns)


def check_paired(*parts: Column | Rows) -> None:
    """Check the arguments of one call that pair by position.

    Different lengths are an error. One pandas index in two orders draws a warning.
    """
    sizes = [part.size if isinstance(part, Rows) else len(part) for part in parts]
    for part, size in zip(parts, sizes, strict=True):
        if size != sizes[0]:
            raise ValueError(
                f"{parts[0].argument} and {part.argument} pair by position, but their lengths "
                f"differ: {sizes[0]} and {size}. The numbers of samples are inconsistent."
            )
    seen: list[Column | Rows] = []
    for part in parts:
        if part.index is None or any(part.index.equals(other.index) for other in seen):
            continue
        if source := next((p.argument for p in seen if _same_labels(part.index, p.index)), None):
            warn(
                f"{part.argument} has the row labels of {source} in another order. Rows are paired "
                "by position, as everywhere in scikit-learn. To pair them by label, pass "
                f"{part.argument}.loc[{source}.index]."
            )
        seen.append(part)


def _same_labels(*indexes: Any) -> bool:
    first, second = (index.to_flat_index() for index in indexes)
    return first.isin(second).all() and second.isin(first).all()
