"""Counts in several rows of each unit, with their confounders and times."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from .._base import UnitEstimator
from .._designs import Circumstances, Design, DesignMixin, read_circumstances, read_rows
from .._input import LongTable, Summary, read_column, read_long, warn_of_mistakes
from .._likelihoods import BINOMIAL, POISSON
from ..posterior import Posterior
from ._counts import Counts, as_counts, checked_counts, count_observations, size_name


class CountRows(NamedTuple):
    """Each unit's totals, the rows that count with their positions, and their circumstances."""

    raw: Summary
    selected: Any
    given: Circumstances


def read_count_rows(
    events: Any, trials: Any, exposure: Any, units: Any, given: Circumstances
) -> CountRows:
    """Check the arguments of ``fit_counts`` with ``units``, which pair by position."""
    if units is None:
        raise ValueError(
            f"{given.columns[0].argument} describes several rows of each unit, so it needs units. "
            "What is known of whole units goes in unit_covariates."
        )
    name, size = size_name(trials, exposure), exposure if trials is None else trials
    column = read_column(size, name) if np.ndim(size) else None
    paired = given.columns if column is None else [column, *given.columns]
    data = read_long(events, units, paired=paired, name="events")
    size = np.full(len(data.codes), size, dtype=float) if column is None else column.numbers()
    events = np.asarray(data.values, dtype=np.float64)
    counts = checked_counts(events, size, name, data.names[data.codes])
    rows, used = read_rows(
        counts.summary.mean, counts.summary.n, data.codes, len(data.names), given
    )
    totals = rows.by_unit(counts.events[used]), rows.by_unit(rows.weight)
    raw = replace(as_counts(*totals, data.names, data.label_name).summary, long=True)
    return CountRows(raw, (rows, used), given)


def observed_rows(data: LongTable, given: Circumstances, binomial: bool) -> CountRows:
    """Check the values of ``fit_long``: each row is one trial, or one unit of exposure."""
    raw, values = count_observations(data, binomial).summary, np.asarray(data.values, dtype=float)
    return CountRows(raw, read_rows(values, None, data.codes, len(data.names), given), given)


class LongRates(DesignMixin, UnitEstimator):
    """An estimator of rates whose prior is fitted to a design's effective counts."""

    family: str

    if TYPE_CHECKING:

        def _estimate(self, counts: Counts, binomial: bool, links: bool) -> dict[str, Any]: ...

        def _posterior_for(self, counts: Counts, unit_covariates: Any) -> Posterior: ...

    def fit_long(
        self, values: ArrayLike, units: Any, *, adjust_for: Any = None, time: Any = None
    ) -> Self:
        """Fit from a long table, in which each row is one count or one trial of some unit.

        All the arguments pair by position. Without the keywords, the result is that of `fit` on
        the pivoted table. The units come out in sorted order, or in a categorical's order.

        Parameters
        ----------
        values : array-like of shape (n_rows,)
            The observations, as ``family`` describes them. Missing ones are skipped.
        units : array-like of shape (n_rows,), or a data frame
            The label of each observation's unit. Several columns make tuples.
        adjust_for, time
            As in `fit_counts`.

        Returns
        -------
        self
            The fitted estimator.
        """
        given, binomial = read_circumstances(adjust_for, None, time), self.family == "binomial"
        if not given.columns:
            return super().fit_long(values, units)
        self._check_all_params()
        data = read_long(values, units, paired=given.columns)
        cautions = warn_of_mistakes(data)
        return self._fit_rows(observed_rows(data, given, binomial), binomial, cautions)

    def _fit_rows(self, rows: CountRows, binomial: bool, cautions: tuple[str, ...] = ()) -> Self:
        family = BINOMIAL if binomial else POISSON
        fitted, more = self._fit_design(*rows, family)
        variances, variance = fitted["_design_"].variances, family.variance(fitted["mean_"])
        if not binomial:
            excess = variances.get("clustering", 0.0) + variances.get("variation", 0.0) * variance
            variance = variance * (1.0 + excess)
        return self._keep(rows.raw, fitted | {"var_": variance}, cautions + more)

    def _shrink(self, raw: Summary, summary: Summary, design: Design) -> dict[str, Any]:
        # A unit that has few trials because it is new is not thereby worse or better.
        return self._estimate(
            _counts(raw, summary), design.family == BINOMIAL, design.trend is None
        )

    def _posterior_of(self, raw: Summary, summary: Summary, covariates: Any) -> Posterior:
        return self._posterior_for(_counts(raw, summary), covariates)


def _counts(raw: Summary, effective: Summary) -> Counts:
    """State effective counts by the true size and an excess, so that links see the true size."""
    excess = np.divide(raw.n, effective.n, out=np.ones(len(raw)), where=raw.observed)
    counts = as_counts(effective.mean * raw.n, raw.n, raw.names, raw.label_name, excess)
    return counts._replace(summary=replace(counts.summary, long=True))
