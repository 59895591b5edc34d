"""The linear rule that stacks of format 1 hold: a prior known only by its first two moments.

It is frozen, faults included, so that those fits keep their answers. No new fit uses it.
"""

from dataclasses import dataclass

import numpy as np

from .._input import Summary
from .._runtime import Floats, Ints
from .._storage import storable
from ..posterior import Components

# The rule has no distribution of its own. Its intervals for μ are those of a t on this many df.
_DF = 12.0
# An inverse gamma all but rules out small variances, so σ² gets two: this share lies lower.
_LOWER_SHARE = 0.25


@storable("moment_prior")
@dataclass(frozen=True)
class MomentPrior:
    """The means and covariances of (μ, σ²), and the noise's average cumulants."""

    mean: float
    variance: float
    mean_spread: float  # var μ
    variance_spread: float  # var σ²
    variance_spread_error: float  # its standard error
    covariance: float
    third: float
    fourth: float
    n_units: int

    @property
    def starts(self) -> Ints:
        """It is one draw of two atoms."""
        return np.array([0, 2])

    def components(self, summary: Summary) -> Components:
        """Return the best linear predictions, with a t and two inverse gammas about them."""
        n, has_variance = summary.n, summary.df > 0
        df = np.clip(summary.df, 1e-9, 1e9)
        own = np.where(has_variance, summary.variance, self.variance)
        t, u, c = self.mean_spread, self.variance_spread, self.covariance
        # The covariance of (x, S²) is that of (μ, σ²) plus that of their errors.
        xx = t + (own if summary.known else self.variance) / n
        ss = u + self.fourth * (df < 1e9) / (df + 1.0) + 2.0 * (u + self.variance**2) / df
        xs = np.clip(c + self.third / n * (df < 1e9), *(0.97 * np.sqrt(xx * ss) * [[-1], [1]]))
        dx, ds, determinant = summary.mean - self.mean, own - self.variance, xx * ss - xs * xs
        along_x, along_s = (ss * dx - xs * ds) / determinant, (xx * ds - xs * dx) / determinant

        variance = np.maximum(self.variance + c * along_x + u * along_s, 0.02 * self.variance)
        # A unit that is unlike the rest keeps its own figures: a step fades out when it is
        # far larger than the unit's noise could explain.
        near = _fade(dx / (10.0 * np.sqrt(t + np.maximum(self.variance, own) / n)))
        step = near * np.log(variance / own)
        variance = own * np.exp(step * _fade(step / (4.0 / np.sqrt(df) + 150.0 / df**2)))
        noise = np.maximum(variance, own) / n
        shift = t * along_x + c * along_s - dx
        kept = near * _fade(shift / (5.0 * np.sqrt(noise)))

        pull = kept * (1.0 - t / xx)
        squared_scale = pull**2 * (t + xx / self.n_units) + (1.0 - pull) ** 2 * variance / n
        # The variance of σ² given the data, with the uncertainty in the prior's moments.
        left = (u + self.variance_spread_error * np.maximum(1.0 - u / ss, 0.0)) * (1.0 - u / ss)
        relative = (np.maximum(left, 0.0) + ss / self.n_units) / self.variance**2
        # A line cannot follow a sample variance far down, though the truth may lie there.
        lower = np.minimum(own / variance, 1.0) ** np.minimum(u / ss, 1.0)
        return _atoms(kept * shift, squared_scale, variance, relative, lower)

    def unobserved_components(self) -> Components:
        """Return the prior itself."""
        moments = self.mean, self.mean_spread, self.variance, self.variance_spread
        mean, spread, variance, variance_spread = np.array(moments)[:, None]
        return _atoms(mean, spread, variance, variance_spread / variance**2, np.ones(1))


def _atoms(
    shift: Floats, squared_scale: Floats, variance: Floats, relative: Floats, lower: Floats
) -> Components:
    """Give σ² a mean, and a variance of ``relative`` times the mean's square.

    The lower atom then moves down by the factor ``lower``, and the upper one keeps the mean.
    """
    odds = _LOWER_SHARE / (1.0 - _LOWER_SHARE)
    drop = 0.75 * np.tanh(np.sqrt(0.5 * relative / odds) / 0.75)
    between = odds * drop**2
    shape = 2.0 + (1.0 + between) / (relative - between)
    drop = 1.0 - (1.0 - drop) * np.maximum(lower, 0.05)
    rate = variance * (shape - 1.0) * (1.0 + drop * [[-1.0], [odds]])
    weight = np.array([[_LOWER_SHARE], [1.0 - _LOWER_SHARE]])
    return Components(
        *np.array(np.broadcast_arrays(weight, shift, squared_scale, _DF, shape, rate))
    )


def _fade(z: Floats) -> Floats:
    return 1.0 / (1.0 + np.minimum(np.abs(z), 1e30) ** 8)
