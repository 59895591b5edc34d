"""What the estimators that take a design share: its fit, new units, forecasts and the report."""

from collections.abc import Hashable
from copy import copy
from dataclasses import replace
from datetime import datetime
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._covariates import read_covariates
from .._input import Summary, read_column
from .._likelihoods import Family
from .._runtime import Floats, Ints
from ..posterior import Posterior, Report
from ._design import Design
from ._fit import fit_design
from ._limits import LEAST
from ._reduce import Evidence, Outlook, reduce_new_rows
from ._report import describe_design
from ._rows import Circumstances, Rows, read_numbers

Selected = tuple[Rows, Ints]


class DesignMixin:
    """An estimator that reduces long data by a design, before it shrinks the units.

    A subclass says how its engine takes the design's summary, in `_shrink` and `_posterior_of`.
    """

    unit_covariates: Any
    posterior_: Any
    adjustments_: dict[Hashable, Any]
    _design_: Design | None = None
    _outlook_: Outlook
    # The posterior means of the units' lasting parts.
    _lasting_: Floats

    if TYPE_CHECKING:

        def _shrink(self, raw: Summary, summary: Summary, design: Design) -> dict[str, Any]: ...

        def _posterior_of(self, raw: Summary, summary: Summary, covariates: Any) -> Posterior: ...

    def _fit_design(
        self, raw: Summary, selected: Selected, given: Circumstances, family: Family | None
    ) -> tuple[dict[str, Any], tuple[str, ...]]:
        """Return the fitted attributes and the cautions. ``raw`` is before any adjustment."""
        design, evidence, cautions = fit_design(selected[0], given, selected[1], family)
        engine = copy(self)
        engine.unit_covariates = _covariates(self.unit_covariates, raw, design, evidence)
        fitted = engine._shrink(raw, _labelled(evidence.summary, raw), design)
        if self.unit_covariates is None and family is None:
            fitted.pop("prior_mean_", None)
        posterior = _finished(fitted["posterior_"], raw, design, evidence.outlook.move(design))
        fitted |= {"_design_": design, "_outlook_": evidence.outlook, "_lasting_": fitted["mean_"]}
        if design.trend is not None:
            fitted["mean_"] = posterior.of_mean.mean()
        if design.confounders:
            fitted["adjustments_"] = design.adjustments()
        return fitted | {"posterior_": posterior}, cautions

    def _design_posterior(
        self, raw: Summary, selected: Selected, given: Circumstances, unit_covariates: Any
    ) -> Posterior:
        """Apply the design and the prior to new units."""
        if (design := self._design_) is None:
            raise ValueError(
                "The fit had no adjust_for, weights or time, nor rows of counts within units, so "
                "new units cannot use any."
            )
        evidence, move = reduce_new_rows(design, design.encode(selected[0], given, selected[1]))
        covariates = _covariates(unit_covariates, raw, design, evidence)
        posterior = self._posterior_of(raw, _labelled(evidence.summary, raw), covariates)
        return _finished(posterior, raw, design, move)

    def _refuse_without_design(self, method: str) -> None:
        """Refuse new units whose form cannot hold the circumstances that the fit had."""
        if (design := self._design_) is not None and (design.effects or design.family):
            had = "adjust_for" if design.confounders else "time" if design.trend else "units"
            raise ValueError(f"The fit had {had}, so new units must bring theirs, to {method}.")

    def forecast(self, time: Any) -> Posterior:
        """Return the posterior of each unit's level at a later time, after a fit with ``time``.

        The level is the unit's mean or rate at that time, under the fitted table's mix of any
        ``adjust_for``. A future observation varies about it by its own noise.

        Parameters
        ----------
        time : number, date, period or ISO date string
            Of the kind that the fit had, and no earlier than its latest time. A date without a
            time zone is in UTC.

        Returns
        -------
        Posterior
        """
        check_is_fitted(self)
        if self._design_ is None or (trend := self._design_.trend) is None:
            raise ValueError("The fit had no time, so it cannot forecast. Refit with time=...")
        if np.ndim(time):
            raise ValueError(f"time must be one number or date; got the shape {np.shape(time)}.")
        if trend.dated and isinstance(time, str):
            # NumPy reads a year or a month alone, but it would take 20200701 for a year too.
            time = np.datetime64(time) if len(time) < 8 else datetime.fromisoformat(time)
        column = read_column([time], "time")
        wait = read_numbers(column, np.arange(1))[0] - trend.periods[-1]
        trend.check(column)
        if wait < -np.sqrt(LEAST) * np.ptp(trend.periods):  # Forms of one date round differently.
            raise ValueError(
                f"time is earlier than the fit's latest time, by {-wait:g}{' days' * trend.dated}. "
                "A forecast looks ahead: for an earlier level, fit the rows up to that time."
            )
        return self.posterior_._moved(
            *self._outlook_.move(self._design_, max(wait, 0.0)), drift=True
        )

    def _predict_rows(self, rows: Rows, given: Circumstances, used: Ints) -> tuple[Floats, Floats]:
        """Return the expected values of more rows, and the variance that the design gives those."""
        assert self._design_ is not None
        design, family = self._design_, self._design_.family
        rows, lasting = design.encode(rows, given, used), self._lasting_[rows.unit]
        offset = rows.total_effect(design.effects[: len(design.confounders)])
        wait = 0.0 if design.trend is None else np.maximum(rows.time - design.trend.periods[-1], 0)
        shift, variance, factor = self._outlook_.take(rows.unit).move(design, wait)
        if family is None:
            return shift + factor * lasting + design.scale * offset, variance
        link = shift + factor * family.link(lasting)
        rate = family.rate(design.level_of(link + 0.5 * variance * family.curvature(link)) + offset)
        return rate, variance * family.variance(rate) ** 2

    def _with_design(self, report: Report) -> Report:
        """Add what the design found to a report."""
        if self._design_ is None:
            return report
        return describe_design(report, self._design_, self.posterior_)


def _covariates(unit_covariates: Any, raw: Summary, design: Design, evidence: Evidence) -> Any:
    """Let the prior mean of a unit depend on the average of what it met (Mundlak, 1978)."""
    if design.between is None:
        return unit_covariates
    return read_covariates(unit_covariates, raw).with_number("what units met", evidence.expected)


def _labelled(summary: Summary, raw: Summary) -> Summary:
    return replace(summary, names=raw.names, label_name=raw.label_name, long=True)


def _finished(posterior: Posterior, raw: Summary, design: Design, move: Any) -> Posterior:
    drift = design.trend is not None
    posterior = posterior._moved(*move, drift=drift) if design.effects else copy(posterior)
    posterior._shown = replace(raw, skewness=None, kurtosis=None)
    return posterior
