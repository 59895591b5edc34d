"""The positive-part James–Stein rule, for unequal variances."""

import numpy as np

from .._runtime import Floats
from ._linear import LinearShrinker, Shrinkage


class JamesSteinShrinker(LinearShrinker):
    """Move every mean the same fraction of the way to the precision-weighted mean.

    With three units or fewer, nothing moves.

    Parameters
    ----------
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
    James, W. and Stein, C. (1961). Estimation with quadratic loss. *Proceedings of the Fourth
    Berkeley Symposium on Mathematical Statistics and Probability* 1, 361–379.

    Xie, X., Kou, S. C. and Brown, L. D. (2012). SURE estimates for a heteroscedastic hierarchical
    model. *Journal of the American Statistical Association* 107, 1465–1479.

    Examples
    --------
    >>> from shrinkage_mixture import JamesSteinShrinker
    >>> JamesSteinShrinker(known_variance=1).fit([[1, 2, 3, 4, 5]]).mean_
    array([1.4, 2.2, 3. , 3.8, 4.6])
    """

    def _shrinkage(self, x: Floats, v: Floats) -> Shrinkage:
        """Return b = min(1, (q − 3) / Σ (x − m)²/v), with m weighted by 1/v."""
        m = np.average(x, weights=1 / v)
        excess = len(x) - 3
        return Shrinkage(excess / max(excess, np.sum((x - m) ** 2 / v)) if excess > 0 else 0.0, m)
