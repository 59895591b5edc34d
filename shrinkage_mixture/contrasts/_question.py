"""From ``y``, ``contrast`` and ``adjust_for`` to a design, and to words for it."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from .._input import Column, Frame, Table, check_paired, describe, find_labels, read_columns
from .._runtime import Floats
from ._design import Design, make_design

# Weights such as 1/3 sum to 0 only up to rounding.
_SUM_TOLERANCE = 1e-8
_MOST_LISTED = 8


class Question(NamedTuple):
    """A design, its name ("treated − control"), and the report's sentences about it."""

    design: Design
    name: str
    notes: list[str]
    cautions: list[str]


class _Comparison(NamedTuple):
    columns: Floats
    weights: Floats
    name: str
    note: str
    cautions: tuple[str, ...] = ()


def check_contrast(contrast: Any) -> None:
    """Raise an error unless it is None, "slope", or weights that sum to 0."""
    if contrast is None or (isinstance(contrast, str) and contrast == "slope"):
        return
    if not isinstance(contrast, Mapping):
        raise ValueError(
            "contrast must be None, 'slope', or a dict of weights such as "
            f"{{'treated': 1, 'control': -1}}; got {contrast!r}."
        )
    weights = list(contrast.values())
    if not all(isinstance(weight, Real) and np.isfinite(float(weight)) for weight in weights):
        raise ValueError(f"The weights of contrast must be finite numbers; got {contrast!r}.")
    if not any(weights) or abs(sum(weights)) > _SUM_TOLERANCE * sum(map(abs, weights)):
        raise ValueError(
            "The weights of contrast must sum to 0, and not all be 0, so that it is a difference "
            f"between conditions; got {contrast!r}."
        )


def read_question(table: Table, y: Any, adjust_for: Any, contrast: Any) -> Question:
    """Check the arguments that describe the rows, and build the design."""
    if y is None:
        raise ValueError(
            "ContrastShrinker requires y to be passed, but the target y is None. Give each "
            "row's condition."
        )
    columns = _read_rows(y, "y", table).columns
    if len(columns) != 1:
        raise ValueError(
            f"y must be one column, but it has {len(columns)}. Join the columns into one label "
            "for each row, or pass the others as adjust_for."
        )
    others = [] if adjust_for is None else _read_rows(adjust_for, "adjust_for", table).columns
    check_paired(table.rows, *columns, *others)
    asked = _slope(columns[0]) if contrast == "slope" else _conditions(columns[0], contrast)
    notes, cautions = [asked.note], [*asked.cautions]
    adjustments, words = [np.empty((table.shape[0], 0))], []
    for column in others:
        name = column.place if column.name is None else str(column.name)
        if column.kind == "number":
            values = _numbers(column)
            adjustments.append((values - values.mean())[:, None])
            words.append(f"{name} (as a number)")
            cautions += _doubt_about_codes(values, name)
        else:
            adjustments.append(_indicators(column)[0])
            words.append(f"{name} ({adjustments[-1].shape[1]} levels)")
    if words:
        notes.append(f"Adjusted for {list_some(words)}.")
    design = make_design(asked.columns, np.hstack(adjustments), asked.weights)
    return Question(design, asked.name, notes, cautions)


def list_some(words: list[str]) -> str:
    """Join the first few words, and count the rest."""
    more = f" and {len(words) - _MOST_LISTED:,} more" if len(words) > _MOST_LISTED else ""
    return ", ".join(words[:_MOST_LISTED]) + more


def _read_rows(data: Any, name: str, table: Table) -> Frame:
    frame, (n_rows, n_units) = read_columns(data, name), table.shape
    if frame.columns and frame.n_rows != n_rows:
        advice = " If the units are in the rows of X, transpose it." * (frame.n_rows == n_units)
        raise ValueError(
            f"{name} needs one entry for each of the {n_rows} rows of X, but it has "
            f"{frame.n_rows}: the numbers of samples are inconsistent.{advice}"
        )
    return frame


def _refuse_missing(missing: Any, column: Column) -> None:
    if missing.any():
        raise ValueError(
            f"{column.place} is missing (NaN) or infinite in row {missing.argmax()}. Fill it in, "
            "or drop that row."
        )


def _numbers(column: Column) -> Floats:
    values = column.numbers()
    _refuse_missing(~np.isfinite(values), column)
    return values


def _indicators(column: Column) -> tuple[Floats, Any]:
    codes, levels = column.factor()
    _refuse_missing(codes < 0, column)
    if len(levels) == len(codes) > 1:
        raise ValueError(
            f"{column.place} has a different label in every row, which leaves no residual "
            "degrees of freedom. Labels must repeat. A quantity goes in as numbers, and as y "
            "with contrast='slope'."
        )
    return (codes[:, None] == np.arange(len(levels))).astype(np.float64), levels


def _doubt_about_codes(values: Floats, name: str) -> list[str]:
    """Whole numbers that run on without a gap, and all repeat, are probably labels."""
    levels, counts = np.unique(values, return_counts=True)
    if len(levels) < 3 or counts.min() < 2 or (np.diff(levels) != 1).any():
        return []
    return [
        f"{name} was taken as a quantity, with one slope. If its numbers label batches or pairs, "
        "pass them as strings or as a categorical."
    ]


def _one_class(value: object) -> ValueError:
    return ValueError(
        f"y has only 1 class, {value}, so there is nothing to compare. For the means of one "
        "condition, use StackedShrinker."
    )


def _slope(y: Column) -> _Comparison:
    values = _numbers(y)
    if values.min() == values.max():
        raise _one_class(f"{values[0]:g}")
    name = "y" if y.name is None else str(y.name)
    return _Comparison(
        np.column_stack([np.ones(len(values)), values - values.mean()]),
        np.array([[0.0, 1.0]]),
        f"slope on {name}",
        f"The values of {name} run from {values.min():g} to {values.max():g}.",
    )


def _conditions(y: Column, contrast: Mapping[Any, float] | None) -> _Comparison:
    if y.kind == "number" and (_numbers(y) % 1).any() and contrast is None:
        raise ValueError(
            "y is continuous: it holds fractions, so it needs an explicit contrast. Pass "
            "contrast='slope', or a dict of weights if its values label conditions."
        )
    columns, levels = _indicators(y)
    if len(levels) == 1:
        raise _one_class(describe(levels, 0))
    labels = [str(level) for level in levels]
    sizes = [f"{label} ({n:,.0f})" for label, n in zip(labels, columns.sum(axis=0), strict=True)]
    note = f"Conditions and their rows: {list_some(sizes)}."
    if contrast is None:
        weights = np.eye(len(levels))[1:] - np.eye(len(levels))[0]
    else:
        weights = _weights(contrast, levels)[None]
    if len(weights) > 1:
        name = f"any difference among {len(levels)} conditions"
        return _Comparison(columns, weights, name, note, _hint_at_slope(y, columns.sum(axis=0)))
    return _Comparison(columns, weights, _subtraction(weights[0], labels), note)


def _hint_at_slope(y: Column, sizes: Floats) -> tuple[str, ...]:
    """Numbers or dates may be a quantity. Class codes that run on, and all repeat, are not."""
    if y.kind == "label":
        return ()
    if sizes.min() > 1 and (np.diff(np.unique(y.continuous())) == 1).all():
        return ()
    return (
        f"The {len(sizes)} values of y were taken as separate conditions, in no order. If y is a "
        'quantity, such as an age or a dose, pass it as numbers with contrast="slope".',
    )


def _weights(contrast: Mapping[Any, float], levels: Any) -> Floats:
    keys = np.fromiter(contrast, dtype=object)
    positions = find_labels(levels, keys)
    if (positions < 0).any():
        known = list_some([describe(levels, i) for i in range(len(levels))])
        raise ValueError(
            f"contrast names the condition {describe(keys, positions.argmin())}, which is not in "
            f"y. The conditions are {known}."
        )
    weights = np.zeros(len(levels))
    np.add.at(weights, positions, [float(weight) for weight in contrast.values()])
    return weights


def _subtraction(weights: Floats, labels: list[str]) -> str:
    """Write weights as a sum, the positive ones first."""
    terms = [
        ("+ " if weights[i] > 0 else "− ")
        + ("" if abs(weights[i]) == 1 else f"{abs(weights[i]):.3g} × ")
        + labels[i]
        for i in np.argsort(weights < 0, kind="stable")
        if weights[i]
    ]
    return " ".join(terms).removeprefix("+ ")
