"""The skewness g of the noise, pooled over the units.

With m observations, log S² errs by about g/√m times the standardised error of the sample mean.
So two things show g: the rows' own skewness, and the slope of log S² on the errors that the means
are expected to have. A true link between means and variances tilts that slope too, but only as far
as the variances differ by more than sampling explains.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import digamma, polygamma, softmax

from .._input import Summary
from .._runtime import Floats

# Gamma noise has this excess kurtosis for each unit of squared skewness.
KURTOSIS_PER_SKEW = 1.5
# The prior on g is Laplace with this scale: exponential noise has g = 2, and revenue about 5.
USUAL_SKEW = 2.0
_GRID = 0.1 * np.sinh(np.linspace(-5.0, 5.0, 801))
# The squared correlation of log σ² with μ that is expected before any data.
_USUAL_LINK = 0.15
# Units differ in their skewness, so none counts for more than this many observations.
_MOST_COUNT = 30.0
# The slope is right only to first order, and so to about this share of itself.
_ROUGHNESS = 0.1


class Errors(NamedTuple):
    """What a first, plain shrinkage says of the sample means' errors."""

    expected: Floats  # in standard errors
    shrinkage: Floats  # the share of noise in a sample mean's distance from the centre
    trust: Floats  # it falls from 1 for errors that are too large for a straight line


def pooled_skewness(units: Summary, count: Floats, errors: Errors) -> tuple[float, float]:
    """Return the posterior mean and variance of g, from units with positive sample variances."""
    log_density = np.log(np.hypot(_GRID, 0.1)) - np.abs(_GRID) / USUAL_SKEW
    weight = softmax(log_density + _by_rows(units, count) + _by_slope(units, count, errors))
    value = float(weight @ _GRID)
    return value, float(weight @ (_GRID - value) ** 2)


def _by_rows(units: Summary, count: Floats) -> Floats | float:
    if units.skewness is None or not (usable := np.isfinite(units.skewness)).any():
        return 0.0
    m, seen = count[usable], units.skewness[usable]
    # The mean of a sample skewness for each unit of g, and its variance under normal noise.
    gain = (m - 1.0) * (m - 2.0) / (m * (m + 3.0))
    variance = 6.0 * (m - 2.0) / ((m + 1.0) * (m + 3.0))
    value, error = _slope(gain, seen, 1.0 / (variance * (1.0 + m / _MOST_COUNT)), variance)
    return _log_normal(value, error)


def _by_slope(units: Summary, count: Floats, errors: Errors) -> Floats | float:
    half_df = 0.5 * np.minimum(units.df, 1e9)
    logs = np.log(units.variance) - digamma(half_df) + np.log(half_df)
    sampling = polygamma(1, half_df)
    excess = max(logs.var() - sampling.mean(), 0.0)
    weight = 1.0 / (sampling + excess)
    lever = errors.expected * errors.trust / np.sqrt(count)
    logs, lever = (a - np.average(a, weights=weight) for a in (logs, lever))
    if len(units) < 4 or not lever.any():
        return 0.0
    value, error = _slope(lever, logs, weight, np.maximum(sampling, 1e-2 * excess))
    # The slope that a perfect link would give, for each unit of the spread of log σ².
    by_link = (weight @ np.sqrt(errors.shrinkage * (1.0 - errors.shrinkage) / count)) / (
        weight @ (errors.shrinkage / count)
    )
    return _log_normal(value, error + _USUAL_LINK * by_link**2 * excess + (_ROUGHNESS * value) ** 2)


def _slope(x: Floats, y: Floats, weight: Floats, least: Floats) -> tuple[float, float]:
    """Return a slope through 0, and its variance if y scatters as seen or else by ``least``."""
    share = weight * x / (weight @ x**2)
    value = float(share @ y)
    seen = share**2 @ ((y - value * x) / np.maximum(1.0 - share * x, 0.1)) ** 2
    return value, float(max(seen, share**2 @ least))


def _log_normal(value: float, variance: Floats | float) -> Floats:
    return -0.5 * ((_GRID - value) ** 2 / variance + np.log(variance))
