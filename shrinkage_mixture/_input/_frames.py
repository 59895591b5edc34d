"""A whole data frame of numbers, from any library: its cells and labels, and back."""

import sys
from collections.abc import Hashable
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import NDArray

from .._runtime import Ints
from ._cells import other_frame
from ._columns import read_columns
from ._labels import Labels, as_objects, describe, index_name, is_instance
from ._numbers import REAL_KINDS, as_real


def column_labels(X: Any) -> tuple[Labels, Hashable]:
    """Return a copy of a data frame's column labels, and their name. Other input has neither."""
    if is_instance(X, "pandas", "DataFrame"):
        return X.columns.to_numpy(copy=True), index_name(X.columns)
    frame = other_frame(X)
    return None if frame is None else as_objects(frame.columns), None


def frame_as_real(frame: Any) -> NDArray[Any]:
    """Return the cells of a data frame, with NaN for every kind of null."""
    # Converting a wide frame in one call is far quicker than a column at a time.
    if is_instance(frame, "pandas", "DataFrame"):
        if min(frame.shape) == 1 and _is_split_at_decimal_commas(frame):
            raise ValueError("X holds only fragments of the numbers in its labels.")
        dtypes = set(frame.dtypes)
        target = np.float32 if all(str(d).lower() == "float32" for d in dtypes) else np.float64
        if all(isinstance(dtype, np.dtype) and dtype.kind in REAL_KINDS for dtype in dtypes):
            return frame.to_numpy(dtype=target)
        if dtypes == {np.dtype(object)}:  # A transposed file's bad cell may be in any column.
            return as_real(frame.to_numpy(), lambda j: f"Column {describe(frame.columns, j)} of X")
    elif is_instance(frame, "polars", "DataFrame") and all(d.is_numeric() for d in frame.dtypes):
        polars = sys.modules["polars"]
        single = all(dtype == polars.Float32 for dtype in frame.dtypes)
        return frame.cast(polars.Float32 if single else polars.Float64).to_numpy()
    columns = [column.real() for column in read_columns(frame, "X").columns]
    single = all(column.dtype == np.float32 for column in columns)
    return np.array(columns, dtype=np.float32 if single else np.float64).T


def separator_advice(X: Any, labels: Any) -> str:
    """Name the separator that is left in a frame of at most one column, or one row, if any.

    With the wrong separator whole lines become labels. The frame may since have been transposed.
    """
    if labels is None or min(X.shape) > 1:
        return ""
    labels = labels[:2]
    if is_instance(X, "pandas", "DataFrame"):
        labels = [label for axis in X.axes for label in (*axis.names, *axis[:2])]
    for separator in ";\t|,":
        if found := [text for text in _texts(labels) if separator in text]:
            return (
                f" It has the label {found[0][:40]!r}: if it was read from a file, the separator "
                f"is wrong. Pass sep={separator!r} to pandas.read_csv, and check decimal too."
            )
    return ""


def _is_split_at_decimal_commas(X: Any) -> bool:
    """Whether pandas cut lines such as ``1,5;2,5`` at their commas, which leaves one column.

    The header is then the label of that column, and the rest of each line is in the index.
    """
    sides = ["".join(_texts(axis[:1])) for axis in X.axes]
    return any(all(separator in side for side in sides) for separator in ";\t")


def _texts(labels: Any) -> list[str]:
    parts = (label if isinstance(label, tuple) else (label,) for label in labels)
    return [text for part in parts for text in part if isinstance(text, str)]


def for_sklearn(X: Any) -> Any:
    """Return a stand-in for X's columns. Every scikit-learn sees pandas' names, but not others'."""
    if is_instance(X, "anndata", "AnnData"):
        X = X.var.iloc[:, :0].T
    is_pandas = is_instance(X, "pandas", "DataFrame")
    if is_pandas and X.columns.has_duplicates and not X.columns.to_flat_index().hasnans:
        repeated = X.columns[X.columns.duplicated()].unique()
        raise ValueError(
            f"X has {len(repeated):,} repeated column label(s), such as {list(repeated[:5])}. Each "
            "unit needs a label of its own: use unique identifiers, or add up the repeated columns."
        )
    if is_pandas and X.columns.to_flat_index().hasnans and _texts(X.columns):
        raise ValueError(
            "A column of X has no label. If it comes from an empty line of a file, drop it with "
            'X.dropna(axis="columns", how="all").'
        )
    if (frame := other_frame(X)) is None:
        return X
    if pandas := sys.modules.get("pandas"):
        return pandas.DataFrame(np.empty((0, frame.shape[1])), columns=frame.columns)
    return frame.to_native()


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
