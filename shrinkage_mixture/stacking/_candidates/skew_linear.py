"""The best linear prediction of μ and σ² from both the sample mean and the sample variance.

Skewed noise makes the errors of the two move together, so each can correct the other.
"""

import numpy as np

from ..._runtime import Floats
from .._interface import Fitted, Problem
from .._moment_prior import match_moments, ordinary_units


def fit(problem: Problem) -> Fitted | None:
    """Match moments, with the noise's third and fourth cumulants measured from the rows."""
    if not problem.has_spare_rows:
        return None
    units = ordinary_units(problem.summary)
    assert units.skewness is not None
    assert units.kurtosis is not None
    n, second = units.n, units.variance * (units.n - 1.0) / units.n
    skewness, kurtosis = np.nan_to_num(units.skewness), np.nan_to_num(units.kurtosis)
    # Fisher's unbiased k-statistics.
    scale = n * n / ((n - 1.0) * np.maximum(n - 2.0, 1.0))
    third = _fill(scale * skewness * second**1.5, n > 2)
    excess = np.where(kurtosis > 0, (n + 1.0) * kurtosis - 3.0 * (n - 1.0), 0.0)
    fourth = _fill(scale / np.maximum(n - 3.0, 1.0) * excess * second**2, n > 3)
    # Few rows understate the tails, and three do not show them: assume what the skew suggests.
    suggested = third.mean() ** 2 / units.variance.mean()
    if fourth.mean() <= suggested:
        fourth = np.full(len(units), suggested)
    return match_moments(units, third, fourth, linked=True)


def _fill(values: Floats, defined: np.ndarray) -> Floats:
    return np.where(defined, values, values[defined].mean() if defined.any() else 0.0)
