"""Splitting one observation of known variance into independent replicates."""

from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_scalar

from .._input import as_array, is_instance, read_aligned, read_known_variance, refuse
from .._runtime import Floats, Seed, as_generator


def make_replicates(
    x: ArrayLike, variance: ArrayLike, n_replicates: int = 5, random_state: Seed = None
) -> tuple[Floats, Floats]:
    """Split one normal observation of each unit into rows that can be cross-validated.

    If x ~ N(μ, v), the K rows are independent N(μ, Kv), and their mean is x. So a fit to all
    of them sees the original data, and a fit to some is independent of the rest.

    Parameters
    ----------
    x : array-like of shape (n_units,)
        One observation of each unit. NaN gives a column of NaN.
    variance : float or array-like of shape (n_units,)
        The known variance of ``x``. NaN or infinity gives a column of NaN. If both are pandas
        Series, it is matched to the labels of ``x``, and may hold others too.
    n_replicates : int, default=5
        The number of rows, K; at least 2.
    random_state : int, RandomState, Generator or None, default=None
        Controls the noise that tells the rows apart.

    Returns
    -------
    X : ndarray of shape (n_replicates, n_units)
        The rows, with the units in the order of ``x``.
    known_variance : ndarray of shape (n_units,)
        The variance of one row, to pass to an estimator.

    Examples
    --------
    >>> from shrinkage_mixture.model_selection import make_replicates
    >>> X, known_variance = make_replicates([1.0, 5.0], [0.5, 2.0], 4, random_state=0)
    >>> X.shape, X.mean(axis=0).round(9), known_variance
    ((4, 2), array([1., 5.]), array([2., 8.]))
    """
    check_scalar(n_replicates, "n_replicates", Integral, min_val=2)
    if not is_instance(x, "pandas", "Series"):
        x = as_array(x, "x")
        x = x[0] if x.ndim == 2 and len(x) == 1 else x
    (centre,), labels = read_aligned({"x": x})
    refuse(np.isinf(centre), centre, "x", labels, "Use NaN if it is missing.")
    known_variance = n_replicates * read_known_variance(variance, len(centre), labels, "variance")
    # Simulated data often come from the same seed, and the noise must not repeat their draws.
    generator = np.random.default_rng(as_generator(random_state).integers(2**63, size=4))
    noise = generator.standard_normal((n_replicates, len(centre)))
    return centre + np.sqrt(known_variance) * (noise - noise.mean(axis=0)), known_variance
