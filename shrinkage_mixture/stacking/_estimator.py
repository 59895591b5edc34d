"""The scikit-learn estimator for the stack."""

from typing import Any

import numpy as np
from sklearn.utils import check_scalar

from .._bayesian import Notes
from .._covariates import Placing, place, read_covariates
from .._input import Summary
from .._runtime import Floats, Seed, as_generator, warn
from ..posterior import Placement, describe_weights
from ._findings import caution_about_exact_units, describe_skewness
from ._long import LongMeans
from ._stack import Settings, fit_stack


class StackedShrinker(LongMeans):
    """Blend several priors, by how well each predicts data that it did not see.

    It needs no tuning. A model of the noise first moderates each unit's variance, and takes out
    the error that skewed noise makes it share with the sample mean. These candidates build on it,
    and let the means follow the variances and the numbers of observations:

    - ``"normal"``: normal means, whose spread is integrated over;
    - ``"heavy_tailed"``, ``"two_clusters"`` and ``"many_clusters"``: mixtures of normals;
    - ``"conditional_heavy_tailed"`` and ``"conditional_clusters"``: mixtures whose weights,
      centres and spreads depend on the variance, where the variances are reliable enough;
    - ``"linear"``, with estimated variances: ``"normal"``, moved toward the best linear rule,
      which assumes no distribution.

    The manual's page "The model" gives the equations and the references.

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
        With over 2,000 units, fit the priors to weighted bins of units, and the model of the
        noise to at most 5,000 of them.
    known_variance : float, array-like of shape (n_units,) or Series, default=None
        The variance of one observation, if it is known. One row is then enough.
    transform_to : {"standardized", "centered", "shrunk"}, default="standardized"
        What `transform` returns: ``(X - mean_) / scale_``, ``X - mean_``, or
        ``X - sample_mean_ + mean_``.
    n_jobs : int, default=None
        The number of threads that apply the prior to the units, through joblib. It does not
        change the result.
    random_state : int, RandomState, Generator or None, default=None
        Pass an integer for the same result at every fit.
    verbose : int, default=0
        It has no effect, since nothing is sampled.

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

    candidates_: tuple[str, ...]
    mean_weights_: Floats
    variance_weights_: Floats
    prior_mean_: Floats
    _placing_: Placing | None = None
    _noise_notes_: tuple[str, ...] = ()
    _cautions_: tuple[str, ...] = ()

    def __init__(
        self,
        *,
        unit_covariates: Any = None,
        point_null: bool = False,
        approximate: bool = True,
        known_variance: Any = None,
        transform_to: str = "standardized",
        n_jobs: int | None = None,
        random_state: Seed = None,
        verbose: int = 0,
    ) -> None:
        self.unit_covariates = unit_covariates
        self.point_null = point_null
        self.approximate = approximate
        self.known_variance = known_variance
        self.transform_to = transform_to
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def _check_params(self) -> None:
        super()._check_params()
        check_scalar(self.point_null, "point_null", (bool, np.bool_))

    def _estimate(self, summary: Summary, links: bool = True) -> dict[str, Any]:
        rng, known = as_generator(self.random_state), self.known_variance is not None
        settings = Settings(rng, self.approximate, known, bool(self.point_null), links=links)
        cautions = caution_about_exact_units(summary, settings.declared_known)
        for caution in cautions:
            warn(caution)
        fitted: dict[str, Any] = {}
        placement = None
        if self.unit_covariates is None:
            stack = fit_stack(summary, settings)
        else:
            covariates = read_covariates(self.unit_covariates, summary)
            # Links are off under drift, whose part in the errors is too rough to show a leak.
            fitted["_placing_"], placement, fitted["prior_mean_"] = place(
                covariates, summary, settings.declared_known, settings.point_null, check_leaks=links
            )
            settings = settings._replace(null_log_odds=placement.null_log_odds)
            stack = fit_stack(placement.standardize(summary), settings)
        for_means, for_variances = np.transpose([*stack.weights.values()])
        return {
            **fitted,
            **self._apply(stack.blend, summary, placement),
            "candidates_": tuple(stack.weights),
            "mean_weights_": for_means,
            "variance_weights_": for_variances,
            "_noise_notes_": describe_skewness(stack.noise, summary),
            "_cautions_": cautions,
        }

    def _placement_for(self, summary: Summary, unit_covariates: Any) -> Placement | None:
        if self._placing_ is None:
            return super()._placement_for(summary, unit_covariates)
        return self._placing_.placement_for(read_covariates(unit_covariates, summary))

    def _notes(self) -> Notes:
        learned = describe_weights(self.candidates_, self.mean_weights_)
        if self._known_variance_ is None:
            learned += describe_weights(self.candidates_, self.variance_weights_, "variances")
        cautions = self._cautions_
        if self._placing_ is not None:
            learned += self._placing_.notes()
            cautions += self._placing_.cautions
        return Notes(self._noise_notes_, tuple(learned), cautions)
