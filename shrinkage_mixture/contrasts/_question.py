"""From ``y``, ``contrast`` and ``adjust_for`` to a model, and to words for it."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from .._input import (
    Column,
    Table,
    check_paired,
    describe,
    find_labels,
    read_column,
    read_columns,
    read_labels,
)
from .._regression import Covariate, learn_confounder
from .._runtime import Floats
from ._design import RANK_TOLERANCE, Levels, Model
from ._findings import Notes, list_some


def check_contrast(contrast: Any) -> None:
    """Raise an error unless it is None, "slope", or weights that sum to 0."""
    if contrast is None or (isinstance(contrast, str) and contrast == "slope"):
        return
    weights = list(contrast.values()) if isinstance(contrast, Mapping) else []
    finite = all(isinstance(weight, Real) and np.isfinite(float(weight)) for weight in weights)
    # Weights such as 1/3 sum to 0 only up to rounding.
    if not finite or abs(sum(weights)) >= RANK_TOLERANCE * sum(map(abs, weights)):
        raise ValueError(
            "contrast must be None, 'slope', or a dict of weights such as {'treated': 1, 'control'"
            f": -1}}. They must be finite, sum to 0, and not all be 0; got {contrast!r}."
        )


def read_question(
    table: Table, y: Any, adjust_for: Any, groups: Any, contrast: Any, notes: Notes
) -> tuple[Model, Levels | None, str]:
    """Return the model, the rows' groups if any, and a name such as "treated − control"."""
    if y is None:
        raise ValueError("ContrastShrinker requires y to be passed, but the target y is None.")
    columns, others = _read_rows(y, "y", table), _read_rows(adjust_for, "adjust_for", table)
    if len(columns) != 1:
        raise ValueError("y must be one column. Join its labels, or move some to adjust_for.")
    labels = None if groups is None else read_labels(groups, "groups")
    check_paired(table.rows, *columns, *others, *(labels.columns if labels else ()))
    if len(classes := columns[0].factor().levels) == 1:
        raise ValueError(f"y has only 1 class, {describe(classes, 0)}, and nothing to compare.")
    read = _slope if contrast == "slope" else _conditions
    asked, weights, title = read(columns[0], contrast, notes)

    matrices, factors, words = [asked], [Levels(np.zeros(table.shape[0], dtype=int))], []
    for column in others:
        name = column.place if column.name is None else str(column.name)
        confounder, values = learn_confounder(Covariate(column, name))
        if confounder.levels is None:
            matrices.append(values[:, None])
            words.append(f"{name} (as a number)")
            in_pairs = confounder.is_whole and 2 * len(np.unique(values)) == len(values)
            if in_pairs or confounder.looks_like_codes(values):
                notes.cautions.append(
                    f"{name} was taken as a quantity, with one slope. If its numbers label "
                    "batches or pairs, pass them as strings or as a categorical."
                )
        else:
            factors.append(Levels(values))
            words.append(f"{name} ({len(factors[-1].sizes):,} levels)")
    if words:
        notes.data.append(f"Adjusted for {list_some(words)}.")
    *smaller, largest = sorted(factors, key=lambda levels: len(levels.sizes))
    matrices += [levels.indicators() for levels in smaller[1:]]
    grouping = labels and _groups(labels, largest, notes)
    return Model(np.hstack(matrices), largest, weights), grouping, title


def read_size_factors(size_factors: Any, table: Table) -> Floats:
    """Return one positive number for each row."""
    check_paired(table.rows, column := read_column(size_factors, "size_factors"))
    if ((sizes := _numbers(column)) <= 0).any():
        raise ValueError(f"size_factors must be positive depths, not logarithms; got {min(sizes)}.")
    return sizes


def _groups(labels: Any, absorbed: Levels, notes: Notes) -> Levels | None:
    """Return the groups, unless they are single rows or adjust_for already holds them."""
    codes, levels = labels.factor
    _refuse_missing(codes < 0, labels.columns[0])
    if len(levels) == 1:
        raise ValueError("groups has the same label in every row. Give each row's subject.")
    notes.data.append(f"The rows form {len(levels):,} groups.")
    n_crossed = len(np.unique(absorbed.codes * len(levels) + codes))
    redundant = len(levels) == len(codes) or n_crossed == len(absorbed.sizes)
    return None if redundant else Levels(codes, levels)


def _read_rows(data: Any, name: str, table: Table) -> list[Column]:
    columns = [] if data is None else read_columns(data, name).columns
    if columns and len(columns[0]) == table.shape[1] != table.shape[0]:
        raise ValueError(f"{name} has an entry for each column of X, not each row: transpose X.")
    return columns


def _refuse_missing(missing: Any, column: Column) -> None:
    if missing.any():
        raise ValueError(f"{column.place} is missing (NaN) or infinite in row {missing.argmax()}.")


def _numbers(column: Column) -> Floats:
    values = column.numbers()
    _refuse_missing(~np.isfinite(values), column)
    return values


def _slope(y: Column, _: Any, notes: Notes) -> tuple[Floats, Floats, str]:
    """Return the columns of the question, the contrasts' weights on them, and a name."""
    values, name = _numbers(y), "y" if y.name is None else y.name
    notes.data.append(f"The values of {name} run from {values.min():g} to {values.max():g}.")
    return (values - values.mean())[:, None], np.ones((1, 1)), f"slope on {name}"


def _conditions(y: Column, contrast: Any, notes: Notes) -> tuple[Floats, Floats, str]:
    if y.kind == "number" and (_numbers(y) % 1).any() and contrast is None:
        raise ValueError("y is continuous, so it needs an explicit contrast, such as 'slope'.")
    conditions = Levels(*y.factor())
    _refuse_missing(conditions.codes < 0, y)
    labels, k = [str(level) for level in conditions.labels], len(conditions.labels)
    sizes = [f"{label} ({n:,})" for label, n in zip(labels, conditions.sizes, strict=True)]
    notes.data.append(f"Conditions and their rows: {list_some(sizes)}.")
    weights = _weights(contrast, conditions.labels) if contrast else np.eye(k)[1:] - np.eye(k)[0]
    if len(weights) == 1:
        return conditions.indicators(), weights, _subtraction(weights[0], labels)
    as_number, values = learn_confounder(Covariate(y, "y"))
    if y.kind != "label" and not as_number.looks_like_codes(values):
        notes.cautions.append(
            f"The {k} values of y were taken as separate conditions, in no order. If y is a "
            'quantity, such as an age or a dose, pass it as numbers with contrast="slope".'
        )
    return conditions.indicators(), weights, f"any difference among {k} conditions"


def _weights(contrast: Mapping[Any, float], levels: Any) -> Floats:
    keys = np.fromiter(contrast, dtype=object)
    if ((positions := find_labels(levels, keys)) < 0).any():
        unknown = describe(keys, positions.argmin())
        known = list_some([describe(levels, i) for i in range(len(levels))])
        raise ValueError(f"contrast names {unknown}, which is not in y. It has {known}.")
    return np.array([*contrast.values()], dtype=float) @ np.eye(len(levels))[None, positions]


def _subtraction(weights: Floats, labels: list[str]) -> str:
    """Write weights as a sum, the positive ones first."""
    terms = []
    for i in (*np.flatnonzero(weights > 0), *np.flatnonzero(weights < 0)):
        factor = "" if abs(weights[i]) == 1 else f"{abs(weights[i]):.3g} × "
        terms.append(f"{'+' if weights[i] > 0 else '−'} {factor}{labels[i]}")
    return " ".join(terms).removeprefix("+ ")
