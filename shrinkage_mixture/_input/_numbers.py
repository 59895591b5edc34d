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

# Words for a message, from a position on the last axis: "Column 'age' of X".
Place = Callable[[int], str]

REAL_KINDS = "biuf"
_NOT_REAL = (np.datetime64, np.timedelta64, np.complexfloating, date, time, timedelta)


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
        raise ValueError(
            f"{name} is not rectangular ({error}). Pad the shorter rows with NaN."
        ) from error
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
        raise wrong_type(place(0), array.dtype)
    return _objects_as_real(np.ma.filled(array.astype(object), np.nan), place)


def _objects_as_real(objects: NDArray[Any], place: Place) -> Floats:
    if pandas := sys.modules.get("pandas"):
        objects = np.where(pandas.isna(objects), np.nan, objects)
    columns = objects.reshape(-1, objects.shape[-1]).T
    kinds = set(map(type, objects.flat))
    if any(issubclass(kind, str | bytes) for kind in kinds):
        texts = [(i, cell) for i, cell in enumerate(columns.flat) if isinstance(cell, str | bytes)]
        # One bad cell makes a file reader keep all its neighbours as text: show that cell.
        at, text = next((found for found in texts if not _spells_number(found[1])), texts[0])
        shown = str(text) if isinstance(text, str) else bytes(text)
        raise ValueError(
            f"{place(at // columns.shape[1])} holds strings, such as {shown[:60]!r}. If they are "
            "labels, drop them or move them to the index; to predict from them, use "
            "ShrinkageEncoder. If they stand for numbers or missing values, convert them: "
            "pandas.read_csv takes sep, decimal, thousands, na_values and skipinitialspace."
        )
    # NumPy would turn its own dates into numbers, and drop imaginary parts.
    if any(issubclass(kind, _NOT_REAL) for kind in kinds):
        at, cell = next((i, c) for i, c in enumerate(columns.flat) if isinstance(c, _NOT_REAL))
        raise wrong_type(place(at // columns.shape[1]), getattr(cell, "dtype", type(cell).__name__))
    try:
        return objects.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        for position, column in enumerate(columns):
            try:
                column.astype(np.float64)
            except (TypeError, ValueError, OverflowError) as error:
                kind = TypeError if isinstance(error, TypeError) else ValueError
                raise kind(f"{place(position)} cannot be read as numbers: {error}") from error
        raise


def _spells_number(text: str | bytes) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def wrong_type(place: str, dtype: Any) -> ValueError:
    """Return the error for dates, complex numbers and the like."""
    prefix = "Complex data not supported. " if getattr(dtype, "kind", "") == "c" else ""
    return ValueError(
        f"{prefix}{place} has the type {dtype}. Drop it, or convert it to real numbers."
    )
