"""Empirical Bayes with one normal prior, N(m, t), for the means."""

import numpy as np
from numpy.typing import ArrayLike

from .._base import check_option
from .._runtime import Floats
from ._linear import LinearShrinker, Shrinkage
from ._search import global_minimum, prior_variance_grid, upward_crossings


class NormalPriorShrinker(LinearShrinker):
    """Fit one normal prior to the means, and return the posterior means.

    Parameters
    ----------
    method : {"mle", "moments"}, default="mle"
        Whether the prior's variance maximises the likelihood, or matches the spread of
        the sample means.
    known_variance : float, array-like of shape (q,) or Series, default=None
        The variance of one observation. None estimates it from each column.
    transform_to : {"standardized", "centered", "shrunk"}, default="standardized"
        What ``transform`` returns.

    Attributes
    ----------
    mean_ : ndarray of shape (q,)
        The estimated means.
    var_ : ndarray of shape (q,)
        The known variances, or else the sample variances.

    Examples
    --------
    >>> from shrinkage_mixture import NormalPriorShrinker
    >>> NormalPriorShrinker(known_variance=1).fit([[1, 2, 3, 4, 5]]).mean_
    array([2. , 2.5, 3. , 3.5, 4. ])
    """

    def __init__(
        self,
        *,
        method: str = "mle",
        known_variance: ArrayLike | None = None,
        transform_to: str = "standardized",
    ) -> None:
        self.method = method
        super().__init__(known_variance=known_variance, transform_to=transform_to)

    def _check_params(self) -> None:
        check_option(self.method, "method", ("mle", "moments"))

    def _shrinkage(self, x: Floats, v: Floats) -> Shrinkage:
        t = maximum_likelihood(x, v) if self.method == "mle" else moments(x, v)
        return Shrinkage(v / (v + t), _center(x, 1 / (v + t)))


def maximum_likelihood(x: Floats, v: Floats) -> float:
    """Return the t ≥ 0 that minimises Σ log(v + t) + (x − m)²/(v + t)."""

    def loss(t: float) -> float:
        precision = 1 / (v + t)
        return np.sum(precision * (x - _center(x, precision)) ** 2 - np.log(precision))

    def slope(t: float) -> float:
        precision = 1 / (v + t)
        scaled = precision * (x - _center(x, precision))
        return precision.sum() - scaled @ scaled

    return global_minimum(loss, slope, prior_variance_grid(x, v))


def moments(x: Floats, v: Floats) -> float:
    """Return the least t that solves t = max(0, Σ (x − m)²/(q − 1) − mean v)."""
    noise = v.mean()

    def surplus(t: float) -> float:
        residual = x - _center(x, 1 / (v + t))
        return t + noise - residual @ residual / (len(x) - 1)

    return next(upward_crossings(surplus, prior_variance_grid(x, v)))


def _center(x: Floats, precision: Floats) -> float:
    return precision @ x / precision.sum()
