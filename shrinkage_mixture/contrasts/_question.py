"""From ``y``, ``contrast`` and ``adjust_for`` to a model, and to words for it."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from .._input import (
    Column,
    Factor,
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
from ._findings import Findings, list_some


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
    table: Table, y: Any, adjust_for: Any, groups: Any, contrast: Any, notes: Findings
) -> tuple[Model, Levels | None]:
    """Return the model, and the rows' groups if any."""
    if y is None:
        raise ValueError("ContrastShrinker requires y to be passed, but the target y is None.")
    if len(target := read_column(y, "y")) == table.shape[1] != table.shape[0]:
        raise ValueError("y has an entry for each column of X, not each row: transpose X.")
    others = [] if adjust_for is None else read_columns(adjust_for, "adjust_for").columns
    labels = None if groups is None else read_labels(groups, "groups")
    check_paired(table.rows, target, *others, *(labels.columns if labels else ()))
    asked, weights, notes.name = _read_target(target, contrast, notes)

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
    grouping = labels and _groups(_levels(labels.factor, "groups"), largest, notes)
    return Model(np.hstack(matrices), largest, weights), grouping


def _groups(groups: Levels, absorbed: Levels, notes: Findings) -> Levels | None:
    """Return the groups, unless they are single rows or adjust_for already holds them."""
    notes.data.append(f"The rows form {len(groups.sizes):,} groups.")
    n_crossed = len(np.unique(absorbed.codes * len(groups.sizes) + groups.codes))
    return None if groups.sizes.max() == 1 or n_crossed == len(absorbed.sizes) else groups


def _levels(factor: Factor, name: str) -> Levels:
    if (missing := factor.codes < 0).any():
        raise ValueError(f"{name} is missing (NaN) in row {missing.argmax()}.")
    if len(factor.levels) == 1:
        raise ValueError(f"{name} has the same label in every row: 1 class has nothing to compare.")
    return Levels(*factor)


def _read_target(y: Column, contrast: Any, notes: Findings) -> tuple[Floats, Floats, str]:
    """Return the columns of the question, the contrasts' weights on them, and a name."""
    conditions = _levels(y.factor(), "y")
    if y.kind == "number" and np.isinf(y.numbers()).any():
        raise ValueError(f"y is infinite in row {np.isinf(y.numbers()).argmax()}.")
    if contrast == "slope":
        x, name = y.numbers()[:, None], "y" if y.name is None else y.name
        notes.data.append(f"The values of {name} run from {x.min():g} to {x.max():g}.")
        return (x - x.mean()) / x.std(), 1 / x.std(keepdims=True), f"slope on {name}"
    if y.kind == "number" and (y.numbers() % 1).any() and contrast is None:
        raise ValueError("y is continuous, so it needs an explicit contrast, such as 'slope'.")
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
