"""The best linear prediction of μ and σ² from a unit's sample mean and sample variance.

It needs only moments, and so holds for noise of any shape, which in real data differs from unit to
unit. With few rows it beats rules that trust each unit's own variance. It is wrong for a precise or
a far unit, so a posterior moves toward it only by a limited translation (Efron and Morris, 1972).
"""

from dataclasses import dataclass, replace

import numpy as np

from .._input import Summary
from .._noise import Variances, winsorised
from .._priors import Students, positive_mean
from .._runtime import Floats, Mask
from .._storage import storable

# No estimated correlation is believed beyond this, so that the regression stays stable.
_MOST_CORRELATION = 0.96
# A variance this many times that of nine units in ten would swamp the moments.
_WILD = 1000.0
# The most that log σ² moves, in posterior standard deviations times the root of the number of rows.
# The variance of a few rows errs by more than normal theory allows. μ moves by at most one.
_VARIANCE_LIMIT = 8.0
# Over the number of rows: a variance of log σ² that light-tailed noise could hide.
_UNSEEN = 0.3


@storable("linear_rule")
@dataclass(frozen=True)
class LinearRule:
    """The means and covariances of (μ, σ²), and the noise's average cumulants."""

    mean: float
    variance: float
    mean_spread: float  # var μ
    variance_spread: float  # var σ²
    covariance: float
    third: float
    fourth: float
    normal_spread: float  # var σ², if the noise is normal
    limit: float = _VARIANCE_LIMIT
    unseen: float = _UNSEEN

    def predict(self, summary: Summary) -> tuple[Floats, Floats, Floats]:
        """Return the shift of each sample mean, each σ², and its squared error.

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
        return t * by_x + c * by_s - dx, variance, np.maximum(u - explained, 0.0)

    def apply(
        self,
        summary: Summary,
        means: Students,
        variances: Variances,
        updated: Floats,
        *shares: float,
    ) -> tuple[Students, Variances]:
        """Move both posteriors by their shares of the way, and widen them by the disagreement.

        ``variances`` rest on the sample variances, and ``updated`` on the sample means too.
        """
        # Sample cumulants are noisy, so the rule is averaged with the one for normal noise.
        plain = replace(self, variance_spread=self.normal_spread, covariance=0, third=0, fourth=0)
        shift, variance, error = np.mean([self.predict(summary), plain.predict(summary)], axis=0)
        rows = summary.df + 1.0
        step = _limited(shift - means.mean(), np.sqrt(means.variance()) * ~summary.is_known)
        widened = means.squared_scale + shares[0] * (1.0 - shares[0]) * step**2
        means = means._replace(location=means.location + shares[0] * step, squared_scale=widened)
        limit = self.limit * np.sqrt(variances.uncertainty / rows)
        step = np.log(np.maximum(variance / variances.mean, np.exp(-limit)))
        step = np.where(step > 0, _limited(step, limit), step)
        # The linear rule's uncertainty counts as far as the rows leave room.
        other = np.minimum(np.log1p(error / self.variance**2), self.limit / rows)
        wider = np.maximum(other - variances.uncertainty, 0.0) + self.unseen / rows + 0.5 * step**2
        mean = updated + shares[1] * (variances.mean * np.exp(step) - updated)
        return means, Variances.of_mean(mean, variances.uncertainty + shares[1] * wider)


def _limited(step: Floats, limit: Floats) -> Floats:
    """Take a step as far as the limit. One of three limits is halved, and longer ones fade out."""
    with np.errstate(over="ignore"):
        return np.clip(step, -limit, limit) / (1.0 + (step / (3.0 * limit + 1e-300)) ** 4)


def fit_linear(summary: Summary) -> LinearRule | None:
    """Estimate the moments from the ordinary units with a sample variance, if there are three."""
    units = summary.take((summary.df > 0) & ~summary.is_known)
    if len(units):
        large = np.percentile(units.variance, 90, method="lower")
        near = np.isclose(winsorised(units.mean, units.variance / units.n), units.mean)
        units = units.take(near & (units.variance < _WILD * large))
    if len(units) < 3:
        return None
    q, n, df = len(units), units.n, units.df
    third, fourth = _cumulants(units)
    # A unit counts by its observations, up to three times the median.
    weight = np.minimum(df + 1.0, 3.0 * np.median(df + 1.0))
    weight /= weight.sum()

    def average(terms: Floats) -> Floats:
        value = np.sum(weight * terms)
        error = np.sqrt(np.sum((weight * (terms - value)) ** 2))
        return np.array([value, error + 1e-9 * abs(value) + 1e-12])

    mean, variance = average(units.mean)[0], average(units.variance)[0]
    dx, ds, unbias = units.mean - mean, units.variance - variance, q / (q - 1.0)
    mean_spread = float(positive_mean(*average(unbias * dx * dx - units.variance / n)))
    # var S² = var σ² + κ₄/n + 2·E σ⁴/df. Its terms are so skewed that a low value is more
    # precise than their scatter says, so half of that is taken.
    terms = unbias * ds * ds - 2.0 * variance * (variance + 2.0 * ds) / df
    variance_spread, normal_spread = (
        float(positive_mean(*average(each / (1.0 + 2.0 / df)) * [1.0, 0.5]))
        for each in (terms - fourth / (df + 1.0), terms)
    )
    # A covariance of two standard errors is halved.
    value, error = average(dx * ds - third / np.sqrt(n * (df + 1.0)))
    limit = _MOST_CORRELATION * np.sqrt(mean_spread * variance_spread)
    covariance = np.clip(value**3 / (value**2 + 4.0 * error**2), -limit, limit)
    covariance *= units.skewness is not None
    rest = average(third)[0], average(fourth)[0], normal_spread
    return LinearRule(mean, variance, mean_spread, variance_spread, covariance, *rest)


def _cumulants(units: Summary) -> tuple[Floats, Floats]:
    """Return Fisher's unbiased estimates of each unit's third and fourth cumulants."""
    if units.skewness is None or units.kurtosis is None:
        return np.zeros(len(units)), np.zeros(len(units))
    n = units.df + 1.0
    second = units.variance * (n - 1.0) / n
    skewness, kurtosis = np.nan_to_num(units.skewness), np.nan_to_num(units.kurtosis)
    scale = n * n / ((n - 1.0) * np.maximum(n - 2.0, 1.0))
    third = _filled(scale * skewness * second**1.5, n > 2)
    excess = np.where(kurtosis > 0, (n + 1.0) * kurtosis - 3.0 * (n - 1.0), 0.0)
    fourth = _filled(scale / np.maximum(n - 3.0, 1.0) * excess * second**2, n > 3)
    # Few rows understate the tails, and three do not show them: assume what the skew suggests.
    suggested = third.mean() ** 2 / units.variance.mean()
    return third, fourth if fourth.mean() > suggested else np.full(len(units), suggested)


def _filled(values: Floats, defined: Mask) -> Floats:
    return np.where(defined, values, values[defined].mean() if defined.any() else 0.0)
