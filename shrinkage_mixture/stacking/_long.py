"""The stack's methods for long data, which take confounders, weights and time."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .._bayesian import BayesianShrinker
from .._designs import Circumstances, Design, DesignMixin, read_circumstances, read_rows
from .._input import LongTable, Summary, read_long, warn_of_mistakes
from ..posterior import Posterior, Report


class LongMeans(DesignMixin, BayesianShrinker):
    """A Bayesian estimator whose ``_estimate`` takes ``links``, and which has covariates."""

    def fit_long(
        self,
        values: ArrayLike,
        units: Any,
        *,
        adjust_for: Any = None,
        weights: ArrayLike | None = None,
        time: Any = None,
    ) -> Self:
        """Fit from a long table, in which each row is one observation of some unit.

        All the arguments pair by position. Without the keywords, the result is that of `fit` on
        the pivoted table. The units come out in sorted order, or in a categorical's order.

        Parameters
        ----------
        values : array-like of shape (n_rows,)
            The observations. Missing ones are skipped.
        units : array-like of shape (n_rows,), or a data frame
            The label of each observation's unit: strings, numbers, dates, tuples or a
            categorical. Several columns make tuples. A missing label is an error.
        adjust_for : array-like of shape (n_rows,), or a data frame, default=None
            What else moved each observation. Numbers get slopes. Strings, categoricals and dates
            that repeat are factors, whose effects are shrunk; a missing level is a level.
            ``mean_`` is each unit's mean had it met the whole table's mix of these, and
            ``adjustments_`` holds their effects. ``sample_mean_`` stays raw.
        weights : array-like of shape (n_rows,), default=None
            Precision weights: an observation's variance is its unit's over its weight. Zero drops
            the observation.
        time : array-like of shape (n_rows,), default=None
            Numbers, dates or periods, at any spacing. Units may drift, and ``mean_`` is each
            one's level at the latest time that has an observation. See `forecast`.

        Returns
        -------
        self
            The fitted estimator.
        """
        given = read_circumstances(adjust_for, weights, time)
        if not given.columns:
            return super().fit_long(values, units)
        self._check_all_params()
        data = read_long(values, units, self.known_variance, given.columns)
        cautions = warn_of_mistakes(data)
        sample, selected = _select(data, given)
        raw = sample.with_known_variance(data.known_variance)
        fitted, more = self._fit_design(raw, selected, given, None)
        return self._keep(raw, fitted | {"sample_var_": sample.variance}, cautions + more)

    def posterior_for_long(
        self,
        values: ArrayLike,
        units: Any,
        known_variance: Any = None,
        *,
        unit_covariates: Any = None,
        adjust_for: Any = None,
        weights: ArrayLike | None = None,
        time: Any = None,
    ) -> Posterior:
        """Apply the fitted prior to new units in a long table, with no refit.

        Parameters
        ----------
        values, units
            As in `fit_long`. Every label is a new unit, even if the fit had one of that name.
        known_variance : float, array-like or Series, default=None
            As in `posterior_for`.
        unit_covariates : array-like, Series or data frame, default=None
            One row for each new unit. It is required after a fit with covariates.
        adjust_for, weights, time
            As in `fit_long`, and required if the fit had them. The fitted effects are applied,
            and a level that the fit lacked has an unknown effect. The units' levels are those at
            the fit's latest time, or at the latest of these rows if that is later.

        Returns
        -------
        Posterior
        """
        check_is_fitted(self)
        given = read_circumstances(adjust_for, weights, time)
        if not given.columns and self._design_ is None:
            return super().posterior_for_long(
                values, units, known_variance, unit_covariates=unit_covariates
            )
        data = read_long(values, units, self._known_variance_for(known_variance), given.columns)
        sample, selected = _select(data, given)
        raw = sample.with_known_variance(data.known_variance)
        return self._design_posterior(raw, selected, given, unit_covariates)

    def report(self) -> Report:
        """Say what was read, what was learned, how far the units moved, and what to beware of.

        Returns
        -------
        Report
            It prints in a terminal and in a notebook. Its ``center`` and ``spread`` are the mean
            and the standard deviation of the true means, each as ``(estimate, low, high)``.
        """
        return self._with_design(super().report())

    def _shrink(self, raw: Summary, summary: Summary, design: Design) -> dict[str, Any]:
        # A unit that has few rows because it is new is not thereby worse or better.
        return self._fit_units(_as_stated(summary, raw), links=design.trend is None)

    def _posterior_of(self, raw: Summary, summary: Summary, covariates: Any) -> Posterior:
        return super()._posterior_for(_as_stated(summary, raw), covariates)

    def _posterior_for(self, summary: Summary, unit_covariates: Any) -> Posterior:
        self._refuse_without_design("posterior_for_long")
        return super()._posterior_for(summary, unit_covariates)


def _select(data: LongTable, given: Circumstances) -> tuple[Summary, Any]:
    """Return the plain statistics of the rows that count, and those rows."""
    values, known = np.asarray(data.values, dtype=np.float64), data.known_variance
    if known is not None:
        values = np.where(np.isnan(known[data.codes]), np.nan, values)
    rows, used = read_rows(values, None, data.codes, len(data.names), given)
    sample = replace(data, values=rows.value, codes=rows.unit).sample_statistics()
    return sample, (rows if known is None else replace(rows, known=known[rows.unit]), used)


def _as_stated(summary: Summary, raw: Summary) -> Summary:
    """Keep known variances, and keep ties that a slight adjustment would turn into precision."""
    if raw.known:
        return summary.with_known_variance(raw.variance)
    least = np.min(raw.variance, initial=np.inf, where=raw.variance > 0)
    least *= np.median((summary.n / np.maximum(raw.n, 1.0))[raw.observed])
    tied = (raw.variance == 0) & (summary.variance < least)
    return replace(summary, variance=np.where(tied, 0.0, summary.variance))
