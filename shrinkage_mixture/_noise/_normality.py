"""Whether the rows look like normal noise."""

import numpy as np
from scipy.special import expit

from .._input import Summary
from .._runtime import Floats

# A few thousand units show any departure that is large enough to matter.
_MOST_UNITS = 2000
# The log odds of normal noise before any data. Chance alone then rarely lowers them much.
_LOG_ODDS = 7.0
# This many sample variances of continuous data all but never coincide, so a few that do show
# rounding. Each repeat lowers the log odds by the second number.
_COMPARED, _PER_REPEAT = 500, 0.1


def chance_of_normality(summary: Summary) -> float:
    """Return a number that falls from 1 with signs of skewness, odd tails or rounding."""
    some = summary.subsample(_MOST_UNITS)
    evidence = 0.5 * (_skewness_score(some) ** 2 + _kurtosis_score(some) ** 2)
    return float(expit(_LOG_ODDS - evidence - _PER_REPEAT * _COMPARED * repeated_share(summary)))


def repeated_share(summary: Summary) -> float:
    """Return the share of sample variances that equal another, as rounding makes them."""
    few = summary.subsample(_COMPARED)
    variances = np.sort(few.variance[(few.df > 0) & ~few.is_known])
    repeats = np.isclose(variances[1:], variances[:-1], rtol=1e-6, atol=0.0)
    return float(repeats.sum() / max(len(variances), 1))


def _skewness_score(summary: Summary) -> float:
    if summary.skewness is None:
        return 0.0
    usable = np.isfinite(summary.skewness)
    n = summary.df[usable] + 1.0
    return _score(summary.skewness[usable] / np.sqrt(6.0 * (n - 2.0) / ((n + 1.0) * (n + 3.0))))


def _kurtosis_score(summary: Summary) -> float:
    if summary.kurtosis is None:
        return 0.0
    usable = np.isfinite(summary.kurtosis) & (summary.df > 2)
    n = summary.df[usable] + 1.0
    variance = 24.0 * n * (n - 2.0) * (n - 3.0) / ((n + 1.0) ** 2 * (n + 3.0) * (n + 5.0))
    return _score((summary.kurtosis[usable] - 3.0 * (n - 1.0) / (n + 1.0)) / np.sqrt(variance))


def _score(z: Floats) -> float:
    # Under normal noise each z has mean 0 and variance 1. Heavy tails raise the variance.
    return float(z.mean() * np.sqrt(len(z)) / max(z.std(), 1.0)) if len(z) else 0.0
