"""The double shrinkage of Jing, Li, Pan and Zhou: means and variances, each toward their mean."""

import numpy as np

from .._input import Summary
from .._runtime import Floats
from ._linear import LinearShrinker, Shrinkage, tied_units


class DoubleSUREShrinker(LinearShrinker):
    """Shrink the means by one fraction and the variances by another, both chosen by SURE.

    Parameters
    ----------
    known_variance : float, array-like of shape (q,) or Series, default=None
        The variance of one observation. None estimates it from each column.
    transform_to : {"standardized", "centered", "shrunk"}, default="standardized"
        What ``transform`` returns.

    Attributes
    ----------
    mean_ : ndarray of shape (q,)
        The estimated means.
    var_ : ndarray of shape (q,)
        The known variances, or else the shrunken sample variances.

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
        return shrink_means(x, v)

    def _variances(self, summary: Summary, completed: Floats) -> Floats:
        usable = summary.observed & (summary.variance > 0) & ~tied_units(summary)
        if summary.known or not usable.any():
            return completed
        b, m = shrink_variances(summary.variance[usable], summary.df[usable])
        return np.where(summary.df > 0, (1 - b) * completed + b * m, m)


def shrink_means(x: Floats, v: Floats) -> Shrinkage:
    """Return b = min(1, mean v / var x), toward the plain mean."""
    noise = v.mean()
    return Shrinkage(noise / max(noise, x.var()), x.mean())


def shrink_variances(variance: Floats, df: Floats) -> Shrinkage:
    """Return b = min(1, mean(2S⁴/(df + 2)) / var S²), toward the plain mean."""
    largest = variance.max()
    relative = variance / largest
    noise = np.mean(2 * relative**2 / (df + 2))
    return Shrinkage(noise / max(noise, relative.var()), largest * relative.mean())
