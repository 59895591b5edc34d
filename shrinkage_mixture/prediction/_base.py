"""What the supervised estimators share: reading X, y and sample_weight, and their shrinker."""

from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.utils import Tags, check_array, column_or_1d
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from .._base import AtomicEstimator, UnitEstimator
from .._input import (
    Column,
    Factor,
    as_array,
    check_paired,
    for_sklearn,
    is_instance,
    other_frame,
    read_column,
    read_columns,
    read_vector,
)
from .._runtime import Floats
from ..rates import RateShrinker
from ..stacking import StackedShrinker


class SupervisedEstimator(AtomicEstimator):
    """An estimator of a target ``y`` from a table ``X``, with a ``shrinker`` and a seed."""

    def _read_new(self, X: Any) -> list[Column]:
        """Return the columns of X, which must be those of the fit."""
        check_is_fitted(self)
        columns = _read_columns(X)
        validate_data(self, for_sklearn(X), skip_check_array=True, reset=False)
        return columns

    def _estimators(self, is_binary: bool) -> tuple[Any, Any]:
        """Return the estimator that fits the design, and the shrinker if that is another."""
        if not isinstance(self.shrinker, UnitEstimator | None):
            raise TypeError(f"shrinker must be an estimator with fit_long; got {self.shrinker!r}.")
        if getattr(self.shrinker, "unit_covariates", None) is not None:
            raise ValueError("The shrinker has unit_covariates. Pass them as columns of X instead.")
        default = RateShrinker(family="binomial") if is_binary else StackedShrinker()
        shrinker = default if self.shrinker is None else clone(self.shrinker)
        if isinstance(shrinker, RateShrinker) and is_binary:
            shrinker.family = "binomial"
        if self.random_state is not None and hasattr(shrinker, "random_state"):
            shrinker.random_state = self.random_state
        default.random_state = getattr(shrinker, "random_state", self.random_state)
        takes_design = isinstance(shrinker, StackedShrinker | RateShrinker)
        return (shrinker, None) if takes_design else (default, shrinker)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.target_tags.required = True
        return tags


def read_data(X: Any, y: Any, sample_weight: Any) -> tuple[list[Column], Column, Floats]:
    """Return the columns of X, the target and the frequencies, which pair by position."""
    columns = _read_columns(X)
    if y is None:
        raise ValueError("This estimator requires y to be passed, but the target y is None.")
    if len(getattr(y, "shape", ())) == 2:
        column_or_1d(y, warn=True)
    check_paired(columns[0], y := read_column(y, "y"))
    if sample_weight is None:
        return columns, y, np.ones(len(y))
    weights = read_vector(sample_weight, "sample_weight", len(y), None, "rows of X")
    if is_instance(sample_weight, "pandas", "Series"):
        check_paired(columns[0], read_column(sample_weight, "sample_weight"))
    if not (np.isfinite(weights).all() and weights.min() >= 0 and weights.sum() >= min(len(y), 2)):
        raise ValueError("sample_weight must be counts, of zero or more, that sum to at least 2.")
    return columns, y, weights


def _read_columns(X: Any) -> list[Column]:
    """Split X into columns. Those that have no name get one, as in scikit-learn."""
    if not is_instance(X, "pandas", "DataFrame") and other_frame(X) is None:
        X = as_array(X, "X") if isinstance(X, list | tuple) else X
        check_array(X, dtype=None, ensure_all_finite=False, input_name="X")
    if not (frame := read_columns(X, "X")).n_rows:
        raise ValueError("X is empty. It needs at least one row and one column.")
    names = [c.name if isinstance(c.name, str) else f"x{j}" for j, c in enumerate(frame.columns)]
    return [replace(column, name=name) for column, name in zip(frame.columns, names, strict=True)]


def find_column(columns: list[Column], key: Any, parameter: str) -> int:
    """Return the position of the column that a parameter names. An integer is a position."""
    names, positions = [column.name for column in columns], range(-len(columns), len(columns))
    if isinstance(key, Integral) and not isinstance(key, bool) and key in positions:
        return int(key) % len(columns)
    if not (isinstance(key, str) and key in names):
        raise ValueError(f"{parameter} has {key!r}, which is no column's name or position in X.")
    return names.index(key)


def read_amounts(y: Column) -> Floats:
    """Return a continuous target."""
    if not (finite := np.isfinite(values := y.numbers())).all():
        raise ValueError(f"y is NaN or infinite at position {finite.argmin()}. Drop such rows.")
    return values


def read_classes(y: Column) -> Factor:
    """Return each row's class by its position, and the classes in sorted order."""
    codes, levels = classes = y.as_labels().cells.sorted()
    if (codes < 0).any():
        raise ValueError(f"y is missing or NaN at position {codes.argmin()}. Drop such rows.")
    if len(levels) < 2:
        raise ValueError("y has only one class, and at least two are needed.")
    check_classification_targets(levels[codes])
    return classes
