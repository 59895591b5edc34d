"""The group-linear rules of Weinstein, Ma, Brown and Zhang.

A partition of the units, sorted by v, is held as the index at which each bin starts.
"""

import math
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_scalar

from .._base import check_option, init_from_fields
from .._runtime import Floats, Ints
from ._bins import TOLERANCE, Bins, run_starts
from ._linear import LinearShrinker, Shrinkage

# The edges of the bins are held in memory.
_MAX_BINS = 1_000_000
# The dynamic rule tries this many cuts in a fraction of a second.
_MAX_CUTS = 2000
# Trying this many cuts takes some minutes, and twice as many take four times as long.
_MAX_EXACT_CUTS = 100_000


@init_from_fields
class GroupLinearShrinker(LinearShrinker):
    """Bin the units by their variance, and shrink each bin toward its own mean.

    This follows a link between the means and the variances, which one centre cannot.

    Parameters
    ----------
    n_bins : {"cube_root", "sure", "dynamic"} or int, default="cube_root"
        The number of bins, of equal width in the logarithm of the variance: the cube root
        of the number of units q, the number with the least estimated error, or as given.
        "dynamic" finds the bins of any widths with the least estimated error.
    min_bin_size : int, default=None
        The fewest units in a bin of the dynamic rule. None means q ** (2 / 3); far smaller
        bins overfit.
    approximate : bool, default=True
        Whether the dynamic rule tries only 2,000 evenly spaced cuts when there are more
        distinct variances than that. Trying all takes time in proportion to q ** 2, and
        is refused for more than 100,000.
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

    Notes
    -----
    Bins of equal width are closed on the right. "cube_root" makes ⌊q^(1/3)⌋ of them, and "sure"
    tries from 1 to ⌈q^(1/3)/0.8⌉. ``approximate=False`` need not lower the error: when the mean is
    a function of the variance, more cuts give more room to overfit.

    References
    ----------
    Weinstein, A., Ma, Z., Brown, L. D. and Zhang, C.-H. (2018). Group-linear empirical Bayes
    estimates for a heteroscedastic normal mean. *Journal of the American Statistical Association*
    113, 698–710.

    Examples
    --------
    >>> from shrinkage_mixture import GroupLinearShrinker
    >>> estimate = [1, 2, 3, 4, 5, 11, 12, 13, 14, 15]
    >>> standard_error = [1, 1, 1, 1, 1, 2, 2, 2, 2, 2]
    >>> GroupLinearShrinker().fit_summary(estimate, standard_error).mean_
    array([ 1.4,  2.2,  3. ,  3.8,  4.6, 12.6, 12.8, 13. , 13.2, 13.4])
    """

    n_bins: str | int = "cube_root"
    min_bin_size: int | None = None
    approximate: bool = True
    known_variance: ArrayLike | None = None
    transform_to: str = "standardized"

    def _check_params(self) -> None:
        if isinstance(self.n_bins, str):
            check_option(self.n_bins, "n_bins", ("cube_root", "sure", "dynamic"))
        else:
            check_scalar(self.n_bins, "n_bins", Integral, min_val=1, max_val=_MAX_BINS)
        if self.min_bin_size is not None:
            check_scalar(self.min_bin_size, "min_bin_size", Integral, min_val=1)
        check_scalar(self.approximate, "approximate", (bool, np.bool_))

    def _shrinkage(self, x: Floats, v: Floats) -> Shrinkage:
        order = np.argsort(v)
        units = Bins.of_units(x[order], v[order])
        starts = self._partition(units)
        bins = units.merge(starts)
        label = np.empty(len(x), dtype=np.intp)
        label[order] = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(x)))
        return Shrinkage(bins.shrinkage()[label], bins.mean[label])

    def _partition(self, units: Bins) -> Ints:
        q = len(units.size)
        if self.n_bins == "sure":
            return best_equal_widths(units)
        if self.n_bins == "dynamic":
            cuts = run_starts(units.noise)
            if self.approximate:
                cuts = thin(cuts, q, _MAX_CUTS)
            elif len(cuts) > _MAX_EXACT_CUTS:
                raise ValueError(
                    f"The exact dynamic rule takes at most {_MAX_EXACT_CUTS:,} distinct variances, "
                    f"as its time grows as their square; got {len(cuts):,}. Use approximate=True."
                )
            return best_partition(units, cuts, self.min_bin_size or integer_cube_root(q * q))
        n_bins = integer_cube_root(q) if self.n_bins == "cube_root" else int(self.n_bins)
        return equal_widths(np.log(units.noise), n_bins)


def integer_cube_root(number: int) -> int:
    """Round the cube root down; in floating point, 125 ** (1 / 3) is under 5."""
    root = round(number ** (1 / 3))
    return root if root**3 <= number else root - 1


def equal_widths(log_v: Floats, n_bins: int) -> Ints:
    """Cut sorted log v into bins that are closed on the right, and drop the empty ones."""
    edges = np.linspace(log_v[0], log_v[-1], n_bins + 1)[1:-1]
    starts = np.union1d([0], np.searchsorted(log_v, edges + TOLERANCE, side="right"))
    return starts[starts < len(log_v)]


def best_equal_widths(units: Bins) -> Ints:
    """Choose from 1 to ceil(q^(1/3) / 0.8) bins of equal width, by their total SURE."""
    log_v = np.log(units.noise)
    most = math.ceil(round(len(log_v) ** (1 / 3) / 0.8, 9))
    partitions = [equal_widths(log_v, n_bins) for n_bins in range(1, most + 1)]
    # One pass over the units gives the pieces from which every partition is put together.
    cuts = np.unique(np.concatenate(partitions))
    pieces = units.merge(cuts)
    risks = [pieces.merge(np.searchsorted(cuts, starts)).sure().sum() for starts in partitions]
    return partitions[np.argmin(risks)]


def thin(cuts: Ints, q: int, limit: int) -> Ints:
    """Keep all of a few cuts, or else those on either side of evenly spaced ranks."""
    if len(cuts) <= limit:
        return cuts
    ranks = np.arange(limit) * q // limit
    before = cuts.searchsorted(ranks, side="right") - 1
    after = np.minimum(cuts.searchsorted(ranks), len(cuts) - 1)
    return cuts[np.union1d(before, after)]


def best_partition(units: Bins, cuts: Ints, min_size: int) -> Ints:
    """Find the subset of the cuts with the least total SURE, by dynamic programming."""
    pieces = units.merge(cuts)
    min_size = min(min_size, len(units.size))
    # least[j] is the least SURE of the first j pieces, whose last bin starts at piece last[j].
    least = np.zeros(len(cuts) + 1)
    last = np.zeros(len(cuts) + 1, dtype=np.intp)
    for stop in range(1, len(cuts) + 1):
        tails = pieces.tails(stop)
        total = np.where(tails.size >= min_size, least[:stop] + tails.sure(), np.inf)
        last[stop] = total.argmin()
        least[stop] = total[last[stop]]

    chosen = [last[-1]]
    while chosen[-1] > 0:
        chosen.append(last[chosen[-1]])
    return cuts[chosen[::-1]]
