"""From a table's columns to one call of ``fit_long``, and from that fit to new rows."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.base import clone

from .._input import Column, Factor, factorize
from .._runtime import Floats, Ints, as_generator, divide
from .._storage import storable
from ..posterior import BINOMIAL, POISSON
from ._terms import (
    Problem,
    Term,
    find_terms,
    find_units,
    one_for_each,
    read_terms,
    read_units,
    repeats,
)

# A table of n rows that has no units is dealt into n to this power blocks, which are then both many
# and large.
_BLOCKS = 0.6


@storable("table_model")
class TableModel:
    """A fit to long data, whose arguments were columns of X.

    Parameters
    ----------
    problem
        The data, of which the rows with a positive weight are fitted.
    units, used
        The positions of the column of units, and of all the columns to use.

    Attributes
    ----------
    units
        None if no label repeats. All the rows are then one unit, or random blocks.
    has_factors
        Whether any confounder holds labels. The solver tells their effects apart by comparing many
        units, so a table without units is then dealt into blocks, and a new row is in a new block.
    confounders, covariates, time
        The terms that vary within units, those that do not, and any time.
    fit, shrinker
        The fitted estimator, and the user's. A plain shrinker is fitted to the values less the
        effects that ``fit`` found. Any other is ``fit`` itself.
    between
        The regression of the units' own effects on the numeric confounders. A row's numbers say
        something of its unit, which the fit took out and an unseen unit must get back.
    correction
        How far ``shrinker`` moves each unit from the estimate of ``fit``.
    """

    def __init__(self, problem: Problem, units: int | None, used: Sequence[int]) -> None:
        (columns, rows, values, weights), time = problem.observed(), problem.time
        self.units, name, labels = None, "(unit)", Factor(0 * rows, np.array(["(all)"], object))
        if units is not None and repeats((own := read_units(columns[units])).codes[rows], weights):
            self.units, name = units, str(columns[units].name)
            labels = Factor(own.codes[rows], own.levels).without_unused()
        terms = find_terms(problem, [j for j in used if j != units], labels.codes)
        self.has_factors = any(term.kind == "label" and not is_own for term, is_own in terms)
        if self.units is None and self.has_factors:
            blocks = as_generator(0).permutation(len(rows)) % round(len(rows) ** _BLOCKS)
            name, labels = "(block)", factorize(blocks)
            terms = find_terms(problem, [j for j in used if j != units], labels.codes)
        self.confounders = [term for term, is_units_own in terms if not is_units_own]
        self.covariates = [term for term, is_units_own in terms if is_units_own]
        self.time = None if time is None else Term.of_numbers(problem, time)
        self.fit = self.shrinker = fit = clone(problem.estimator)
        if table := read_terms(self.covariates, columns, rows):
            table = {key: one_for_each(x, labels.codes) for key, x in table.items()}
            fit.unit_covariates = {name: one_for_each(labels, labels.codes), **table}
        frequencies = None if (weights == 1).all() else weights
        fit.fit_long(values, {name: labels}, frequencies=frequencies, **self._design(columns, rows))
        self.correction, numbers = np.zeros(len(fit.mean_)), self._numbers(columns, rows)
        unseen = fit._predict_rows(np.full(len(fit.mean_), -1), unit_covariates=table)[0]
        effects = self._link(fit.mean_) - self._link(unseen)
        # The average of rates is not the rate at the average of their links.
        effects += self._link(fit.mean_.mean()) - self._link(unseen.mean()) - effects.mean()
        # Each unit counts once, since a new one is no likelier to resemble a large one.
        root = np.sqrt(weights / np.bincount(labels.codes, weights)[labels.codes])
        self.between = np.linalg.lstsq(root[:, None] * numbers, root * effects[labels.codes])[0]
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

        Without ``adjust``, every row meets the fitted table's mix of the confounders. With it, a
        number that is missing adds the variance that it would have explained.
        """
        units = np.full(len(columns[0]), -int(self.has_factors))[rows]
        if self.units is not None:
            units = find_units(self.fit.unit_names_, columns[self.units])[rows]
        design = self._design(columns, rows) if adjust else {}
        own = read_terms(self.covariates, columns, rows)
        expected, variance, noise = self.fit._predict_rows(units, unit_covariates=own, **design)
        shift = self._numbers(columns, rows) @ self.between if adjust else 0.0
        expected = np.where(units < 0, self._link(self._link(expected) + shift, True), expected)
        for term in (t for t in self.confounders if t.spread and adjust):
            step = self.fit.adjustments_[term.name] * term.spread
            missed = (self._link(self._link(expected) + step, inverse=True) - expected) ** 2
            # The fit's noise already holds that of its own gaps, which is moved to the new gaps.
            kept = 1.0 - divide(term.gaps * missed, noise + term.gaps * missed)
            noise = kept * (noise + term._replace(kind="missing").read(columns, rows) * missed)
        return expected + (units >= 0) * self.correction[units], variance + noise

    def _numbers(self, columns: list[Column], rows: Any) -> Floats:
        """Return a column of ones, and the numeric confounders in standard deviations."""
        scores = [(t.read(columns, rows) - t.fill) / t.spread for t in self.confounders if t.spread]
        return np.column_stack([np.ones(len(columns[0]))[rows], *scores])

    def _link(self, x: Floats, inverse: bool = False) -> Floats:
        """Map means to the scale on which effects add up, or back."""
        family = {"binomial": BINOMIAL, "poisson": POISSON}.get(getattr(self.fit, "family_", ""))
        return x if family is None else family.rate(x) if inverse else family.link(x)

    def _design(self, columns: list[Column], rows: Ints) -> dict[str, Any]:
        time = self.time.read_time(columns, rows) if self.time else None
        return {"adjust_for": read_terms(self.confounders, columns, rows), "time": time}
