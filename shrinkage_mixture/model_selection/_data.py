"""Wide and long data behind one interface: fit on a part, and score on another."""

import inspect
from typing import Any, NamedTuple

import numpy as np

from .._base import UnitEstimator
from .._input import LongTable, Table, like_frame, take_rows
from .._regression import Rows
from .._runtime import Floats, divide
from ..metrics import Measure, ScoreParts, log_density, score_by_unit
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
            raise ValueError("A pipeline changed the number of columns. Select them beforehand.")
        if (order := order_of_units(fitted, self.table)) is None:
            return parts
        return ScoreParts(*(values[np.argsort(order)] for values in parts))

    def part(self, part: Part) -> tuple[Any, ...]:
        """Return a scorer's arguments after the estimator: the part, in the form that X has."""
        if part.ndim == 1:
            return (take_rows(self.X, part),)
        return (like_frame(np.where(part, self.table.cells(), np.nan), self.X),)


class LongData(NamedTuple):
    """The labels and keywords of long data as estimators get them, and the data as read."""

    units: Any
    table: LongTable
    keywords: dict[str, Any]
    rows: Rows

    def fit(self, name: str, estimator: Any, train: Part) -> Any:
        """Fit a clone to every unit, even to those of which the part holds nothing."""
        if not isinstance(estimator, UnitEstimator):
            raise TypeError(f"With units, estimators need their own fit_long. {name!r} has none.")
        estimator = with_known_variance(name, estimator, self.table.known_variance)
        return estimator.fit_long(self._values(train), self.units, **self._taken_by(estimator))

    def score_by_unit(self, measure: Measure, fitted: Any, test: Part) -> ScoreParts:
        """Score each unit, in the order of the labels."""
        rows = self.rows.take(np.flatnonzero(~np.isnan(self._values(test))[self.rows.used]))
        expected, variance = fitted.mean_[rows.unit], (own := fitted.var_[rows.unit])
        if taken := self._taken_by(fitted):
            found = np.array(fitted._predict_rows(self.table.codes, lasting_error=False, **taken))
            expected, variance = found[0, rows.used], found[1:, rows.used].sum(axis=0)
        squares = (rows.value - expected) ** 2
        if measure is not log_density:
            return measure(fitted, rows.by_unit(rows.weight), rows.by_unit(rows.weight * squares))
        # A density counts each entry once, with the variance that this estimator gives it.
        ratio = np.where(own > 0, divide(variance, own), 1.0)
        terms, shares = measure(fitted, rows.by_unit(), rows.by_unit(squares / ratio))
        return ScoreParts(terms - rows.by_unit(np.log(ratio)) / (2 * len(rows)), shares)

    def part(self, part: Part) -> tuple[Any, ...]:
        """Return a scorer's arguments after the estimator: values, and their units' labels."""
        values = self._values(part)
        return values[~np.isnan(values)], self.table.names[self.table.codes[~np.isnan(values)]]

    def _values(self, part: Part) -> Floats:
        values = np.full(len(self.table.values), np.nan)
        values[part] = self.table.values[part]
        return values

    def _taken_by(self, estimator: Any) -> dict[str, Any]:
        parameters = inspect.signature(estimator.fit_long).parameters
        return {name: value for name, value in self.keywords.items() if name in parameters}
