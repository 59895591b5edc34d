"""The default estimator of means and variances."""

from dataclasses import field
from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_scalar
from sklearn.utils.validation import check_is_fitted

from .._base import init_from_fields
from .._bayesian import BayesianShrinker, Notes
from .._input import Summary, read_long, warn_of_mistakes
from .._model import MeanPrior, Settings, fit_means, without_rounding
from .._regression import (
    CovariateModel,
    Design,
    Prediction,
    apply_design,
    describe_design,
    fit_design,
    forecast,
    place,
    predict_rows,
    read_conditions,
    read_covariates,
    read_measurements,
    refuse_without_rows,
)
from .._runtime import Floats, Ints, Seed, warn
from ..posterior import Placement, Posterior, describe_weights
from ._findings import (
    caution_about_exact_units,
    caution_about_rare_events,
    caution_about_skewed_summaries,
    describe_skewness,
    weights_of,
)


@init_from_fields
class StackedShrinker(BayesianShrinker):
    """Shrink means and variances under a hierarchical model that needs no tuning.

    The prior of the means is a mixture of normal distributions, and that of the variances a mixture
    of inverse gammas. The likelihood allows for the noise's skewness and kurtosis. These candidates
    for the prior are averaged by their marginal likelihoods:

    - ``"normal"``, ``"heavy_tailed"``, ``"two_clusters"`` and ``"four_clusters"``;
    - each of them with the suffix ``"_linked"``, in which the means follow the units' variances and
      their numbers of observations.

    With estimated variances, the result is mixed with ``"linear"``, a rule that assumes no
    distribution. Its weight comes from held-out rows, or from a formula if there are only
    summaries. The manual's page "The model" gives the equations.

    Parameters
    ----------
    unit_covariates : array-like, Series or data frame, default=None
        What else is known about the units, with one row for each. It may move the centre and
        the spread of the means, and the level of the variances. A pandas index is matched to
        the units' labels; with `fit_long`, so is a column with the name that ``units`` has.
        Strings and categoricals are groups, and values may be missing. No column may be
        computed from the observations that are being shrunk.
    point_null : bool, default=False
        If true, some means may be exactly 0, and the rest are expected around it. Covariates
        then move the share of zeros in place of the centre.
    approximate : bool, default=True
        With over 600 units, fit the prior to weighted bins of units.
    known_variance : float, array-like of shape (n_units,) or Series, default=None
        The variance of one observation, if it is known. One row is then enough.
    transform_to : {"standardized", "centered", "shrunk"}, default="standardized"
        What `transform` returns: ``(X - mean_) / scale_``, ``X - mean_``, or
        ``X - sample_mean_ + mean_``.
    n_jobs : int, default=None
        The number of threads that apply the prior to the units, through joblib. It does not
        change the result.
    random_state : int, RandomState, Generator or None, default=None
        It has no effect, since the fit uses no random numbers.
    verbose : int, default=0
        It has no effect: the fit is too quick for a progress bar.

    Attributes
    ----------
    mean_, var_ : ndarray of shape (n_units,)
        The estimates of each unit's mean, and of the variance of one observation.
    scale_ : ndarray of shape (n_units,)
        The root of ``var_``, with 1 in place of 0.
    sample_mean_, sample_var_, n_samples_seen_ : ndarray of shape (n_units,)
        The statistics before shrinkage.
    posterior_ : Posterior
        Intervals, tail probabilities and draws for every unit.
    prior_ : LearnedPrior
        The prior that was learned. With covariates, it is the average over the fitted units.
    prior_mean_ : ndarray of shape (n_units,)
        Each unit's mean as predicted without its own data. Only with ``unit_covariates``.
    adjustments_ : dict
        After a fit with ``adjust_for``: each column's slope, or a dict of its levels' effects.
    candidates_ : tuple of str
        The candidates that applied to these data. Later releases may have others.
    mean_weights_, variance_weights_ : ndarray of shape (n_candidates,)
        Their weights in ``mean_`` and in ``var_``. Each array sums to 1.
    unit_names_ : ndarray of shape (n_units,) or None
        The units' labels, of any type.
    n_features_in_ : int
        The number of units.
    feature_names_in_ : ndarray of shape (n_units,)
        The units' names, if all are strings.

    References
    ----------
    - Sinha and Hart, "Estimating the mean and variance of a high-dimensional normal distribution
      using a mixture prior", arXiv:1811.06601.
    - Bühlmann and Straub (1970), "Glaubwürdigkeit für Schadensätze", *Bulletin of the Swiss
      Association of Actuaries* 70.

    Examples
    --------
    >>> import numpy as np
    >>> from shrinkage_mixture import StackedShrinker
    >>> from shrinkage_mixture.datasets import make_example
    >>> example = make_example(3, n_units=300, random_state=0)  # Each mean equals its variance.
    >>> fit = StackedShrinker(known_variance=example.known_variance, random_state=0)
    >>> fit = fit.fit(example.data)
    >>> bool(np.mean((fit.mean_ - example.mean) ** 2) < 0.02)
    True
    """

    unit_covariates: Any = None
    point_null: bool = False
    approximate: bool = True
    known_variance: Any = None
    transform_to: str = "standardized"
    n_jobs: int | None = None
    random_state: Seed = None
    verbose: int = 0

    candidates_: tuple[str, ...] = field(init=False)
    mean_weights_: Floats = field(init=False)
    variance_weights_: Floats = field(init=False)
    prior_mean_: Floats = field(init=False)
    adjustments_: dict[Any, Any] = field(init=False)
    _design_: Design | None = field(init=False, default=None)
    _outlook_: Any = field(init=False, default=None)
    _placing_: CovariateModel | None = field(init=False, default=None)
    _noise_notes_: tuple[str, ...] = field(init=False, default=())
    _cautions_: tuple[str, ...] = field(init=False, default=())

    def _check_params(self) -> None:
        super()._check_params()
        check_scalar(self.point_null, "point_null", (bool, np.bool_))

    def fit_long(
        self,
        values: ArrayLike,
        units: Any,
        *,
        adjust_for: Any = None,
        weights: ArrayLike | None = None,
        time: Any = None,
        frequencies: ArrayLike | None = None,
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
            Precision weights: an observation's variance is its unit's over its weight, plus any
            variation of its own, which is estimated. Zero drops the observation.
        time : array-like of shape (n_rows,), default=None
            Numbers, dates or periods, at any spacing. Units may drift, and ``mean_`` is each
            one's level at the latest time that has an observation. See `forecast`.
        frequencies : array-like of shape (n_rows,), default=None
            The number of equal observations that each row stands for, as in a histogram of stars.
            The fit is that of the repeated rows. It may be fractional, and zero drops the row.

        Returns
        -------
        self
            The fitted estimator.
        """
        self._check_all_params()
        given = read_conditions(adjust_for, weights, time)
        data = read_long(values, units, self.known_variance, given.columns, frequencies=frequencies)
        cautions = warn_of_mistakes(data)
        if not given.columns:
            return self._keep(*self._learn(data), cautions)
        rows, sample, raw = read_measurements(data, given)
        reduced = fit_design(rows, raw, given, None, self.unit_covariates)
        # A unit that has few rows because it is new is not thereby worse or better.
        shrunk = self._fit_units(reduced.summary, links=time is None, covariates=reduced.covariates)
        if self.unit_covariates is None:
            shrunk.pop("prior_mean_", None)
        fitted = reduced.attributes(shrunk) | {"sample_var_": sample.variance}
        return self._keep(raw, fitted, cautions + reduced.cautions)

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
        frequencies: ArrayLike | None = None,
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
        frequencies : array-like of shape (n_rows,), default=None
            As in `fit_long`.

        Returns
        -------
        Posterior
        """
        check_is_fitted(self)
        given = read_conditions(adjust_for, weights, time)
        known = self._known_variance_for(known_variance)
        data = read_long(values, units, known, given.columns, frequencies=frequencies)
        if not given.columns and self._design_ is None:
            return self._posterior_for(data.summarize(), unit_covariates)
        rows, _, raw = read_measurements(data, given)
        reduced = apply_design(self._design_, rows, raw, given, unit_covariates)
        return reduced.levels(super()._posterior_for(reduced.summary, reduced.covariates))

    def forecast(self, time: Any) -> Posterior:
        """Return the posterior of each unit's level at a later time, after a fit with ``time``.

        The level is the unit's mean at that time, under the fitted table's mix of any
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
        return predict_rows(self, None, super()._posterior_for, units, **rows)

    def _posterior_for(self, summary: Summary, unit_covariates: Any) -> Posterior:
        refuse_without_rows(self._design_, "posterior_for_long")
        return super()._posterior_for(summary, unit_covariates)

    def _estimate(
        self, summary: Summary, links: bool = True, covariates: Any = None
    ) -> dict[str, Any]:
        covariates = self.unit_covariates if covariates is None else covariates
        known, null = self.known_variance is not None, bool(self.point_null)
        cautions = caution_about_exact_units(summary, known) + caution_about_rare_events(summary)
        placement = None
        fitted: dict[str, Any] = {}
        units, tied_below = without_rounding(summary)
        if covariates is not None:
            # Links are off under drift, whose part in the errors is too rough to show a leak.
            fitted["_placing_"], placement, fitted["prior_mean_"] = place(
                read_covariates(covariates, summary), units, point_null=null, check_leaks=links
            )
        settings = Settings(null, known, links, self.approximate, tied_below)
        scaled = fit_means(units, placement, settings)
        prior = cast(MeanPrior, scaled.prior)
        for caution in (cautions := cautions + caution_about_skewed_summaries(prior, summary)):
            warn(caution)
        fitted |= {"_noise_notes_": describe_skewness(prior, summary), "_cautions_": cautions}
        return fitted | self._apply(scaled, summary, placement) | weights_of(prior)

    def _placement_for(self, summary: Summary, unit_covariates: Any) -> Placement | None:
        if self._placing_ is None:
            return super()._placement_for(summary, unit_covariates)
        return self._placing_.placement_for(read_covariates(unit_covariates, summary))

    def _notes(self) -> Notes:
        learned = describe_weights(self.candidates_, self.mean_weights_)
        cautions = self._cautions_
        if self._placing_ is not None:
            learned += self._placing_.notes()
            cautions += self._placing_.cautions
        return Notes(self._noise_notes_, tuple(learned), cautions, describe_design(self._design_))
