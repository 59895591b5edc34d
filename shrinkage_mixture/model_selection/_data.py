"""Wide and long data behind one interface: fit on a part, and score on another."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base import UnitEstimator
from .._input import LongTable, Table, like_frame, take_rows
from .._runtime import Floats, Ints
from ..metrics import Measure, ScoreParts, score_by_unit
from ._estimators import order_of_units, with_known_variance


@dataclass(frozen=True)
class Rows:
    """A part of a table: some whole rows."""

    rows: Ints

    def of(self, X: Any, table: Table) -> Any:
        """Return the part, in the form that X has."""
        return take_rows(X, self.rows)

    def __str__(self) -> str:
        return f"rows {self.rows}"


@dataclass(frozen=True)
class Fold:
    """A part of a table or of its entries: the cells that were dealt to a fold, or the rest."""

    dealt: NDArray[Any]
    number: int
    inside: bool

    def hide_others(self, cells: Floats) -> Floats:
        """Return the cells with NaN outside the part."""
        return np.where((self.dealt == self.number) == self.inside, cells, np.nan)

    def of(self, X: Any, table: Table) -> Any:
        """Return the part, in the form that X has."""
        return like_frame(self.hide_others(table.cells(slice(None))), X)

    def __str__(self) -> str:
        return f"fold {self.number}"


Part = Rows | Fold


@dataclass(frozen=True)
class WideData:
    """A table as the estimators get it, and as it was read."""

    X: Any
    table: Table

    @property
    def n_units(self) -> int:
        """The number of columns."""
        return self.table.shape[1]

    def fit(self, name: str, estimator: Any, train: Part) -> Any:
        """Fit a clone, with each known variance beside its own column."""
        X, variance = train.of(self.X, self.table), self.table.known_variance
        fitted = with_known_variance(name, estimator, variance).fit(X, None)
        # Only a fitted pipeline shows in what order its last step gets the columns.
        if variance is not None and (order := order_of_units(fitted, self.table)) is not None:
            fitted = with_known_variance(name, estimator, variance[order]).fit(X, None)
        return fitted

    def score_by_unit(self, measure: Measure, fitted: Any, test: Part) -> ScoreParts:
        """Score each unit, in the order of the table's columns."""
        parts = score_by_unit(measure, fitted, test.of(self.X, self.table))
        if len(parts.terms) != self.n_units:
            raise ValueError(
                "A pipeline changed the number of columns, so the scores cannot be paired by "
                "unit. Select the columns before calling compare."
            )
        if (order := order_of_units(fitted, self.table)) is None:
            return parts
        return ScoreParts(*(values[np.argsort(order)] for values in parts))

    def held_out(self, test: Part) -> tuple[Any, ...]:
        """Return a scorer's arguments after the estimator."""
        return (test.of(self.X, self.table),)


@dataclass(frozen=True)
class LongData:
    """The labels of long data as the estimators get them, and the data as they were read."""

    units: Any
    table: LongTable

    @property
    def n_units(self) -> int:
        """The number of distinct labels."""
        return len(self.table.names)

    def fit(self, name: str, estimator: Any, train: Part) -> Any:
        """Fit a clone to every unit, even to those of which the part holds nothing."""
        if not isinstance(estimator, UnitEstimator):
            raise TypeError(
                f"With units, compare needs estimators that have their own fit_long, but {name!r} "
                f"is a {type(estimator).__name__}."
            )
        estimator = with_known_variance(name, estimator, self.table.known_variance)
        return estimator.fit_long(self._values(train), self.units)

    def score_by_unit(self, measure: Measure, fitted: Any, test: Part) -> ScoreParts:
        """Score each unit, in the order of the labels."""
        held_out = self.table.take(self._entries(test)).sample_statistics()
        return measure(fitted, *fitted._squares_of(held_out))

    def held_out(self, test: Part) -> tuple[Any, ...]:
        """Return a scorer's arguments after the estimator."""
        table = self.table.take(self._entries(test))
        return table.values, table.names[table.codes]

    def _values(self, part: Part) -> Floats:
        if isinstance(part, Fold):
            return part.hide_others(self.table.values)
        values = np.full(len(self.table.values), np.nan)
        values[part.rows] = self.table.values[part.rows]
        return values

    def _entries(self, part: Part) -> Ints:
        return np.flatnonzero(~np.isnan(self._values(part)))
