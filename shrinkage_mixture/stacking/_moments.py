"""The best linear prediction of μ and σ² from a unit's sample mean and sample variance.

It needs only moments, and so holds for noise of any shape, which in real data differs from unit to
unit. With few rows it beats rules that trust each unit's own variance.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import erfcx

from .._input import Summary
from .._noise import tamed
from .._runtime import Floats, Mask
from .._storage import storable

# No estimated correlation is believed beyond this, so that the regression stays stable.
_MOST_CORRELATION = 0.96
# A variance this many times that of nine units in ten would swamp the moments.
_WILD = 1000.0
# A unit counts by its observations, up to this many times the median.
_MOST_SIZE = 3.0


@storable("interim_moments")
@dataclass(frozen=True)
class Moments:
    """The means and covariances of (μ, σ²), and the noise's average cumulants."""

    mean: float
    variance: float
    mean_spread: float  # var μ
    variance_spread: float  # var σ²
    covariance: float
    third: float
    fourth: float

    def predict(self, summary: Summary) -> Floats:
        """Return three rows: the shift of each sample mean, each σ², and its squared error.

        They are regressed on (x, S²), whose covariance is theirs plus that of the errors.
        """
        n, df = summary.n, np.clip(summary.df, 1e-9, 1e9)
        t, u, c = self.mean_spread, self.variance_spread, self.covariance
        xx = t + self.variance / n
        ss = u + self.fourth / (df + 1.0) + 2.0 * (u + self.variance**2) / df
        limit = _MOST_CORRELATION * np.sqrt(xx * ss)
        xs = np.clip(c + self.third / np.sqrt(n * (df + 1.0)), -limit, limit)
        dx, ds = summary.mean - self.mean, np.nan_to_num(summary.variance - self.variance)
        by_x, by_s = np.array([ss * dx - xs * ds, xx * ds - xs * dx]) / (xx * ss - xs * xs)
        explained = (c * c * ss - 2.0 * c * u * xs + u * u * xx) / (xx * ss - xs * xs)
        variance = self.variance + c * by_x + u * by_s
        return np.array([t * by_x + c * by_s - dx, variance, np.maximum(u - explained, 0.0)])


def ordinary_units(summary: Summary) -> Summary:
    """Select the units that have a sample variance, without the wild ones."""
    units = summary.take((summary.df > 0) & ~summary.is_known)
    if not len(units):
        return units
    large = np.percentile(units.variance, 90, method="lower")
    near = np.isclose(tamed(units.mean, units.variance / units.n), units.mean)
    return units.take(near & (units.variance < _WILD * large))


def match_moments(units: Summary, skewed: bool) -> Moments:
    """Estimate the moments. Unless ``skewed``, the noise has the cumulants of a normal."""
    q, n, df = len(units), units.n, units.df
    third, fourth = _cumulants(units) if skewed else np.zeros((2, q))
    weight = np.minimum(df + 1.0, _MOST_SIZE * np.median(df + 1.0))
    weight /= weight.sum()

    def average(terms: Floats) -> tuple[float, float]:
        value = float(np.sum(weight * terms))
        return value, float(np.sqrt(np.sum((weight * (terms - value)) ** 2))) + 1e-9 * abs(value)

    mean, variance = average(units.mean)[0], average(units.variance)[0]
    dx, ds, unbias = units.mean - mean, units.variance - variance, q / max(q - 1, 1)
    mean_spread = _positive(*average(unbias * dx * dx - units.variance / n))
    # var S² = var σ² + κ₄/n + 2·E σ⁴/df. Its terms are so skewed that a low value is more
    # precise than their scatter says, so half of that is taken.
    terms = unbias * ds * ds - fourth / (df + 1.0) - 2.0 * variance * (variance + 2.0 * ds) / df
    value, error = average(terms / (1.0 + 2.0 / df))
    variance_spread, covariance = _positive(value, 0.5 * error), 0.0
    value, error = average(dx * ds - third / np.sqrt(n * (df + 1.0)))
    if skewed and value:
        # A covariance of two standard errors is half believed.
        limit = _MOST_CORRELATION * np.sqrt(mean_spread * variance_spread)
        covariance = float(np.clip(value / (1.0 + (2.0 * error / value) ** 2), -limit, limit))
    cumulants = average(third)[0], average(fourth)[0]
    return Moments(mean, variance, mean_spread, variance_spread, covariance, *cumulants)


def _cumulants(units: Summary) -> tuple[Floats, Floats]:
    """Return Fisher's unbiased estimates of each unit's third and fourth cumulants."""
    assert units.skewness is not None
    assert units.kurtosis is not None
    n = units.df + 1.0
    second = units.variance * (n - 1.0) / n
    skewness, kurtosis = np.nan_to_num(units.skewness), np.nan_to_num(units.kurtosis)
    scale = n * n / ((n - 1.0) * np.maximum(n - 2.0, 1.0))
    third = _fill(scale * skewness * second**1.5, n > 2)
    excess = np.where(kurtosis > 0, (n + 1.0) * kurtosis - 3.0 * (n - 1.0), 0.0)
    fourth = _fill(scale / np.maximum(n - 3.0, 1.0) * excess * second**2, n > 3)
    # Few rows understate the tails, and three do not show them: assume what the skew suggests.
    suggested = third.mean() ** 2 / units.variance.mean()
    return third, fourth if fourth.mean() > suggested else np.full(len(units), suggested)


def _fill(values: Floats, defined: Mask) -> Floats:
    return np.where(defined, values, values[defined].mean() if defined.any() else 0.0)


def _positive(estimate: float, error: float) -> float:
    """Return the mean of N(estimate, error²), given that it is positive."""
    error = max(error, 1e-3 * abs(estimate), 1e-12)
    return estimate + error * np.sqrt(2.0 / np.pi) / float(erfcx(-estimate / (error * 2**0.5)))
