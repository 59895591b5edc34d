"""The units' labels: matching them, and naming a unit in a message or a table."""

import sys
from collections.abc import Collection, Hashable
from datetime import date, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._runtime import Ints

Labels = NDArray[Any] | None


def is_instance(value: object, library: str, class_name: str) -> bool:
    """Test for a class of an optional library, without importing the library."""
    return isinstance(value, getattr(sys.modules.get(library), class_name, ()))


def is_missing(label: Any) -> bool:
    """Test for None, NaN, NaT or ``pd.NA``, or a tuple that holds one."""
    if isinstance(label, tuple):
        return any(map(is_missing, label))
    if label is None or label is getattr(sys.modules.get("pandas"), "NA", None):
        return True
    return label is np.ma.masked or bool(label != label)


def as_objects(labels: Collection[Any]) -> NDArray[Any]:
    """Return a 1-D array of labels, even if they are tuples."""
    return np.fromiter(labels, dtype=object, count=len(labels))


def describe(labels: Labels, position: int | np.integer) -> str:
    """Name a unit by its label, or else by its position."""
    if labels is None:
        return str(position)
    label = labels[position]
    if isinstance(label, np.datetime64):
        return str(np.datetime_as_string(label, unit="auto"))
    return repr(label.item() if isinstance(label, np.number | np.str_ | np.bool_) else label)


def import_pandas() -> Any:
    """Import pandas, which only the tables of results need."""
    try:
        import pandas
    except ImportError as error:
        raise ImportError("to_frame needs pandas. Install it: pip install pandas") from error
    return pandas


def index_name(index: Any) -> Hashable:
    """Return the name of a pandas index, or a tuple of its levels' names."""
    if index.nlevels == 1:
        return index.names[0]
    return tuple(index.names) if any(name is not None for name in index.names) else None


def unit_index(labels: Labels, name: Hashable = None) -> Any:
    """Return a new pandas index for a table of units, or None. Tuples make a MultiIndex."""
    if labels is None:
        return None
    pandas = import_pandas()
    if labels.dtype != object:
        index = pandas.Index(labels.copy())
    else:
        lengths = {len(label) if isinstance(label, tuple) else 0 for label in labels}
        index = pandas.Index(labels.tolist(), tupleize_cols=len(lengths) == 1)
    fits = index.nlevels == 1 or (isinstance(name, tuple) and len(name) == index.nlevels)
    return index.set_names([name] if index.nlevels == 1 else name) if fits else index


def find_labels(have: NDArray[Any], wanted: NDArray[Any]) -> Ints:
    """Return where each wanted label last stands in ``have``, or −1.

    Equal numbers match whatever their type, and so do equal dates.
    """
    position = {key: i for i, key in enumerate(_keys(have))}
    return np.array([position.get(key, -1) for key in _keys(wanted)], dtype=np.int64)


def match_labels(
    have: Any, wanted: NDArray[Any], name: str, owner: str, *, by_position: bool = True
) -> Ints:
    """Return where each of ``owner``'s labels stands among ``name``'s: it must, just once.

    ``have`` is an array or a pandas index, and may hold other labels. ``by_position`` says
    whether an error may suggest passing an array.
    """
    labels = have if isinstance(have, np.ndarray) else have.to_numpy()
    if _are_same(labels, wanted):
        return np.arange(len(wanted))
    advice = ", or pass an array to match by position." if by_position else "."
    last = find_labels(labels, wanted)
    first = len(labels) - 1 - find_labels(labels[::-1], wanted)
    if (repeated := (last >= 0) & (first != last)).any():
        raise ValueError(
            f"{name} has the label {describe(wanted, repeated.argmax())} more than once, so it "
            f"cannot be matched to {owner}. Make the labels unique{advice}"
        )
    if (last < 0).any() and getattr(have, "is_unique", False):
        # pandas also matches NaN with NaN, and dates with the strings that spell them.
        last[last < 0] = have.get_indexer(unit_index(wanted[last < 0]).to_flat_index())
    if (absent := np.flatnonzero(last < 0)).size:
        example = f" such as {describe(labels, 0)}" if len(labels) else ""
        raise ValueError(
            f"The labels of {name} do not match {owner}: {absent.size} of {len(wanted)} are "
            f"missing, the first being {describe(wanted, absent[0])}. It has labels{example}. "
            f"Correct them{advice}"
        )
    return last


def align(series: Any, labels: NDArray[Any], name: str, owner: str) -> Any:
    """Put a pandas Series in the order of ``owner``'s labels, dropping its other entries."""
    positions = match_labels(series.index, labels, name, owner)
    return series if np.array_equal(positions, np.arange(len(series))) else series.iloc[positions]


def _are_same(labels: NDArray[Any], others: NDArray[Any]) -> bool:
    """Test for the same labels in the same order, which may then be repeated or missing."""
    if labels.dtype != others.dtype:
        return False
    if pandas := sys.modules.get("pandas"):
        return bool(pandas.Index(labels).equals(pandas.Index(others)))
    return np.array_equal(labels, others)


def _keys(labels: NDArray[Any]) -> list[Any]:
    """Return hashable labels that are equal when the labels mean the same."""
    if labels.dtype.kind not in "OmM":
        return labels.tolist()
    return [label if type(label) is str else _key(label) for label in labels]


def _key(label: Any) -> Any:
    if isinstance(label, tuple):
        return tuple(map(_key, label))
    if hasattr(label, "to_datetime64") and getattr(label, "tzinfo", None) is None:
        label = label.to_datetime64()
    if isinstance(label, np.datetime64 | np.timedelta64):
        # Python's times stop at microseconds.
        rounded = label.astype(f"{label.dtype.kind}8[us]")
        return rounded.item() if rounded == label else str(label)
    if isinstance(label, date) and not isinstance(label, datetime):
        return datetime(label.year, label.month, label.day)
    return label
