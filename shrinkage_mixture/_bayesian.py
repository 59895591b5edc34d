"""What the estimators that have a posterior share."""

from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_scalar
from sklearn.utils.validation import check_is_fitted

from ._base import BaseShrinker, UnitEstimator, check_running
from ._input import Summary, read_long, read_summary, read_table
from ._storage import why_lacking
from .posterior import (
    LearnedPrior,
    Placement,
    Posterior,
    Report,
    ScaledPrior,
    build_report,
    describe_noise,
    describe_units,
)


class Notes(NamedTuple):
    """An estimator's own sentences for its report."""

    noise: tuple[str, ...] = ()
    learned: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()
    sections: dict[str, list[str]] | None = None


class PosteriorEstimator(UnitEstimator):
    """An estimator of means or rates that has a prior and a posterior."""

    n_jobs: int | None
    verbose: int

    posterior_: Posterior
    prior_: LearnedPrior

    def to_frame(self, confidence: float = 0.95) -> Any:
        """Return a pandas table with one row for each unit, under its label if it has one.

        Parameters
        ----------
        confidence : float, default=0.95
            The probability that each interval holds.

        Returns
        -------
        DataFrame
            The columns are those of `posterior.Posterior.to_frame`.
        """
        check_is_fitted(self)
        posterior = copy(self.posterior_)
        posterior._n_jobs = self.n_jobs
        return posterior.to_frame(confidence)


class BayesianShrinker(PosteriorEstimator, BaseShrinker):
    """An estimator that learns a prior, and can apply it to any units."""

    approximate: bool
    # None if the variances were estimated, NaN if each unit had its own, or else the one value.
    _known_variance_: float | None

    def _check_params(self) -> None:
        check_scalar(self.approximate, "approximate", (bool, np.bool_))
        check_running(self.n_jobs, self.verbose)

    def _apply(
        self, blend: ScaledPrior, summary: Summary, placement: Placement | None = None
    ) -> dict[str, Any]:
        """Return the fitted attributes that follow from a learned prior."""
        kept = replace(summary, skewness=None, kurtosis=None)
        posterior = Posterior(blend, kept, placement, self.n_jobs)
        mean, variance = posterior._applied().ask(lambda *laws: np.array([x.mean() for x in laws]))
        single = self.known_variance is not None and np.ndim(self.known_variance) == 0
        known_variance = float(self.known_variance) if single else np.nan
        return {
            "mean_": mean,
            "var_": variance,
            "posterior_": posterior,
            "prior_": LearnedPrior(blend, placement),
            "_known_variance_": known_variance if summary.known else None,
        }

    def _placement_for(self, summary: Summary, unit_covariates: Any) -> Placement | None:
        """Place new units by their covariates. An estimator that takes some overrides this."""
        if unit_covariates is not None:
            raise ValueError(
                f"This {type(self).__name__} was fitted without covariates, so it cannot use "
                "unit_covariates for new units. Fit StackedShrinker(unit_covariates=...) first."
            )
        return None

    def _notes(self) -> Notes:
        """Return what only this estimator can say about its fit."""
        return Notes()

    def report(self) -> Report:
        """Say what was read, what was learned, how far the units moved, and what to beware of.

        Returns
        -------
        Report
            It prints in a terminal and in a notebook. Its ``center`` and ``spread`` are the mean
            and the standard deviation of the true means, each as ``(estimate, low, high)``.
        """
        check_is_fitted(self)
        if message := why_lacking(self, "report()"):
            raise ValueError(message)
        summary, notes = self.posterior_._summary, self._notes()
        sections = {
            "Data": describe_units(self.posterior_._shown or summary),
            "Noise": [*describe_noise(summary, self.var_), *notes.noise],
            "Prior": notes.learned,
        }
        cautions = self._input_cautions_ + notes.cautions
        return build_report(self, self.var_, sections | (notes.sections or {}), cautions)

    def posterior_for(
        self, X: ArrayLike, known_variance: Any = None, *, unit_covariates: Any = None
    ) -> Posterior:
        """Apply the fitted prior to new units, with no refit.

        Each unit's answer depends on its own column alone, so batches agree with one call.

        Parameters
        ----------
        X : array-like of shape (n_replicates, n_new_units)
            Any number of rows and columns. NaN is a missing observation.
        known_variance : float, array-like or Series, default=None
            The variance of one observation of the new units. A single known variance
            carries over from the fit. After a fit with one for each unit, it is required.
        unit_covariates : array-like, Series or data frame, default=None
            One row for each new unit. It is required after a fit with covariates.

        Returns
        -------
        Posterior
        """
        check_is_fitted(self)
        table = read_table(X, self._known_variance_for(known_variance))
        return self._posterior_for(table.summarize(), unit_covariates)

    def posterior_for_long(
        self,
        values: ArrayLike,
        units: Any,
        known_variance: Any = None,
        *,
        unit_covariates: Any = None,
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

        Returns
        -------
        Posterior
        """
        check_is_fitted(self)
        data = read_long(values, units, self._known_variance_for(known_variance))
        return self._posterior_for(data.summarize(), unit_covariates)

    def posterior_for_summary(
        self,
        estimate: ArrayLike,
        standard_error: ArrayLike,
        *,
        df: ArrayLike | None = None,
        n: ArrayLike = 1,
        unit_covariates: Any = None,
    ) -> Posterior:
        """Apply the fitted prior to new estimates, with no refit.

        Parameters
        ----------
        estimate, standard_error, df, n
            As in `fit_summary`, for any number of new units. The prior describes the
            variance of one observation, so ``n`` must mean what it did in the fit.
        unit_covariates : array-like, Series or data frame, default=None
            One row for each new unit. It is required after a fit with covariates.

        Returns
        -------
        Posterior
        """
        check_is_fitted(self)
        return self._posterior_for(read_summary(estimate, standard_error, df, n), unit_covariates)

    def _posterior_for(self, summary: Summary, unit_covariates: Any) -> Posterior:
        kept = replace(self._placeholder_rule_.apply(summary), skewness=None, kurtosis=None)
        placement = self._placement_for(kept, unit_covariates)
        return Posterior(self.posterior_._blend, kept, placement, self.n_jobs)

    def _known_variance_for(self, given: Any) -> Any:
        """Return the known variance of new units, which may carry over from the fit."""
        if given is not None or self._known_variance_ is None:
            return given
        if np.isnan(self._known_variance_):
            raise ValueError(
                "Each fitted unit had its own known variance, so new units must bring "
                "theirs. Pass known_variance, or use posterior_for_summary."
            )
        return self._known_variance_
