"""From a table's columns to one call of ``fit_long``, and from that fit to new rows."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone
from sklearn.linear_model import LinearRegression

from .._input import Column, Factor
from .._runtime import Floats, Ints
from .._storage import storable
from ..posterior import BINOMIAL, POISSON
from ._terms import Term, find_terms, find_units, one_for_each, read_terms, read_units, repeats


class Problem(NamedTuple):
    """The columns of X, each row's target and frequency, and the unfitted estimators.

    ``estimator`` takes confounders, time and covariates. ``plain`` is the user's shrinker if that
    takes none of them, and otherwise None.
    """

    columns: list[Column]
    values: Floats
    weights: Floats
    estimator: Any
    plain: Any


@storable("table_model")
class TableModel:
    """A fit to long data, whose arguments were columns of X.

    Parameters
    ----------
    problem
        The data, of which the rows with a positive weight are fitted.
    units, used, time
        The positions of the column of units, of all the columns to use, and of any time.

    Attributes
    ----------
    units
        None if no label repeats. All the rows are then one unit.
    confounders, covariates, time
        The terms that vary within units, those that do not, and any time.
    fit, shrinker
        The fitted estimator, and the user's. A plain shrinker is fitted to the values less the
        effects that ``fit`` found. Any other is ``fit`` itself.
    between
        Pairs of a numeric confounder and the slope of the units' own effects on it. A row's numbers
        say something of its unit, which the fit took out and an unseen unit must get back.
    correction
        How far ``shrinker`` moves each unit from the estimate of ``fit``.
    """

    def __init__(
        self, problem: Problem, units: int | None, used: Iterable[int], time: int | None = None
    ) -> None:
        columns, rows = problem.columns, np.flatnonzero(problem.weights)
        values, weights = problem.values[rows], problem.weights[rows]
        self.units, name, labels = None, "(unit)", Factor(0 * rows, np.array(["(all)"], object))
        if units is not None and repeats((own := read_units(columns[units])).codes[rows], weights):
            self.units, name = units, str(columns[units].name)
            labels = Factor(own.codes[rows], own.levels).without_unused()
        others = [j for j in used if j not in (units, time)]
        terms = find_terms(columns, others, rows, values, weights, labels.codes)
        self.confounders = [term for term, is_units_own in terms if not is_units_own]
        self.covariates = [term for term, is_units_own in terms if is_units_own]
        self.time = None if time is None else Term.of_numbers(columns, time, rows, weights)
        self.fit = self.shrinker = fit = clone(problem.estimator)
        if table := read_terms(self.covariates, columns, rows):
            table = {key: one_for_each(x, labels.codes) for key, x in table.items()}
            fit.unit_covariates = {name: one_for_each(labels, labels.codes), **table}
        frequencies = None if (weights == 1).all() else weights
        fit.fit_long(values, {name: labels}, frequencies=frequencies, **self._design(columns, rows))
        self.correction, self.between = np.zeros(len(labels.levels)), []
        if len(fit.mean_) > 1 and (numbers := [t for t in self.confounders if t.kind == "number"]):
            unseen = fit._predict_rows(np.full(len(fit.mean_), -1), unit_covariates=table)[0]
            effects = (self._link(fit.mean_) - self._link(unseen))[labels.codes]
            X = np.column_stack([term.read(columns, rows) for term in numbers])
            slopes = LinearRegression().fit(X / X.std(0), effects, weights).coef_ / X.std(0)
            self.between = list(zip(numbers, slopes, strict=True))
        if problem.plain is None:
            return

        if (weights != weights.round()).any():
            raise ValueError(f"With {problem.plain!r}, sample_weight must be whole numbers.")
        kept = fit.mean_ - (fit.prior_mean_ - fit.prior_mean_.mean() if self.covariates else 0.0)
        if terms or self.time:
            values = values - self.predict(columns, rows)[0] + kept[labels.codes]
        again = np.repeat(np.arange(len(rows)), weights.astype(np.int64))
        labels = Factor(labels.codes[again], labels.levels)
        self.shrinker = clone(problem.plain).fit_long(values[again], {name: labels})
        self.correction = self.shrinker.mean_ - kept

    def predict(self, columns: list[Column], rows: Any, adjust: bool = True) -> tuple[Floats, ...]:
        """Return some rows' expected values, and the variance of a new observation about each.

        Without ``adjust``, every row meets the fitted table's mix of the confounders.
        """
        units = np.zeros(len(columns[0]), dtype=np.int64)[rows]
        if self.units is not None:
            units = find_units(self.fit.unit_names_, columns[self.units])[rows]
        design = self._design(columns, rows) if adjust else {}
        own = read_terms(self.covariates, columns, rows)
        expected, variance, noise = self.fit._predict_rows(units, unit_covariates=own, **design)
        shift = sum(slope * (t.read(columns, rows) - t.fill) for t, slope in self.between if adjust)
        unseen = self._link(self._link(expected) + shift, inverse=True)
        return np.where(units < 0, unseen, expected + self.correction[units]), variance + noise

    def _link(self, x: Floats, inverse: bool = False) -> Floats:
        """Map means to the scale on which effects add up, or back."""
        family = {"binomial": BINOMIAL, "poisson": POISSON}.get(getattr(self.fit, "family_", ""))
        return x if family is None else family.rate(x) if inverse else family.link(x)

    def _design(self, columns: list[Column], rows: Ints) -> dict[str, Any]:
        time = self.time.read_time(columns, rows) if self.time else None
        return {"adjust_for": read_terms(self.confounders, columns, rows), "time": time}
