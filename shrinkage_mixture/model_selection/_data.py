"""Wide and long data behind one interface: fit on a part, and score on another."""

from typing import Any, NamedTuple

import numpy as np

from .._base import UnitEstimator
from .._input import LongTable, Table, like_frame, take_rows
from ..metrics import Measure, ScoreParts, score_by_unit
from ._estimators import order_of_units, with_known_variance
from ._splits import Part


class WideData(NamedTuple):
    """A table as the estimators get it, and as it was read."""

    X: Any
    table: Table

    def fit(self, name: str, estimator: Any, train: Part) -> Any:
        """Fit a clone, with each known variance beside its own column."""
        (X,), variance = self.part(train), self.table.known_variance
        fitted = with_known_variance(name, estimator, variance).fit(X, None)
        # Only a fitted pipeline shows in what order its last step gets the columns.
        if variance is not None and (order := order_of_units(fitted, self.table)) is not None:
            fitted = with_known_variance(name, estimator, variance[order]).fit(X, None)
        return fitted

    def score_by_unit(self, measure: Measure, fitted: Any, test: Part) -> ScoreParts:
        """Score each unit, in the order of the table's columns."""
        parts = score_by_unit(measure, fitted, *self.part(test))
        if len(parts.terms) != self.table.shape[1]:
            raise ValueError(
                "A pipeline changed the number of columns, so the scores cannot be paired by "
                "unit. Select the columns before calling compare."
            )
        if (order := order_of_units(fitted, self.table)) is None:
            return parts
        return ScoreParts(*(values[np.argsort(order)] for values in parts))

    def part(self, part: Part) -> tuple[Any, ...]:
        """Return a scorer's arguments after the estimator: the part, in the form that X has."""
        if part.ndim == 1:
            return (take_rows(self.X, part),)
        return (like_frame(np.where(part, self.table.cells(), np.nan), self.X),)


class LongData(NamedTuple):
    """The labels of long data as the estimators get them, and the data as they were read."""

    units: Any
    table: LongTable

    def fit(self, name: str, estimator: Any, train: Part) -> Any:
        """Fit a clone to every unit, even to those of which the part holds nothing."""
        if not isinstance(estimator, UnitEstimator):
            raise TypeError(
                f"With units, compare needs estimators that have their own fit_long, but {name!r} "
                f"is a {type(estimator).__name__}."
            )
        values = np.full(len(self.table.values), np.nan)
        values[train] = self.table.values[train]
        estimator = with_known_variance(name, estimator, self.table.known_variance)
        return estimator.fit_long(values, self.units)

    def score_by_unit(self, measure: Measure, fitted: Any, test: Part) -> ScoreParts:
        """Score each unit, in the order of the labels."""
        values, codes = self._entries(test)
        size, errors = len(self.table.names), values - fitted.mean_[codes]
        n = np.bincount(codes, minlength=size).astype(np.float64)
        return measure(fitted, n, np.bincount(codes, errors**2, size).astype(np.float64))

    def part(self, part: Part) -> tuple[Any, ...]:
        """Return a scorer's arguments after the estimator: values, and their units' labels."""
        values, codes = self._entries(part)
        return values, self.table.names[codes]

    def _entries(self, part: Part) -> tuple[Any, Any]:
        values, codes = self.table.values[part], self.table.codes[part]
        return values[~np.isnan(values)], codes[~np.isnan(values)]
