"""Signs that data were read from their file with the wrong options."""

from typing import Any

from .._runtime import warn
from ._labels import Labels, is_instance

_SEPARATORS = (";", "\t", "|", ",")


def separator_advice(X: Any, labels: Any) -> str:
    """Name the separator that is left in a frame of at most one column, or one row, if any.

    With the wrong separator whole lines become labels. The frame may since have been transposed.
    """
    if min(X.shape) > 1:
        return ""
    texts = _texts(labels[:2])
    if is_instance(X, "pandas", "DataFrame"):
        texts = _texts([label for axis in X.axes for label in (*axis.names, *axis[:2])])
    for separator in _SEPARATORS:
        if found := [text for text in texts if separator in text]:
            return (
                f" It has the label {found[0][:40]!r}: if it was read from a file, the separator "
                f"is wrong. Pass sep={separator!r} to pandas.read_csv, and check decimal too."
            )
    return ""


def is_split_at_decimal_commas(X: Any) -> bool:
    """Whether pandas cut lines such as ``1,5;2,5`` at their commas, which leaves one column.

    The header is then the label of that column, and the rest of each line is in the index.
    """
    if not is_instance(X, "pandas", "DataFrame") or min(X.shape) != 1:
        return False
    sides = [_texts(axis[:1]) for axis in X.axes]
    return any(all(separator in "".join(side) for side in sides) for separator in ";\t")


def warn_of_row_numbers(columns: Labels, rows: Any) -> None:
    """Warn of the nameless first column in which pandas and R save a table's row labels."""
    for side, labels in (("column", columns), ("row", rows)):
        if labels is not None and _texts(labels[:1]) and labels[0] in ("Unnamed: 0", ""):
            warn(
                f"The first {side} of X is called {labels[0]!r}, so it probably holds a file's "
                "row numbers, which are being treated as data. Drop it, or read the file with "
                "index_col=0."
            )


def _texts(labels: Any) -> list[str]:
    parts = (label if isinstance(label, tuple) else (label,) for label in labels)
    return [text for part in parts for text in part if isinstance(text, str)]
