"""Turning arrays and lists into arrays of real numbers."""

import sys
from collections.abc import Callable
from datetime import date, time, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._runtime import Floats

# Millions of squares of such values can be added up within float64.
LARGEST = 1e150
TOO_LARGE = "That is too large: sums of squares would overflow. Rescale the data."

# Words for a message, from a position on the last axis: "Column 'age' of X".
Place = Callable[[int], str]

REAL_KINDS = "biuf"
# NumPy would turn text and its own dates into numbers, and drop imaginary parts.
_NOT_REAL = (str, bytes, np.datetime64, np.timedelta64, np.complexfloating, date, time, timedelta)


def as_array(data: Any, name: str) -> NDArray[Any]:
    """View anything array-like as an array, keeping its mask and the types of its cells."""
    if np.ma.isMaskedArray(data):
        return data
    is_list = isinstance(data, list | tuple)
    try:
        if is_list and any(map(np.ma.isMaskedArray, data)):
            return np.ma.stack(data)
        array = np.asarray(data)
    except ValueError as error:
        raise ValueError(f"{name} is not rectangular. Pad the shorter rows with NaN.") from error
    # NumPy turns every number of a list into text if one cell is text.
    return np.array(data, dtype=object) if is_list and array.dtype.kind in "SU" else array


def as_floats(array: NDArray[Any], order: Any = None) -> Floats:
    """Return real numbers as float64, with NaN where masked. It may be the same array."""
    if np.ma.isMaskedArray(array):
        array = np.where(np.ma.getmaskarray(array), np.nan, np.ma.getdata(array))
    return np.asarray(array, dtype=np.float64, order=order)


def as_real(array: NDArray[Any], place: Place) -> NDArray[Any]:
    """Return an array of a real dtype, which is the same array if it has one already."""
    if array.dtype.kind in REAL_KINDS:
        return array
    if array.dtype.kind not in "OSUT":
        raise _wrong_type(place(0), array.dtype)
    objects = np.ma.filled(array.astype(object), np.nan)
    if pandas := sys.modules.get("pandas"):
        objects = np.where(pandas.isna(objects), np.nan, objects)
    columns = objects.reshape(-1, objects.shape[-1]).T
    if any(issubclass(kind, _NOT_REAL) for kind in set(map(type, objects.flat))):
        found = [(i, cell) for i, cell in enumerate(columns.flat) if isinstance(cell, _NOT_REAL)]
        # One bad cell makes a file reader keep all its neighbours as text: show that cell.
        at, cell = next((pair for pair in found if _failure(str(pair[1]))), found[0])
        raise _wrong_cell(place(at // columns.shape[1]), cell)
    try:
        return objects.astype(np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        at = next(i for i, column in enumerate(columns) if _failure(column))
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"{place(at)} cannot be read as numbers: {_failure(columns[at])}") from error


def _failure(cells: Any) -> Exception | None:
    """Return the error, if any, with which NumPy refuses to read cells as numbers."""
    try:
        np.asarray(cells, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        return error
    return None


def _wrong_cell(place: str, cell: Any) -> ValueError:
    if not isinstance(cell, str | bytes):
        return _wrong_type(place, getattr(cell, "dtype", type(cell).__name__))
    return ValueError(
        f"{place} holds strings, such as {np.asarray(cell[:60]).item()!r}. If they are labels, "
        "drop them or move them to the index; to predict from them, use ShrinkageEncoder. If they "
        "stand for numbers or missing values, convert them: pandas.read_csv takes sep, decimal, "
        "thousands, na_values and skipinitialspace."
    )


def _wrong_type(place: str, dtype: Any) -> ValueError:
    prefix = "Complex data not supported. " if getattr(dtype, "kind", "") == "c" else ""
    return ValueError(f"{prefix}{place} has the type {dtype}. Drop it, or convert it to numbers.")
