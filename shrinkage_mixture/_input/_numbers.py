"""Turning arrays, lists and data frames into arrays of real numbers."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._runtime import Floats
from ._labels import is_instance

# Millions of squares of such values can be added up within float64.
LARGEST = 1e150

# Words for a message, from a position on the last axis: "Column 'age' of X".
Place = Callable[[int], str]

_REAL_KINDS = "biuf"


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


def as_real(array: NDArray[Any], place: Place) -> NDArray[Any]:
    """Return an array of a real dtype, which is the same array if it has one already."""
    if array.dtype.kind in _REAL_KINDS:
        return array
    if array.dtype.kind not in "OSUT":
        raise _wrong_type(place(0), array.dtype)
    return _objects_as_real(np.ma.filled(array.astype(object), np.nan), place)


def frame_as_real(frame: Any, place: Place) -> NDArray[Any]:
    """Return the cells of a pandas or polars frame, with NaN for every kind of null."""
    if is_instance(frame, "polars", "DataFrame"):
        return _polars_as_real(frame, place)
    return _pandas_as_real(frame, place)


def _pandas_as_real(frame: Any, place: Place) -> NDArray[Any]:
    dtypes = set(frame.dtypes)
    if all(dtype.kind in _REAL_KINDS for dtype in dtypes):
        single = all(str(dtype).lower() == "float32" for dtype in dtypes)
        target = np.float32 if single else np.float64
        if not all(isinstance(dtype, np.dtype) for dtype in dtypes):
            return frame.to_numpy(dtype=target, na_value=np.nan)
        return frame.to_numpy(dtype=target)
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind in "cmM":
            raise _wrong_type(place(position), dtype)
    return _objects_as_real(frame.astype(object).to_numpy(), place)


def _polars_as_real(frame: Any, place: Place) -> NDArray[Any]:
    polars = sys.modules["polars"]
    for position, dtype in enumerate(frame.dtypes):
        if dtype.is_numeric() or dtype in (polars.Boolean, polars.Null):
            continue
        cells = frame.to_series(position).drop_nulls()
        # polars reads an empty column of a file as text; it is only missing.
        if len(cells) and dtype == polars.String:
            raise _text_found(place(position), cells.to_list())
        if len(cells):
            raise _wrong_type(place(position), dtype)
    single = all(dtype == polars.Float32 for dtype in frame.dtypes)
    return frame.cast(polars.Float32 if single else polars.Float64).to_numpy()


def _objects_as_real(objects: NDArray[Any], place: Place) -> Floats:
    if pandas := sys.modules.get("pandas"):
        objects = np.where(pandas.isna(objects), np.nan, objects)
    columns = objects.reshape(-1, objects.shape[-1]).T
    if any(issubclass(kind, str | bytes) for kind in set(map(type, objects.flat))):
        for position, column in enumerate(columns):
            if text := [cell for cell in column if isinstance(cell, str | bytes)]:
                raise _text_found(place(position), text)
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


def _text_found(place: str, cells: list[Any]) -> ValueError:
    # One stray cell makes a file reader keep the whole column as text: show that cell.
    culprit = next((cell for cell in cells if not _spells_number(cell)), cells[0])
    shown = str(culprit) if isinstance(culprit, str) else bytes(culprit)
    return ValueError(
        f"{place} holds strings, such as {shown[:60]!r}. If they are labels, drop them or move "
        "them to the index. If they stand for numbers or missing values, convert them: "
        "pandas.read_csv takes sep, decimal, thousands and na_values."
    )


def _wrong_type(place: str, dtype: Any) -> ValueError:
    prefix = "Complex data not supported. " if getattr(dtype, "kind", "") == "c" else ""
    return ValueError(
        f"{prefix}{place} has the type {dtype}. Drop it, or convert it to real numbers."
    )
