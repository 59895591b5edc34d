"""Wide and long data behind one interface: fit on a part, and score on another."""

import inspect
from typing import Any

import numpy as np

from .._base import UnitEstimator
from .._input import (
    Table,
    as_array,
    is_instance,
    like_frame,
    read_long,
    read_table,
    take_rows,
    warn_of_mistakes,
)
from .._regression import read_conditions, read_rows
from .._runtime import Floats, divide
from ..metrics import Measure, ScoreParts, log_density, score_by_unit
from ._estimators import needs_replicates, order_of_units, with_known_variance
from ._replicates import make_replicates
from ._splits import Part, rows_wanted


class WideData:
    """A table as the estimators get it, and as it was read. A single row becomes replicates."""

    def __init__(self, X: Any, known_variance: Any, cv: Any) -> None:
        if np.ndim(X) == 1:
            X = X.to_frame().T if is_instance(X, "pandas", "Series") else as_array(X, "X")[None]
        summary = (table := read_table(X, known_variance)).summarize()
        warn_of_mistakes(table)
        if table.shape[0] == 1 and table.known_variance is None:
            raise ValueError(
                "X has 1 sample, which is too few rows to cross-validate. Pass its variances as "
                "known_variance, or for a long table its labels as units."
            )
        if table.shape[0] == 1:
            rows, variance = make_replicates(summary.mean, summary.variance, rows_wanted(cv), 0)
            X, table = like_frame(rows, X), Table(rows, table.names, variance)
        # Data frames stay as they are, so that pipelines and error messages see the column names.
        self.X = table.values if table.names is None else X
        self.table, self.n_units = table, table.shape[1]

    def fit(self, name: str, estimator: Any, train: Part) -> Any:
        """Fit a clone, with each known variance beside its own column."""
        (X,), variance = self.part(train), self.table.known_variance
        if variance is None and len(train) < 2 and needs_replicates(estimator):
            raise ValueError(
                f"Too few rows: a split leaves at most 1 sample to fit on, and {name!r} needs 2 to "
                "estimate variances. Use at least 3 rows and enough folds, or give known_variance."
            )
        fitted = with_known_variance(name, estimator, variance).fit(X, None)
        # Only a fitted pipeline shows in what order its last step gets the columns.
        if variance is not None and any(np.diff(order := order_of_units(fitted, self.table)) < 0):
            fitted = with_known_variance(name, estimator, variance[order]).fit(X, None)
        return fitted

    def score_by_unit(self, measure: Measure, fitted: Any, test: Part) -> ScoreParts:
        """Score each unit, in the order of the table's columns."""
        parts = score_by_unit(measure, fitted, *self.part(test))
        if len(parts.terms) != self.n_units:
            raise ValueError("A pipeline changed the number of columns. Select them beforehand.")
        return ScoreParts(*np.take(parts, order_of_units(fitted, self.table).argsort(), axis=1))

    def part(self, part: Part) -> tuple[Any, ...]:
        """Return a scorer's arguments after the estimator: the part, in the form that X has."""
        if part.ndim == 1:
            return (take_rows(self.X, part),)
        return (like_frame(np.where(part, self.table.cells(), np.nan), self.X),)


class LongData:
    """The labels and keywords of long data as estimators get them, and the data as read."""

    def __init__(self, values: Any, units: Any, known_variance: Any, **keywords: Any) -> None:
        given = read_conditions(**keywords)
        self.table = table = read_long(values, units, known_variance, given.columns)
        if table.extent().n.max() == 1:
            raise ValueError(
                "No unit has more than 1 sample, so none can be both fitted and scored. Leave "
                "units out, and pass the values as one row of X, with their known_variance."
            )
        warn_of_mistakes(table)
        self.units, self.keywords = units, keywords
        self.rows, self.n_units = read_rows(table, given), len(table.names)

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
