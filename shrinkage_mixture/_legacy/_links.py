"""The links and the linear rule of the stacks in format 3."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import boxcox

from .._input import Summary
from .._runtime import Floats
from .._storage import storable
from ._normals import Students
from ._variances import Variances

_MOST_CORRELATION = 0.96


@storable("links")
@dataclass(frozen=True, eq=False)
class Links:
    """A regression on the powers of σ², and lastly on the log size."""

    powers: Floats
    size_range: Floats
    size_moments: Floats  # the mean and the variance of the fitted units' log sizes
    centre: Floats
    slope: Floats
    covariance: Floats  # of the slopes

    def predictors(self, level: Floats, log_size: Floats) -> Floats:
        """Return the (predictors, nodes, units) values, about their centres."""
        size = np.broadcast_to(np.clip(log_size, *self.size_range), level.shape)
        powers = boxcox(np.exp(level), self.powers[:, None, None])
        return np.concatenate([powers, size[None]]) - self.centre[:, None, None]

    def offsets(self, level: Floats, weight: Floats, log_size: Floats) -> tuple[Floats, Floats]:
        """Return what the links add at each node, and the variance that the slopes give it."""
        predictors = self.predictors(level, log_size)
        expected = np.sum(weight * predictors, axis=1)
        variance = np.einsum("pj,pq,qj->j", expected, self.covariance, expected)
        return np.einsum("p,pgj->gj", self.slope, predictors), np.maximum(variance, 0.0)

    def derivative(self, level: Floats) -> Floats:
        """Return the slope of the links against log σ², at each node."""
        return np.tensordot(self.slope[:-1], np.exp(self.powers[:, None, None] * level), 1)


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
    limit: float
    unseen: float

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
