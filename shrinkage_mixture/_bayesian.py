"""What the estimators that have a posterior share."""

from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_scalar
from sklearn.utils.validation import check_is_fitted

from ._base import BaseShrinker
from ._input import Summary, read_summary, read_table
from .posterior import Blend, Posterior, posterior_means


class BayesianShrinker(BaseShrinker):
    """An estimator that learns a prior, and can apply it to any units."""

    approximate: bool
    n_jobs: int | None
    verbose: int

    posterior_: Posterior
    # None if the variances were estimated, NaN if each unit had its own, or else the one value.
    _known_variance_: float | None

    def _check_params(self) -> None:
        check_scalar(self.approximate, "approximate", (bool, np.bool_))
        check_scalar(self.verbose, "verbose", (Integral, np.bool_), min_val=0)
        if self.n_jobs is not None and check_scalar(self.n_jobs, "n_jobs", Integral) == 0:
            raise ValueError("n_jobs must be None, positive, or negative to count from all cores.")

    def _apply(self, blend: Blend, summary: Summary) -> dict[str, Any]:
        """Return the fitted attributes that follow from a learned prior."""
        mean, variance = posterior_means(blend, summary)
        single = self.known_variance is not None and np.ndim(self.known_variance) == 0
        known_variance = float(self.known_variance) if single else np.nan
        return {
            "mean_": mean,
            "var_": variance,
            "posterior_": Posterior(blend, replace(summary, skewness=None, kurtosis=None)),
            "_known_variance_": known_variance if summary.known else None,
        }

    def posterior_for(self, X: ArrayLike, known_variance: Any = None) -> Posterior:
        """Apply the fitted prior to new units, with no refit.

        Each unit's answer depends on its own column alone, so batches agree with one call.

        Parameters
        ----------
        X : array-like of shape (n_replicates, n_new_units)
            Any number of rows and columns. NaN is a missing observation.
        known_variance : float, array-like or Series, default=None
            The variance of one observation of the new units. A single known variance
            carries over from the fit. After a fit with one for each unit, it is required.

        Returns
        -------
        Posterior
        """
        check_is_fitted(self)
        if known_variance is None and self._known_variance_ is not None:
            if np.isnan(self._known_variance_):
                raise ValueError(
                    "Each fitted unit had its own known variance, so new units must bring "
                    "theirs. Pass known_variance, or use posterior_for_summary."
                )
            known_variance = self._known_variance_
        return Posterior(self.posterior_._blend, read_table(X, known_variance).summarize())

    def posterior_for_summary(
        self,
        estimate: ArrayLike,
        standard_error: ArrayLike,
        *,
        df: ArrayLike | None = None,
        n: ArrayLike = 1,
    ) -> Posterior:
        """Apply the fitted prior to new estimates, with no refit.

        Parameters
        ----------
        estimate, standard_error, df, n
            As in `fit_summary`, for any number of new units. The prior describes the
            variance of one observation, so ``n`` must mean what it did in the fit.

        Returns
        -------
        Posterior
        """
        check_is_fitted(self)
        return Posterior(self.posterior_._blend, read_summary(estimate, standard_error, df, n))
