"""The double shrinkage of Jing, Li, Pan and Zhou: means and variances, each toward their mean."""

import numpy as np

from .._input import Summary
from .._runtime import Floats
from ._linear import LinearShrinker, Shrinkage, Units


class DoubleSUREShrinker(LinearShrinker):
    """Shrink the means by one fraction and the variances by another, both chosen by SURE.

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
        The known variances, or else the shrunken sample variances.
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
    Jing, B.-Y., Li, Z., Pan, G. and Zhou, W. (2016). On SURE-type double shrinkage estimation.
    *Journal of the American Statistical Association* 111, 1696–1704.

    Examples
    --------
    >>> from shrinkage_mixture import DoubleSUREShrinker
    >>> fit = DoubleSUREShrinker().fit([[0, 2, 5], [1, 4, 9], [2, 6, 13]])
    >>> fit.sample_var_
    array([ 1.,  4., 16.])
    >>> fit.var_
    array([7., 7., 7.])
    """

    def _shrinkage(self, x: Floats, v: Floats) -> Shrinkage:
        """Return b = min(1, mean v / var x), toward the plain mean."""
        return Shrinkage(v.mean() / max(v.mean(), x.var()), x.mean())

    def _variances(self, summary: Summary, units: Units) -> Floats:
        """Move S² by b = min(1, mean(2S⁴/(df + 2)) / var S²), toward the plain mean."""
        if summary.known or not units.lends.any():
            return units.variance
        largest = summary.variance[units.lends].max()
        relative = summary.variance[units.lends] / largest
        noise = np.mean(2 * relative**2 / (summary.df[units.lends] + 2))
        b, m = noise / max(noise, relative.var()), largest * relative.mean()
        return np.where(summary.df > 0, (1 - b) * units.variance + b * m, m)
