"""What the samplers are fitted to: the units, or a few thousand weighted bins of them.

A unit enters the likelihood through its mean, variance, n and df alone. Units that nearly agree in
these form a bin, which keeps their count, their averages and their scatter. The bins decide the
chains' course, so they are not those of the other estimators, which are free to change.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._input import Summary
from .._runtime import Floats, Ints
from ..posterior import Scaling

# Beyond the first number of units, they are binned. The second is ample for any summary figure.
MOST_BINS, SUBSAMPLE = 2000, 100_000
# The finest bins' widths: in standard errors, in log variance, and in log n and log df.
_WIDTHS = np.array([0.15, 0.12, 0.2])
# Beyond this many standard errors from the median, bins widen with the distance.
_CORE = 30.0


class Units(NamedTuple):
    """Standardised units with at least one observation, or bins of such units."""

    mean: Floats
    variance: Floats  # positive, and arbitrary where half_df is 0
    log_variance: Floats
    n: Floats
    half_df: Floats  # 0 if the variances are known
    members: Floats  # the number of units in the bin
    mean_scatter: Floats  # the variance of the means within the bin
    variance_scatter: Floats  # about half the variance of the log variances within the bin
    known: bool
    balanced: bool  # whether all have the same n and df

    def take(self, some: slice) -> "Units":
        """Copy some of them."""
        fields: list[Any] = [np.array(f[some]) if isinstance(f, np.ndarray) else f for f in self]
        return Units(*fields)


def as_units(summary: Summary, mean_scatter: Floats | float = 0.0) -> Units:
    """Make each observed unit a bin of its own, in the fresh arrays that compiled code takes."""
    zeros, variance = np.zeros(len(summary)), np.where(summary.df > 0, summary.variance, 1.0)
    n, half_df = np.array(summary.n), zeros if summary.known else 0.5 * summary.df
    balanced = len(n) > 0 and bool(np.ptp(n) == 0 and np.ptp(half_df) == 0)
    return Units(
        np.array(summary.mean), variance, np.log(variance), n, half_df, zeros + 1.0,
        zeros + mean_scatter, zeros, bool(summary.known), balanced,
    )  # fmt: skip


def make_bins(
    summary: Summary, approximate: bool, rounding: Floats | float = 0.0
) -> tuple[Units, Ints | slice]:
    """Return bins of standardised, observed units, and each unit's bin."""
    summary = replace(summary, variance=np.maximum(summary.variance, rounding))
    if not approximate or len(summary) <= MOST_BINS:
        return as_units(summary, rounding / summary.n), slice(None)
    subsample = summary.subsample(SUBSAMPLE)
    variances = subsample.variance[subsample.df > 0]
    medians = np.median(subsample.mean), np.log(np.median(variances)) if len(variances) else 0.0
    coarseness = 1.0
    # The subsample finds about the right widths. All units then confirm them, with some slack.
    for some, limit in ((subsample, MOST_BINS), (summary, 1.5 * MOST_BINS)):
        while len(distinct := np.unique(keys := _keys(some, *medians, coarseness))) > limit:
            coarseness *= 1.05 * np.sqrt(len(distinct) / limit)
    index = np.searchsorted(distinct, keys)
    return _average(summary, index, rounding / summary.n), index


def hidden_by_rounding(summary: Summary, scaling: Scaling) -> Floats:
    """Return the standardised variance that rounding hides in each unit's observations.

    Tied units, and single observations that equal others, show no scatter at all, so the
    likelihood of a component that closes in on them has no bound. But a rounded value stands for
    an interval of some width h, over which its squared distance from any point is h²/12 larger.
    """
    suspect = scaling.tied(summary)
    alone = summary.observed & (summary.df == 0)
    _, value, count = np.unique(summary.mean[alone], return_inverse=True, return_counts=True)
    suspect[alone] = count[value] > 1
    # Where some unit has two observations that are one step apart, tied_squares is h²/6.
    return np.where(suspect, 0.5 * scaling.tied_squares, 0.0)


def _keys(summary: Summary, centre: float, log_median: float, coarseness: float) -> Ints:
    mean_width, variance_width, size_width = coarseness * _WIDTHS
    df = np.minimum(summary.df, 1e9)
    level = np.log(np.where(df > 0, summary.variance, 1.0)) - log_median
    # A small variance on few degrees of freedom says little, so it needs few bins.
    level = np.rint(
        np.where((level < 0) | (df == 0), level * df / (df + 2), level) / variance_width
    )
    size = np.rint(np.log(summary.n) / size_width)
    precision = np.exp(-0.5 * (log_median + level * variance_width - size * size_width))
    distance = _CORE * np.arcsinh((summary.mean - centre) * precision / _CORE)
    keys = np.rint(distance / mean_width).astype(np.int64)
    for bins in (level, size, np.ceil(np.log1p(df) / size_width)):
        keys = keys * 2**13 + bins.astype(np.int64)
    return keys


def _average(summary: Summary, index: Ints, rounding: Floats) -> Units:
    count = np.bincount(index).astype(np.float64)

    def average(values: Floats) -> Floats:
        return np.bincount(index, weights=values) / count

    mean, each = average(summary.mean), np.where(summary.df > 0, summary.variance, 1.0)
    # With known variances, the likelihood is linear in the precision.
    variance = 1.0 / average(1.0 / each) if summary.known else average(each)
    bins = Summary(average(summary.n), mean, variance, average(summary.df), known=summary.known)
    # Where estimated variances are far apart they are all tiny, and their scatter does not matter.
    scatter = np.abs(average(np.log(each)) - np.log(variance))
    return as_units(bins, average((summary.mean - mean[index]) ** 2 + rounding))._replace(
        members=count, variance_scatter=scatter if summary.known else np.minimum(scatter, 0.5)
    )
