"""The scikit-learn estimator for proportions and counts."""

from dataclasses import field
from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._base import check_option, check_running, init_from_fields
from .._bayesian import PosteriorEstimator
from .._input import Observations, Summary, read_long, read_table, warn_of_mistakes, warn_of_total
from .._regression import (
    Conditions,
    Design,
    Prediction,
    Rows,
    apply_design,
    describe_design,
    fit_design,
    forecast,
    predict_rows,
    read_conditions,
    read_rows,
    refuse_without_rows,
)
from .._runtime import Floats, Ints, Seed
from ..posterior import (
    BINOMIAL,
    POISSON,
    LearnedRates,
    Placement,
    Posterior,
    RateBlend,
    Report,
    build_report,
)
from ._counts import Counts, as_counts, count_observations, read_counts, size_word
from ._findings import caution_about_few_events, caution_about_outliers, describe_counts
from ._fit import RateFit, fit_counts
from ._long import effective_counts, read_count_rows

# The components of so many units fit in a processor's cache.
_BLOCK = 4096


@init_from_fields
class RateShrinker(PosteriorEstimator):
    """Shrink proportions or counts, under their exact binomial or Poisson likelihood.

    The prior is a mixture of beta or gamma distributions. Its centre and its spread follow any
    covariates, and the trials or the exposure where the data show that they do. The results average
    over the uncertainty about the prior, so they hold with rare events and with few units.

    Parameters
    ----------
    family : {"poisson", "binomial"}, default="poisson"
        What an observation is to `fit` and `fit_long`: a count with an exposure of 1, or an
        outcome of 0 or 1. Counts may vary more than Poisson allows. `fit_counts` follows its
        keyword instead.
    unit_covariates : array-like, Series or data frame, default=None
        What is known about the units besides their counts, in one row for each unit. A pandas
        index is matched to the units' labels. Strings and categoricals are groups.
    transform_to : {"standardized", "centered", "shrunk"}, default="standardized"
        What `transform` returns: ``(X - mean_) / scale_``, ``X - mean_``, or
        ``X - sample_mean_ + mean_``.
    n_jobs : int, default=None
        The number of threads that apply the prior to the units. It does not change the result.
    random_state : int, RandomState, Generator or None, default=None
        It has no effect, since the fit uses no random numbers.
    verbose : int, default=0
        It has no effect: the fit is too quick for a progress bar.

    Attributes
    ----------
    mean_ : ndarray of shape (n_units,)
        The estimate of each unit's rate: its events per trial, or per unit of exposure.
    var_ : ndarray of shape (n_units,)
        The variance of one trial, or of one unit of exposure, at that rate.
    scale_ : ndarray of shape (n_units,)
        The root of ``var_``.
    sample_mean_, n_samples_seen_ : ndarray of shape (n_units,)
        The raw rates, and the trials or exposure behind them.
    sample_var_ : ndarray of shape (n_units,)
        The sample variances of the observations. They are NaN after `fit_counts`.
    prior_mean_ : ndarray of shape (n_units,)
        Each unit's rate as predicted from its size and its covariates, without its events.
    posterior_ : Posterior
        Intervals, tail probabilities and draws of every unit's rate.
    prior_ : LearnedPrior
        The distribution of the rates over the fitted units.
    adjustments_ : dict
        After a fit with ``adjust_for``: each column's slope, or a dict of its levels' effects, on
        the logit or the log scale.
    family_ : {"poisson", "binomial"}
        The family that was fitted.
    unit_names_ : ndarray of shape (n_units,) or None
        The units' labels.
    n_features_in_ : int
        The number of units.
    feature_names_in_ : ndarray of shape (n_units,)
        The units' labels, if all are strings.

    References
    ----------
    - Morris (1982), "Natural exponential families with quadratic variance functions", *Annals of
      Statistics* 10.
    - Clayton and Kaldor (1987), "Empirical Bayes estimates of age-standardized relative risks for
      use in disease mapping", *Biometrics* 43.

    Examples
    --------
    >>> from shrinkage_mixture import RateShrinker
    >>> clicks, views = [2, 0, 41, 77, 52, 160], [2, 3, 500, 700, 600, 1500]
    >>> fit = RateShrinker(random_state=0).fit_counts(clicks, trials=views)
    >>> bool(0.05 < fit.mean_[1] < fit.mean_[0] < 0.5)
    True
    """

    family: str = "poisson"
    unit_covariates: Any = None
    transform_to: str = "standardized"
    n_jobs: int | None = None
    random_state: Seed = None
    verbose: int = 0

    _quantity = "rate"

    prior_mean_: Floats = field(init=False)
    family_: str = field(init=False)
    adjustments_: dict[Any, Any] = field(init=False)
    _fit_: RateFit = field(init=False)
    _cautions_: tuple[str, ...] = field(init=False, default=())
    _design_: Design | None = field(init=False, default=None)
    _outlook_: Any = field(init=False, default=None)

    def _check_params(self) -> None:
        check_option(self.family, "family", ("poisson", "binomial"))
        check_running(self.n_jobs, self.verbose)

    def fit_counts(
        self,
        events: ArrayLike,
        *,
        trials: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
        units: Any = None,
        adjust_for: Any = None,
        time: Any = None,
    ) -> Self:
        """Fit from each unit's number of events, out of its trials or over its exposure.

        Give exactly one of ``trials`` and ``exposure``. pandas Series are aligned by their index,
        which names the units. With ``units``, all the arguments pair by position instead.

        Parameters
        ----------
        events : array-like of shape (n_units,)
            The counts, which may be fractional. NaN marks a unit with no observation.
        trials : float or array-like of shape (n_units,), default=None
            The number of tries, each of which had an event or did not: the counts are binomial.
        exposure : float or array-like of shape (n_units,), default=None
            The time, population or expected count, in any unit: the counts are Poisson.
        units : array-like of shape (n_rows,), or a data frame, default=None
            The label of each row's unit, where a row is one period or stratum of a unit. If a
            unit's rows vary more than the family allows, its interval is widened.
        adjust_for : array-like of shape (n_rows,), or a data frame, default=None
            What else moved each row's rate, as in `StackedShrinker.fit_long`, on the logit or the
            log scale. ``mean_`` is then standardised indirectly, so that the units pool to the
            table's rate. It needs ``units``.
        time : array-like of shape (n_rows,), default=None
            Numbers, dates or periods. Rates may drift, and ``mean_`` is each unit's at the latest
            time that has an observation. It needs ``units``. See `forecast`.

        Returns
        -------
        self
            The fitted estimator.
        """
        self._check_all_params()
        given = read_conditions(adjust_for, None, time)
        if units is not None or given.columns:
            rows = read_count_rows(events, trials, exposure, units, given)
            return self._fit_rows(*rows, given, trials is not None)
        counts, binomial = read_counts(events, trials, exposure), trials is not None
        size, names = counts.summary.n, counts.summary.names
        if np.ptp(size) > 0:
            warn_of_total(size, "number of trials" if binomial else "exposure", names)
        else:
            warn_of_total(counts.events, "count", names)
        return self._keep(counts.summary, self._estimate(counts, binomial, self.unit_covariates))

    def fit_long(
        self,
        values: ArrayLike,
        units: Any,
        *,
        adjust_for: Any = None,
        time: Any = None,
        frequencies: ArrayLike | None = None,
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
        frequencies : array-like of shape (n_rows,), default=None
            The number of equal observations that each row stands for.
            The fit is that of the repeated rows. It may be fractional, and zero drops the row.

        Returns
        -------
        self
            The fitted estimator.
        """
        self._check_all_params()
        given, binomial = read_conditions(adjust_for, None, time), self.family == "binomial"
        data = read_long(values, units, paired=given.columns, frequencies=frequencies)
        cautions = warn_of_mistakes(data)
        if not given.columns:
            return self._keep(*self._learn(data), cautions)
        raw = count_observations(data, binomial).summary
        return self._fit_rows(read_rows(data, given), raw, given, binomial, cautions)

    def _fit_rows(
        self,
        rows: Rows,
        raw: Summary,
        given: Conditions,
        binomial: bool,
        cautions: tuple[str, ...] = (),
    ) -> Self:
        family = BINOMIAL if binomial else POISSON
        reduced = fit_design(rows, raw, given, family, self.unit_covariates)
        # A unit that has few trials because it is new is not thereby worse or better.
        counts, links = effective_counts(reduced), given.time is None
        shrunk = self._estimate(counts, binomial, reduced.covariates, links)
        fitted, variances = reduced.attributes(shrunk), reduced.design.variances
        variance = family.variance(fitted["mean_"])
        excess = variances.get("clustering", 0.0) + variances.get("variation", 0.0) * variance
        fitted["var_"] = variance if binomial else variance * (1.0 + excess)
        return self._keep(raw, fitted, cautions + reduced.cautions)

    def forecast(self, time: Any) -> Posterior:
        """Return the posterior of each unit's level at a later time, after a fit with ``time``.

        The level is the unit's rate at that time, under the fitted table's mix of any
        ``adjust_for``. A future observation varies about it by its own noise.

        Parameters
        ----------
        time : number, date, period, duration or string
            Of the kind that the fit had, and no earlier than its latest time. A string is an ISO
            date, or a period such as "2025Q3". A date without a time zone is in UTC.

        Returns
        -------
        Posterior
        """
        check_is_fitted(self)
        return forecast(self._design_, self._outlook_, self.posterior_, time)

    def _predict_rows(self, units: Ints, **rows: Any) -> Prediction:
        """Predict rows of the units at these positions, or of unseen ones at −1."""

        def posterior_of(summary: Summary, covariates: Any) -> Posterior:
            return self._posterior_for(as_counts(summary.n, summary.n), covariates)

        family = BINOMIAL if self.family_ == "binomial" else POISSON
        return predict_rows(self, family, posterior_of, units, **rows)

    def _learn(self, data: Observations) -> tuple[Summary, dict[str, Any]]:
        binomial = self.family == "binomial"
        counts = count_observations(data, binomial)
        return counts.summary, self._estimate(counts, binomial, self.unit_covariates)

    def _estimate(
        self, counts: Counts, binomial: bool, covariates: Any, links: bool = True
    ) -> dict[str, Any]:
        if not counts.summary.observed.any():
            raise ValueError(
                "No unit has any observation. At least one needs a count that is not missing, "
                f"and some {size_word(binomial)}."
            )
        fit, placement = fit_counts(counts, binomial, covariates, links)
        posterior = Posterior(RateBlend(fit.prior, _BLOCK), counts.summary, placement, self.n_jobs)
        applied = posterior._applied()
        mean, outlying = applied.ask(lambda law, _: np.array([law.mean(), law.weight[-1]]))
        parts: Any = (part[1:3] for _, part in applied.cut(_BLOCK))
        return {
            "mean_": mean,
            "var_": placement.level * fit.prior.family.variance(mean),
            "prior_mean_": np.concatenate([fit.prior.priors(*part).mean() for part in parts]),
            "posterior_": posterior,
            "prior_": LearnedRates(fit.prior, counts.summary, placement),
            "family_": "binomial" if binomial else "poisson",
            "_fit_": fit,
            "_cautions_": caution_about_outliers(outlying, counts.summary),
        }

    def report(self) -> Report:
        """Say what was read, what was learned, how far the units moved, and what to beware of.

        Returns
        -------
        Report
            It prints in a terminal and in a notebook. Its ``center`` and ``spread`` are the mean
            and the standard deviation of the true rates, each as ``(estimate, low, high)``.
        """
        check_is_fitted(self)
        posterior, family = self.posterior_, self._fit_.prior.family
        raw = posterior._shown or posterior._summary
        excess = cast(Placement, posterior._placement).level
        sections = describe_counts(raw, family, excess, self.mean_)
        sections |= {"Prior": self._fit_.sentences, **describe_design(self._design_)}
        cautions = self._input_cautions_ + caution_about_few_events(raw, family) + self._cautions_
        return build_report(self, excess * family.variance(self.mean_), sections, cautions, "rates")

    def posterior_for_counts(
        self,
        events: ArrayLike,
        *,
        trials: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
        unit_covariates: Any = None,
        units: Any = None,
        adjust_for: Any = None,
        time: Any = None,
    ) -> Posterior:
        """Apply the fitted prior to new counts, with no refit.

        Each unit's answer depends on its own count alone, so batches agree with one call.

        Parameters
        ----------
        events, trials, exposure
            As in `fit_counts`, for any number of new units of the fitted family. Exposure must
            be in the unit that it had in the fit.
        unit_covariates : array-like, Series or data frame, default=None
            One row for each new unit. It is required after a fit with covariates.
        units, adjust_for, time
            As in `fit_counts`, and required if the fit had them. See
            `StackedShrinker.posterior_for_long`.

        Returns
        -------
        Posterior
        """
        check_is_fitted(self)
        binomial = self.family_ == "binomial"
        if (exposure if binomial else trials) is not None:
            raise ValueError(
                f"The fitted family is {self.family_}, so new units need {size_word(binomial)}, "
                f"and not {size_word(not binomial)}."
            )
        given = read_conditions(adjust_for, None, time)
        if units is not None or given.columns:
            rows = read_count_rows(events, trials, exposure, units, given)
            return self._posterior_for_rows(*rows, given, unit_covariates)
        refuse_without_rows(self._design_, "posterior_for_counts")
        return self._posterior_for(read_counts(events, trials, exposure), unit_covariates)

    def posterior_for(self, X: ArrayLike, *, unit_covariates: Any = None) -> Posterior:
        """Apply the fitted prior to new units, with no refit.

        Parameters
        ----------
        X : array-like of shape (n_replicates, n_new_units)
            As in `fit`, with observations of the fitted family.
        unit_covariates : array-like, Series or data frame, default=None
            One row for each new unit. It is required after a fit with covariates.

        Returns
        -------
        Posterior
        """
        check_is_fitted(self)
        refuse_without_rows(self._design_, "posterior_for_counts")
        counts = count_observations(read_table(X), self.family_ == "binomial")
        return self._posterior_for(counts, unit_covariates)

    def posterior_for_long(
        self,
        values: ArrayLike,
        units: Any,
        *,
        unit_covariates: Any = None,
        adjust_for: Any = None,
        time: Any = None,
        frequencies: ArrayLike | None = None,
    ) -> Posterior:
        """Apply the fitted prior to new units in a long table, with no refit.

        Parameters
        ----------
        values, units, frequencies
            As in `fit_long`. Every label is a new unit, even if the fit had one of that name.
        unit_covariates : array-like, Series or data frame, default=None
            One row for each new unit. It is required after a fit with covariates.
        adjust_for, time
            As in `posterior_for_counts`.

        Returns
        -------
        Posterior
        """
        check_is_fitted(self)
        given = read_conditions(adjust_for, None, time)
        data = read_long(values, units, paired=given.columns, frequencies=frequencies)
        counts = count_observations(data, self.family_ == "binomial")
        if given.columns or self._design_ is not None:
            rows = read_rows(data, given)
            return self._posterior_for_rows(rows, counts.summary, given, unit_covariates)
        return self._posterior_for(counts, unit_covariates)

    def _posterior_for_rows(
        self, rows: Rows, raw: Summary, given: Conditions, table: Any
    ) -> Posterior:
        reduced = apply_design(self._design_, rows, raw, given, table)
        return reduced.levels(self._posterior_for(effective_counts(reduced), reduced.covariates))

    def _posterior_for(self, counts: Counts, unit_covariates: Any) -> Posterior:
        placement = self._fit_.placement_for(counts, unit_covariates)
        return Posterior(self.posterior_._blend, counts.summary, placement, self.n_jobs)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = True
        return tags
