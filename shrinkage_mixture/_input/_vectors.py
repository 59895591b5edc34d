"""Arguments that hold one number for each unit."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._runtime import Floats, Mask
from ._cells import array_of, as_series, cells_of
from ._columns import Rows, check_paired, read_column
from ._labels import Labels, align, as_objects, describe, index_name, is_instance, match_labels
from ._numbers import LARGEST, TOO_LARGE, as_array, as_floats, as_real
from ._text import warn_of_lookalikes

NEGATIVE = "It cannot be negative; use NaN if it is missing."


def _array(data: Any, name: str) -> NDArray[Any]:
    series = as_series(data)
    return as_array(data, name) if series is None else array_of(cells_of(series))


def read_vector(data: Any, name: str, size: int, labels: Labels, of: str = "units") -> Floats:
    """Read a number, or ``size`` numbers by position, into a new array."""
    array = _array(data, name)
    if array.ndim == 0:
        return as_floats(as_real(array.reshape(1), lambda _: name)).repeat(size)
    if array.shape != (size,):
        raise ValueError(
            f"{name} has the wrong length or shape: it must be one number, or one for each of "
            f"the {size} {of}, but its shape is {array.shape}."
        )
    real = as_real(array, lambda unit: f"{name} for unit {describe(labels, unit)}")
    return as_floats(real).copy()


def read_aligned(arguments: dict[str, Any]) -> tuple[list[Floats], Labels]:
    """Read arguments about the same units, which the first counts, and the units' labels."""
    first = next(iter(arguments))
    array = _array(arguments[first], first)
    if array.ndim > 1 or array.size == 0:
        raise ValueError(
            f"{first} must hold one number for each unit, but its shape is {array.shape}. "
            "Pass a 1-D array or a Series. A table of replicates goes to an estimator's fit."
        )
    arguments, labels = _aligned(arguments, array.size)
    return [read_vector(data, name, array.size, labels) for name, data in arguments.items()], labels


def label_name_of(*arguments: Any) -> Hashable:
    """Return the name of the labels that `read_aligned` finds: those of the first Series."""
    series = (data for data in arguments if is_instance(data, "pandas", "Series"))
    return next((index_name(data.index) for data in series), None)


def _aligned(arguments: dict[str, Any], size: int) -> tuple[dict[str, Any], Labels]:
    """Put every Series in the order of the first, whose index names the units."""
    series = {name: x for name, x in arguments.items() if is_instance(x, "pandas", "Series")}
    if not series:
        return arguments, None
    index = series[first := next(iter(series))].index
    labels = index.to_numpy(copy=True)
    for name, data in series.items():
        if len(data) != size:
            raise ValueError(
                f"{name} has the wrong length: its {len(data)} labels do not match the {size} "
                f"units of {next(iter(arguments))}. Select the same units in both."
            )
        series[name] = align(data, labels, name, f"those of {first}")
        if series[name] is not data and index.has_duplicates:
            raise ValueError(
                f"{first} has the label {index[index.duplicated()][0]!r} more than once, so {name} "
                "cannot be matched to it. Make the labels unique, or pass arrays."
            )
    warn_of_lookalikes(labels, f"The index of {first}")
    return arguments | series, labels


def refuse(bad: Mask, values: Floats, name: str, labels: Labels, advice: str) -> None:
    """Raise an error that names the first bad unit, if there is one."""
    if bad.any():
        unit = bad.argmax()
        raise ValueError(f"{name} is {values[unit]:g} for unit {describe(labels, unit)}. {advice}")


def read_known_variance(
    data: Any, size: int, labels: Labels, name: str = "known_variance"
) -> Floats:
    """Read the units' known variances, with NaN where they are not finite."""
    if isinstance(data, bool | np.bool_):
        raise ValueError(f"{name} is not a switch: give the variance of one observation, or None.")
    if labels is not None and is_instance(data, "pandas", "Series"):
        data = align(data, labels, name, "those of the units")
    elif isinstance(data, Mapping):
        if labels is None:
            raise ValueError(f"{name} is a dict, but the units have no labels. Pass an array.")
        positions = match_labels(as_objects(data), labels, name, "those of the units")
        data = as_objects(data.values())[positions]
    variance = read_vector(data, name, size, labels)
    refuse(variance < 0, variance, name, labels, NEGATIVE)
    variance[np.isinf(variance)] = np.nan
    refuse(variance > LARGEST**2, variance, name, labels, TOO_LARGE)
    return variance


def read_weights(data: Any, rows: Rows) -> Floats:
    """Read ``sample_weight``, and scale it to at most 1."""
    if data is None:
        return np.broadcast_to(1.0, rows.size)
    weights = read_vector(data, "sample_weight", rows.size, None, "rows of X")
    if np.ndim(data):
        check_paired(rows, read_column(data, "sample_weight"))
    if not (np.isfinite(weights) & (weights >= 0)).all():
        raise ValueError("sample_weight must be finite, and cannot be negative.")
    return weights / (weights.max() or 1.0)
