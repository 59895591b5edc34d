"""The two extremes: no shrinkage, and complete shrinkage."""

from numpy.typing import ArrayLike

from .._base import check_option, init_from_fields
from .._runtime import Floats
from ._linear import LinearShrinker, Shrinkage


@init_from_fields
class DummyShrinker(LinearShrinker):
    """Keep the sample means, or replace them all by their mean: the figures to beat.

    Parameters
    ----------
    strategy : {"sample", "grand_mean"}, default="sample"
        Whether a unit gets its own sample mean, or the plain mean of the sample means.
        A unit whose variance is 0 keeps its own either way.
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
    Brown, L. D. (2008). In-season prediction of batting averages: a field test of empirical Bayes
    and Bayes methodologies. *The Annals of Applied Statistics* 2, 113–152.

    Examples
    --------
    >>> from shrinkage_mixture import DummyShrinker
    >>> X = [[0, 2, 7], [2, 4, 9]]
    >>> DummyShrinker().fit(X).mean_
    array([1., 3., 8.])
    >>> DummyShrinker(strategy="grand_mean").fit(X).mean_
    array([4., 4., 4.])
    """

    strategy: str = "sample"
    known_variance: ArrayLike | None = None
    transform_to: str = "standardized"

    def _check_params(self) -> None:
        check_option(self.strategy, "strategy", ("sample", "grand_mean"))

    def _shrinkage(self, x: Floats, v: Floats) -> Shrinkage:
        return Shrinkage(b=0.0 if self.strategy == "sample" else 1.0, m=x.mean())
