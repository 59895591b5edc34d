"""The rules of Xie, Kou and Brown, which minimise Stein's unbiased risk estimate (SURE).

SURE is Σ b²(x − m)² + (1 − 2cb)·v, where c is 1 − 1/q if m is the plain mean of x, and else 1.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import isotonic_regression

from .._base import check_option, init_from_fields
from .._runtime import Floats
from ._bins import Bins, run_starts
from ._linear import LinearShrinker, Shrinkage
from ._search import global_minimum, prior_variance_grid

# Every twentieth quantile of x is tried as the centre, to bracket each local minimum.
_N_TRIAL_CENTERS = 21


@init_from_fields
class SUREShrinker(LinearShrinker):
    """Shrink the means by as much as minimises an unbiased estimate of the squared error.

    Parameters
    ----------
    shrinkage : {"parametric", "semiparametric"}, default="parametric"
        A mean with variance v moves the fraction v / (v + t) of the way to the centre,
        or any fraction that does not fall as v rises.
    center : {"optimized", "grand_mean"}, default="optimized"
        Whether the centre minimises the estimated error too, or is the plain mean of
        the sample means.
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

    Examples
    --------
    The noisier a unit, the further it moves:

    >>> from shrinkage_mixture import SUREShrinker
    >>> fit = SUREShrinker().fit_summary([-3, 3, -3, 3], [0.5, 0.5, 2, 2])
    >>> fit.mean_.round(1)
    array([-2.9,  2.9, -1.7,  1.7])
    """

    shrinkage: str = "parametric"
    center: str = "optimized"
    known_variance: ArrayLike | None = None
    transform_to: str = "standardized"

    def _check_params(self) -> None:
        check_option(self.shrinkage, "shrinkage", ("parametric", "semiparametric"))
        check_option(self.center, "center", ("optimized", "grand_mean"))

    def _shrinkage(self, x: Floats, v: Floats) -> Shrinkage:
        rule = parametric if self.shrinkage == "parametric" else semiparametric
        return rule(x, v, optimize_center=self.center == "optimized")


def parametric(x: Floats, v: Floats, *, optimize_center: bool) -> Shrinkage:
    """Minimise SURE over b = v/(v + t), for t ≥ 0."""
    c = 1 if optimize_center else 1 - 1 / len(x)
    grand_mean, largest = x.mean(), v.max()

    def weights(t: float) -> Floats:
        """Return b², relative to the largest so that they cannot all underflow."""
        return (v / (v + t) * (1 + t / largest)) ** 2

    def center(weight: Floats) -> float:
        return weight @ x / weight.sum() if optimize_center else grand_mean

    def loss(t: float) -> float:
        b = v / (v + t)
        return np.sum((b * (x - center(weights(t)))) ** 2 - 2 * c * b * v)

    def slope(t: float) -> float:
        weight = weights(t)
        return float(weight @ (c - (x - center(weight)) ** 2 / (v + t)))

    t = global_minimum(loss, slope, prior_variance_grid(x, v))
    return Shrinkage(v / (v + t), center(weights(t)))


def semiparametric(x: Floats, v: Floats, *, optimize_center: bool) -> Shrinkage:
    """Minimise SURE over every b in [0, 1] that does not fall as v rises."""
    c = 1 if optimize_center else 1 - 1 / len(x)
    order = np.argsort(v)
    # Units with equal v share their b, so they are pooled.
    bins = Bins.of_units(x[order], v[order]).merge(run_starts(v[order]))
    count, mean, within, noise = bins.size, bins.mean, bins.squares, c * bins.noise

    def squares(m: float) -> Floats:
        # The floor keeps a unit that lies exactly on the centre from dividing by 0.
        return np.maximum(within + count * (mean - m) ** 2, 1e-12 * noise)

    def fractions(m: float) -> Floats:
        weight = squares(m)
        return np.minimum(isotonic_regression(noise / weight, weights=weight).x, 1)

    def loss(m: float) -> float:
        b = fractions(m)
        return float(b @ (b * squares(m) - 2 * noise))

    def slope(m: float) -> float:
        b = fractions(m)
        return float((count * (b / b[-1]) ** 2) @ (m - mean))

    trials = np.unique(np.quantile(x, np.linspace(0, 1, _N_TRIAL_CENTERS)))
    m = global_minimum(loss, slope, trials) if optimize_center else x.mean()
    b = np.empty(len(x))
    b[order] = np.repeat(fractions(m), count.astype(np.intp))
    return Shrinkage(b, m)
