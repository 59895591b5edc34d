"""The units in which a prior is fitted, and which units of the data it can speak about."""

from dataclasses import dataclass, replace

import numpy as np

from .._input import Summary
from .._runtime import Floats, Mask
from .._storage import storable

# Standardised means and standard deviations must be within this factor of 1.
_REACH = 1e24
# A standard deviation below this fraction of its mean is what floating point leaves of a tie.
_ROUNDING = 1e-12


@storable("scaling")
@dataclass(frozen=True)
class Scaling:
    """How data are standardised. It is part of a fitted prior, so new units are treated alike.

    Attributes
    ----------
    location, scale
        The prior describes ``(X - location) / scale``.
    tied_squares
        The standardised sum of squares that stands in for 0 when four rows are tied.
    noiseless
        Whether no fitted unit had a positive variance, so that there was nothing to learn.
    by_df
        Whether each unit's degrees of freedom say if a variance of 0 is exact or a tie. In
        fits of storage format 1, only rows could be tied.
    tied_below, tied_df
        An estimated variance below the first is a tie too. The second is that of four rows.
    knows_unobserved
        Whether a noiseless fit takes an unobserved unit's mean for ``location`` exactly.
    """

    location: float
    scale: float
    tied_squares: float
    noiseless: bool
    by_df: bool = False
    tied_below: float = 0.0
    tied_df: float = 3.0
    knows_unobserved: bool = True

    def tie(self, df: Floats) -> Floats:
        """Return the standardised variance that stands in for 0: a small sum of squares."""
        return self.tied_squares / np.maximum(df, self.tied_df)

    def known(self, summary: Summary) -> Mask:
        """Return the units whose variance is known."""
        return summary.is_known if self.by_df else np.isinf(summary.df)

    def exact(self, summary: Summary) -> Mask:
        """Return the units that have no noise, and so need no prior."""
        if self.noiseless:
            return ~(summary.variance > 0)
        return summary.observed & (summary.variance == 0) & ~self.tied(summary)

    def apply(self, summary: Summary) -> tuple[Summary, Mask]:
        """Standardise, and mark the units that are observed, noisy and within reach."""
        with np.errstate(over="ignore"):
            scaled = summary.standardized(self.location, self.scale)
        if (tied := self.tied(summary)).any():
            scaled.variance[tied] = self.tie(summary.df[tied])
        beyond = (scaled.variance > _REACH**2) | (scaled.variance < _REACH**-2)
        return scaled, (np.abs(scaled.mean) < _REACH) & ~beyond & ~self.exact(summary)

    def tied(self, summary: Summary) -> Mask:
        """Return the units whose variance of 0 only says that it is small."""
        if not self.by_df:
            return (summary.variance == 0) & summary.ties
        return _tied(summary, self.scale) | ~summary.is_known & (summary.variance < self.tied_below)


def _tied(summary: Summary, scale: float = 0.0) -> Mask:
    """Return the units whose estimated variance is 0, or from a summary all but 0."""
    if summary.ties:  # Rows have been checked for rounding already.
        return summary.variance == 0
    rounding = (_ROUNDING * np.maximum(np.abs(summary.mean), scale)) ** 2
    return ~summary.is_known & (summary.variance <= rounding)


def robust_scaling(summary: Summary) -> Scaling:
    """Centre on the median mean, and scale by a typical standard deviation of the noise."""
    noisy = summary.observed & (summary.variance > 0) & ~_tied(summary)
    if not noisy.any():
        means = summary.mean[summary.observed]
        return Scaling(float(np.median(means)), float(np.ptp(means)) or 1.0, 0.0, True, by_df=True)
    variance, df = summary.variance[noisy], summary.df[noisy]
    median = float(np.median(variance))
    # The median of χ²/df, by Wilson and Hilferty's approximation.
    typical = median / (1.0 - 2.0 / (9.0 * max(float(np.median(df)), 1.0))) ** 3
    tied_squares = 0.0
    if not summary.known:
        # On data rounded to steps of h, the least positive sum of squares is 3h²/4 for four
        # rows, and rounding alone would give h²/4. Continuous data have no h to go by.
        least = float(np.min(df / typical * np.minimum(variance, 1e6 * median)))
        tied_squares = float(np.clip(least / 3.0, 0.03, 1.0))
    location = float(np.median(summary.mean[summary.observed & ~summary.is_exact]))
    return Scaling(location, float(np.sqrt(typical)), tied_squares, False, by_df=True)


def grand_scaling(summary: Summary) -> Scaling:
    """Use the mean and standard deviation of all cells, as the paper does."""
    robust = robust_scaling(summary)
    scaled, usable = robust.apply(summary)
    n, x = scaled.n[usable], scaled.mean[usable]
    if n.sum() <= 1:
        return robust
    centre = float(np.average(x, weights=n))
    within: Floats = np.where(n > 1, (n - 1) * scaled.variance[usable], 0.0)
    squares = np.nansum(within) + np.sum(n * (x - centre) ** 2)
    variance = float(squares / (n.sum() - 1)) or 1.0
    return replace(
        robust,
        location=robust.location + robust.scale * centre,
        scale=robust.scale * variance**0.5,
        tied_squares=robust.tied_squares / variance,
    )
