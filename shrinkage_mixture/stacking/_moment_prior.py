"""A prior known only by its first two moments, and the linear rule that goes with it."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import erfcx

from .._input import Summary
from .._runtime import Floats, Ints
from .._storage import storable
from ..posterior import Atoms

# The rule has no distribution of its own. Its intervals for μ are those of a t on this many df.
_DF = 12.0
# An inverse gamma all but rules out small variances, so σ² gets two: this share lies lower.
_LOWER_SHARE = 0.25


@storable("working_moment_prior")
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
    def prior(self) -> Self:
        """As a fitted candidate, it is its own prior."""
        return self

    @property
    def log_scores(self) -> None:
        """It has no likelihood."""

    @property
    def starts(self) -> Ints:
        """It is one draw of two atoms."""
        return np.array([0, 2])

    def predict(self, part: Summary, whole: Summary) -> tuple[Floats, Floats]:
        """Estimate μ and σ² from some rows."""
        atoms = self.atoms(part)
        return part.mean + atoms.mean_shift(), atoms.mean_variance()

    def atoms(self, summary: Summary) -> Atoms:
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
        # The variance of σ² given the data, with the doubt about the prior's two moments.
        left = (u + self.variance_spread_error * np.maximum(1.0 - u / ss, 0.0)) * (1.0 - u / ss)
        relative = (np.maximum(left, 0.0) + ss / self.n_units) / self.variance**2
        # A line cannot follow a sample variance far down, though the truth may lie there.
        lower = np.minimum(own / variance, 1.0) ** np.minimum(u / ss, 1.0)
        return _atoms(kept * shift, squared_scale, variance, relative, lower)

    def blank_atoms(self) -> Atoms:
        """Return the prior itself."""
        moments = self.mean, self.mean_spread, self.variance, self.variance_spread
        mean, spread, variance, variance_spread = np.array(moments)[:, None]
        return _atoms(mean, spread, variance, variance_spread / variance**2, np.ones(1))


def _atoms(
    shift: Floats, squared_scale: Floats, variance: Floats, relative: Floats, lower: Floats
) -> Atoms:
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
    return Atoms(*np.array(np.broadcast_arrays(weight, shift, squared_scale, _DF, shape, rate)))


def _fade(z: Floats) -> Floats:
    return 1.0 / (1.0 + np.minimum(np.abs(z), 1e30) ** 8)


def ordinary_units(summary: Summary) -> Summary:
    """Select the units that have a variance, without wild ones, which would swamp the moments."""
    units = summary.glance(200_000)
    units = units.take(units.df > 0)
    low, centre, high = np.percentile(units.mean, [10, 50, 90], method="nearest")
    usual, large = np.percentile(units.variance, [50, 90], method="lower")
    spread = ((high - low) / 2.56) ** 2 + np.maximum(units.variance, usual) / units.n
    ordinary = ((units.mean - centre) ** 2 < 64.0 * spread) & (units.variance < 1000.0 * large)
    return units.take(ordinary)


def match_moments(units: Summary, third: Floats, fourth: Floats, linked: bool) -> MomentPrior:
    """Estimate the moments of (μ, σ²), given each unit's estimate of the noise's cumulants."""
    q, n, df = len(units), units.n, units.df
    # Units count by the precision that their n gives them, which is best under strong shrinkage.
    weight = np.minimum(n, 3.0 * np.median(n))
    weight /= weight.sum()

    def average(terms: Floats) -> tuple[float, float]:
        value = float(np.sum(weight * terms))
        return value, float(np.sqrt(np.sum((weight * (terms - value)) ** 2))) + 1e-9 * abs(value)

    mean, variance = average(units.mean)[0], average(units.variance)[0]
    dx, ds, unbias = units.mean - mean, units.variance - variance, q / max(q - 1, 1)
    mean_spread = _positive(*average(unbias * dx * dx - units.variance / n))
    # var S² = var σ² + κ₄/n + 2·E σ⁴/df
    terms = unbias * ds * ds - fourth / n - 2.0 * variance * (variance + 2.0 * ds) / df
    value, error = average(terms / (1.0 + 2.0 / df))
    variance_spread, spread_error = _positive(value, 0.5 * error), error
    covariance = 0.0
    if linked:
        value, error = average(dx * ds - third / n)
        limit = 0.95 * np.sqrt(mean_spread * variance_spread)
        credit = value**2 / (value**2 + 4.0 * error**2) if value else 0.0
        covariance = float(np.clip(credit * value, -limit, limit))
    return MomentPrior(
        mean, variance, mean_spread, variance_spread, spread_error, covariance,
        average(third)[0], average(fourth)[0], q,
    )  # fmt: skip


def _positive(estimate: float, error: float) -> float:
    """Return the mean of N(estimate, error²), given that it is positive."""
    error = max(error, 1e-3 * abs(estimate), 1e-12)
    return estimate + error * np.sqrt(2.0 / np.pi) / float(erfcx(-estimate / (error * 2**0.5)))
