"""Group many units into a few thousand weighted cells.

A unit enters the likelihood through its mean, variance, n and df alone. Units that nearly
agree in these form a cell, which keeps their count, their averages and their scatter. Unlike
a subsample, cells keep every rare cluster and every outlier.
"""

from dataclasses import dataclass, replace

import numpy as np

from .._input import Summary
from .._runtime import Floats, Ints
from ..posterior import Scaling
from ._component import Units

MAX_CELLS = 2000
_BLOCK = 2**16
# The finest cells, in standard errors, in log variance, and in log n and log df.
_MEAN_WIDTH, _VARIANCE_WIDTH, _SIZE_WIDTH = 0.15, 0.12, 0.2
# Beyond this many standard errors from the median, cells widen with the distance.
_CORE = 30.0


@dataclass(frozen=True, eq=False)
class Cells:
    """What a sampler is fitted to, and the cell of each unit, unless they are the same."""

    units: Units
    index: Ints | None

    def spread(self, values: Floats) -> Floats:
        """Turn one value for each cell into one for each unit."""
        return values if self.index is None else values[self.index]


def as_units(summary: Summary, blur: Floats | float = 0.0) -> Units:
    """Make each observed unit a cell of its own, in the fresh arrays that the kernels take."""
    half_df = np.zeros(len(summary)) if summary.known else 0.5 * summary.df
    variance, zeros = np.where(summary.df > 0, summary.variance, 1.0), np.zeros(len(summary))
    mean, n = np.array(summary.mean), np.array(summary.n)
    return _units(mean, variance, n, half_df, zeros + 1.0, zeros + blur, zeros, summary.known)


def _units(
    mean: Floats, variance: Floats, n: Floats, half_df: Floats, count: Floats,
    mean_scatter: Floats, variance_scatter: Floats, known: bool,
) -> Units:  # fmt: skip
    balanced = len(n) > 0 and bool(np.ptp(n) == 0 and np.ptp(half_df) == 0)
    return Units(
        mean, variance, np.log(variance), n, half_df, count, mean_scatter, variance_scatter,
        bool(known), balanced, True if known else None,
    )  # fmt: skip


def make_cells(summary: Summary, approximate: bool, rounding: Floats | None = None) -> Cells:
    """Group standardised, observed units, if there are enough of them to gain by it.

    ``rounding`` comes from `hidden_by_rounding`, for the same units.
    """
    blur: Floats | float = 0.0
    if rounding is not None and rounding.any():
        summary = replace(summary, variance=np.maximum(summary.variance, rounding))
        blur = rounding / summary.n
    if not approximate or len(summary) <= MAX_CELLS:
        return Cells(as_units(summary, blur), None)
    glance = summary.glance(100_000)
    centre = float(np.median(glance.mean))
    variances = glance.variance[glance.df > 0]
    log_median = float(np.log(np.median(variances))) if len(variances) else 0.0
    coarseness = 1.0
    # A glance finds about the right size; all units then confirm it, with some slack.
    for some, limit in ((glance, MAX_CELLS), (summary, 1.5 * MAX_CELLS)):
        while True:
            keys = _keys(some, centre, log_median, coarseness)
            distinct = _distinct(keys)
            if len(distinct) <= limit:
                break
            coarseness *= 1.05 * np.sqrt(len(distinct) / limit)
    index = np.searchsorted(distinct, keys)
    del keys
    return Cells(_average(summary, index, blur), index)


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


def _distinct(keys: Ints) -> Ints:
    ordered = np.sort(keys)
    return ordered[np.append(True, ordered[1:] != ordered[:-1])]


def _keys(summary: Summary, centre: float, log_median: float, coarseness: float) -> Ints:
    keys = np.empty(len(summary), dtype=np.int64)
    variance_width, size_width = coarseness * _VARIANCE_WIDTH, coarseness * _SIZE_WIDTH
    for start in range(0, len(summary), _BLOCK):
        part = summary.take(slice(start, start + _BLOCK))
        df = np.minimum(part.df, 1e9)
        level = np.log(np.where(df > 0, part.variance, 1.0)) - log_median
        # A small variance on few degrees of freedom says little, so it needs few cells.
        level = np.where((level < 0) | (df == 0), level * df / (df + 2.0), level)
        level_bin = np.rint(level / variance_width)
        n_bin = np.rint(np.log(part.n) / size_width)
        df_bin = np.ceil(np.log1p(df) / size_width)
        log_noise = log_median + level_bin * variance_width - n_bin * size_width
        distance = _CORE * np.arcsinh((part.mean - centre) * np.exp(-0.5 * log_noise) / _CORE)
        mean_bin = np.rint(distance / (coarseness * _MEAN_WIDTH))
        key = mean_bin.astype(np.int64)
        for bins in (level_bin, n_bin, df_bin):
            key = key * 2**13 + bins.astype(np.int64)
        keys[start : start + _BLOCK] = key
    return keys


def _average(summary: Summary, index: Ints, blur: Floats | float) -> Units:
    count = np.bincount(index).astype(np.float64)

    def average(values: Floats) -> Floats:
        return np.bincount(index, weights=values) / count

    mean = average(summary.mean)
    mean_scatter = average((summary.mean - mean[index]) ** 2 + blur)
    n, half_df = average(summary.n), np.zeros(len(count))
    each = np.where(summary.df > 0, summary.variance, 1.0)
    if summary.known:  # The likelihood is then linear in the precision.
        variance = 1.0 / average(1.0 / each)
    else:
        variance, half_df = average(each), 0.5 * average(summary.df)
    # Where the variances are far apart they are all tiny, and their scatter does not matter.
    variance_scatter = np.abs(average(np.log(each)) - np.log(variance))
    if not summary.known:
        variance_scatter = np.minimum(variance_scatter, 0.5)
    return _units(mean, variance, n, half_df, count, mean_scatter, variance_scatter, summary.known)
