"""The cells and the column labels of a data frame of numbers, from any library, and back."""

import sys
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import NDArray

from .._runtime import Ints
from ._cells import other_frame
from ._columns import read_columns
from ._labels import Labels, as_objects, is_instance
from ._numbers import REAL_KINDS, Place, as_real, wrong_type


def column_labels(X: Any) -> Labels:
    """Return a copy of a data frame's column labels, or None for any other input."""
    if is_instance(X, "pandas", "DataFrame"):
        return X.columns.to_numpy(copy=True)
    frame = other_frame(X)
    return None if frame is None else as_objects(frame.columns)


def frame_as_real(frame: Any, place: Place) -> NDArray[Any]:
    """Return the cells of a data frame, with NaN for every kind of null."""
    if is_instance(frame, "pandas", "DataFrame"):
        return _pandas_as_real(frame, place)
    # Converting a wide frame in one call is far quicker than a column at a time.
    if is_instance(frame, "polars", "DataFrame") and all(d.is_numeric() for d in frame.dtypes):
        polars = sys.modules["polars"]
        single = all(dtype == polars.Float32 for dtype in frame.dtypes)
        return frame.cast(polars.Float32 if single else polars.Float64).to_numpy()
    columns = [column.cells.real(column.place) for column in read_columns(frame, "X").columns]
    single = all(column.dtype == np.float32 for column in columns)
    return np.array(columns, dtype=np.float32 if single else np.float64).T


def _pandas_as_real(frame: Any, place: Place) -> NDArray[Any]:
    dtypes = set(frame.dtypes)
    if all(dtype.kind in REAL_KINDS for dtype in dtypes):
        single = all(str(dtype).lower() == "float32" for dtype in dtypes)
        target = np.float32 if single else np.float64
        if not all(isinstance(dtype, np.dtype) for dtype in dtypes):
            return frame.to_numpy(dtype=target, na_value=np.nan)
        return frame.to_numpy(dtype=target)
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind in "cmM":
            raise wrong_type(place(position), dtype)
    return as_real(frame.astype(object).to_numpy(), place)


def take_rows(X: Any, rows: Ints) -> Any:
    """Select rows of an array or a data frame, by position."""
    if is_instance(X, "pandas", "DataFrame"):
        return X.iloc[rows]
    frame = other_frame(X)
    return X[rows] if frame is None else frame[rows, :].to_native()


def like_frame(cells: NDArray[Any], X: Any) -> Any:
    """Give cells the library and the column labels of X, if it is a data frame."""
    if is_instance(X, "pandas", "DataFrame"):
        index = X.index if len(X) == len(cells) else None
        return sys.modules["pandas"].DataFrame(cells, index, X.columns)
    if (frame := other_frame(X)) is None:
        return cells
    return nw.from_numpy(cells, frame.columns, backend=frame.implementation).to_native()
