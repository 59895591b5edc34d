"""How a unit's mean follows its variance and its number of observations.

Both links are straight lines in logarithms, and each may be absent. A sample variance shares noise
with its mean, so the slope on it is believed only beyond what that could leave behind.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from .._input import Summary
from .._noise import NoiseModel, Variances, integrate_spread, tamed
from .._runtime import Floats
from .._storage import storable

# A link that exists is expected to explain this share of the variance of the means, which may
# exceed its estimate by the second share of the noise's.
_EXPLAINED, _UNSEEN = 0.5, 0.1
# The log odds of each link before any data. A false one costs a few units about 5% in error.
_LOG_ODDS = (-1.0, -4.0)
# The percentage of the units at each end beyond which the lines are flat.
_END = 0.5


class Offsets(NamedTuple):
    """What the links add to each unit's mean, and the variance of that."""

    value: Floats
    doubt: Floats


@storable("interim_link")
@dataclass(frozen=True, eq=False)
class Link:
    """Each array has one entry for log σ² and one for the log count."""

    centre: Floats
    low: Floats
    high: Floats
    slope: Floats
    slope_doubt: Floats

    @property
    def size(self) -> float:
        """About how many slopes were fitted: each counts as far as it stands out of its doubt."""
        return float(np.sum(self.slope**2 / (self.slope**2 + self.slope_doubt + 1e-300)))

    def offsets(self, summary: Summary, variances: Variances) -> Offsets:
        """Apply the links. They are flat beyond the units that they were learned from."""
        inside = np.clip(_predictors(summary, variances), self.low, self.high) - self.centre
        blur = np.minimum(variances.doubt, (0.5 * (self.high[0] - self.low[0])) ** 2)
        doubt = np.sum(inside**2 * self.slope_doubt, axis=1) + self.slope[0] ** 2 * blur
        return Offsets(np.sum(inside * self.slope, axis=1), doubt)


def _predictors(summary: Summary, variances: Variances) -> Floats:
    count = np.where(summary.is_known, summary.n, summary.df + 1.0)
    return np.column_stack([variances.log, np.log(count)])


def fit_link(summary: Summary, noise: NoiseModel) -> Link:
    """Fit each slope in turn, given the other and the spread that both leave."""
    variances = noise.variances(summary)
    error = variances.mean / summary.n
    x, predictors = tamed(summary.mean, error), _predictors(summary, variances)
    low, high = np.percentile(predictors, [_END, 100.0 - _END], axis=0)
    predictors = np.clip(predictors, low, high)
    # The covariance of the two errors that cleaning may leave: by the doubt about the skewness,
    # and by the terms of second order.
    count = noise.count(summary)
    shared = np.sqrt(error * (noise.skewness_doubt / count + (noise.skewness**2 / count) ** 2))
    leftovers, blurs = (shared, 0.0 * shared), (variances.doubt, 0.0 * shared)
    slope, doubt, whole = np.zeros(2), np.zeros(2), 0.0
    for _ in range(2):
        total = error + slope[0] ** 2 * variances.doubt
        spread = integrate_spread(x - predictors @ slope, total).typical
        whole, weight = whole or spread + _UNSEEN * np.median(error), 1.0 / (spread + total)
        centre = np.average(predictors, axis=0, weights=weight)
        for i in np.flatnonzero(high - low > 1e-6):
            u, rest = predictors[:, i] - centre[i], x - predictors[:, 1 - i] * slope[1 - i]
            seen, sampling = _regress(u, rest - np.average(rest, weights=weight), weight)
            reliability = u.var() / (u.var() + blurs[i])
            artefact = weight @ (reliability * leftovers[i]) / (weight @ u**2)
            slab = _EXPLAINED * whole / (u.var() + blurs[i].mean())
            slope[i], doubt[i] = _spike_and_slab(_LOG_ODDS[i], seen, sampling + artefact**2, slab)
    return Link(centre, low, high, slope, doubt)


def _regress(u: Floats, y: Floats, precision: Floats) -> tuple[float, float]:
    """Return a slope and its variance, by the precisions or by the scatter if that is larger."""
    information = float(precision @ u**2)
    slope = float(precision @ (u * y)) / information
    scatter = float((precision * u) ** 2 @ (y - slope * u) ** 2) / information
    return slope, max(scatter, 1.0) / information


def _spike_and_slab(log_odds: float, seen: float, noise: float, slab: float) -> tuple[float, float]:
    """Return the posterior mean and variance of a slope that is either 0 or normal."""
    share = slab / (slab + noise)
    chance = expit(log_odds + 0.5 * (share * seen**2 / noise + np.log(noise / (slab + noise))))
    return chance * share * seen, chance * (share * noise + (1.0 - chance) * (share * seen) ** 2)
