"""Empirical Bayes with one normal prior, N(m, t), for the means.

With covariates, m is a linear regression on them: the model of Fay and Herriot (1979).
"""

from collections.abc import Callable
from dataclasses import field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import check_option, init_from_fields
from .._input import Summary
from .._regression import LeastSquares, read_covariates
from .._runtime import Floats
from ._linear import LinearShrinker, Shrinkage, Units
from ._search import global_minimum, prior_variance_grid, upward_crossings

# From estimates and their precisions to the weighted least-squares fit of m.
Center = Callable[[Floats, Floats], Floats | float]


@init_from_fields
class NormalPriorShrinker(LinearShrinker):
    """Fit one normal prior to the means, and return the posterior means.

    Parameters
    ----------
    method : {"mle", "moments"}, default="mle"
        Whether the prior's variance maximises the likelihood, or matches the spread of
        the sample means.
    unit_covariates : array-like, Series or data frame, default=None
        One row for each unit, as in `StackedShrinker`. The prior's centre is then a plain
        regression, with a slope for each number and a free effect for each level of a group.
    known_variance : float, array-like of shape (q,) or Series, default=None
        The variance of one observation. None estimates it from each column.
    transform_to : {"standardized", "centered", "shrunk"}, default="standardized"
        What `transform` returns: ``(X - mean_) / scale_``, ``X - mean_``, or
        ``X - sample_mean_ + mean_``.

    Attributes
    ----------
    mean_ : ndarray of shape (q,)
        The estimated means.
    var_ : ndarray of shape (q,)
        The known variances, or else the sample variances.
    prior_mean_ : ndarray of shape (q,)
        Each mean as the regression on the other units predicts it. Only with covariates.
    scale_ : ndarray of shape (q,)
        The root of ``var_``, with 1 in place of 0.
    sample_mean_, sample_var_, n_samples_seen_ : ndarray of shape (q,)
        The statistics before shrinkage.
    unit_names_ : ndarray of shape (q,) or None
        The units' labels, of any type.
    n_features_in_ : int
        The number of units, q.
    feature_names_in_ : ndarray of shape (q,)
        The units' labels, if all are strings.

    References
    ----------
    Xie, X., Kou, S. C. and Brown, L. D. (2012). SURE estimates for a heteroscedastic hierarchical
    model. *Journal of the American Statistical Association* 107, 1465–1479.

    Fay, R. E. and Herriot, R. A. (1979). Estimates of income for small places: an application of
    James–Stein procedures to census data. *Journal of the American Statistical Association* 74,
    269–277.

    Examples
    --------
    >>> from shrinkage_mixture import NormalPriorShrinker
    >>> NormalPriorShrinker(known_variance=1).fit([[1, 2, 3, 4, 5]]).mean_
    array([2. , 2.5, 3. , 3.5, 4. ])
    """

    method: str = "mle"
    unit_covariates: Any = None
    known_variance: ArrayLike | None = None
    transform_to: str = "standardized"

    prior_mean_: Floats = field(init=False)

    def _check_params(self) -> None:
        check_option(self.method, "method", ("mle", "moments"))

    def _shrinkage(self, x: Floats, v: Floats) -> Shrinkage:
        t = self._prior_variance(x, v, _center, 1)
        return Shrinkage(v / (v + t), _center(x, 1 / (v + t)))

    def _prior_variance(self, x: Floats, v: Floats, center: Center, rank: int) -> float:
        if rank >= len(x):
            return 0.0
        if self.method == "mle":
            return maximum_likelihood(x, v, center)
        return moments(x, v, center, rank)

    def _estimate(self, summary: Summary) -> dict[str, Any]:
        fitted = super()._estimate(summary)
        if self.unit_covariates is None:
            return fitted
        covariates = read_covariates(self.unit_covariates, summary)
        units = Units(summary)
        if len(units.x) < 2:
            return fitted | {"prior_mean_": np.full(len(summary), fitted["mean_"].mean())}
        x, v, location, scale = units.standardized()
        noisy, regression = units.noisy, LeastSquares(covariates, units.noisy)
        t = self._prior_variance(x, v, lambda *a: regression.fitted(*a)[noisy], regression.rank)
        m = location + scale * regression.fitted(x, 1 / (v + t))
        mean = units.moved(Shrinkage(v / (v + t), 0.0), offset=m)
        m[noisy] = location + scale * regression.left_out(x, 1 / (v + t))
        return fitted | {"mean_": mean, "prior_mean_": m}


def _center(x: Floats, precision: Floats) -> float:
    return precision @ x / precision.sum()


def maximum_likelihood(x: Floats, v: Floats, center: Center = _center) -> float:
    """Return the t ≥ 0 that minimises Σ log(v + t) + (x − m)²/(v + t)."""

    def loss(t: float) -> float:
        precision = 1 / (v + t)
        return np.sum(precision * (x - center(x, precision)) ** 2 - np.log(precision))

    def slope(t: float) -> float:
        precision = 1 / (v + t)
        scaled = precision * (x - center(x, precision))
        return precision.sum() - scaled @ scaled

    return global_minimum(loss, slope, prior_variance_grid(x, v))


def moments(x: Floats, v: Floats, center: Center = _center, rank: int = 1) -> float:
    """Return the least t that solves t = max(0, Σ (x − m)²/(q − rank) − mean v)."""
    noise = v.mean()

    def surplus(t: float) -> float:
        residual = x - center(x, 1 / (v + t))
        return t + noise - residual @ residual / (len(x) - rank)

    return next(upward_crossings(surplus, prior_variance_grid(x, v)))
