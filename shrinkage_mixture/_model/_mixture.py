"""The prior: a mixture whose centres, variances and weights may follow each unit's noise and size.

With z the centred log noise, w the centred log size and h a Box–Cox curve, component k has::

    centre      c_k + β·h(z) + δ·w
    variance    τ_k²·exp(γ·z)
    weight      ∝ exp(a_k + η_k·z)

An exact zero is a first component of no variance. Outliers are one more, with nothing to fit.
"""

from typing import NamedTuple, Self

import numpy as np

from .._runtime import Floats
from .._storage import storable
from ._bins import weighted_quantile
from ._likelihood import Likelihood, Update

# A row of parameters holds every component's c, then their log τ², a and η, and then the rest.
OWN = ("centre", "log_variance", "log_odds", "odds_slope")
SHARED = ("slope", "size_slope", "power", "tilt", "skewness")
# The step of a forward difference.
STEP = 1e-6
# The slopes act within this many standard deviations of their predictors' means.
_REACH = 3.0
# So much of a predictor is winsorised at each end, so that a few wild units do not set its scale.
_TAIL = 0.002
# This keeps sums of weights from 0, and their products from underflowing.
_TINY = 1e-150


def n_components(rows: Floats) -> int:
    """Return the number of components that rows of parameters describe."""
    return (rows.shape[-1] - len(SHARED)) // len(OWN)


@storable("predictor")
class Predictor(NamedTuple):
    """The mean and the standard deviation of a predictor, and the range in which it acts."""

    mean: float = 0.0
    std: float = 0.0
    low: float = 0.0
    high: float = 0.0

    @classmethod
    def of(cls, values: Floats, weights: Floats) -> Self:
        """Describe weighted values."""
        values, weights = values.ravel(), weights.ravel() / weights.sum()
        values = np.clip(values, *weighted_quantile(values, weights, (_TAIL, 1.0 - _TAIL)))
        mean = weights @ values
        std = np.sqrt(weights @ (values - mean) ** 2) * (np.ptp(values) > STEP)
        ends = np.clip([values.min() - mean, values.max() - mean], -_REACH * std, _REACH * std)
        return cls(mean, std, *ends)

    def centred(self, values: Floats) -> Floats:
        """Subtract the mean, and keep within the range."""
        return np.clip(values - self.mean, self.low, self.high)


@storable("mixture_frame")
class MixtureFrame(NamedTuple):
    """What all the candidates share, and do not fit.

    ``centre`` and ``scale`` are the location and the unit of the hyperpriors, and ``noise`` and
    ``size`` are the predictors z and w. ``power`` is the mean of the curve's power, and never 0.
    ``null_odds`` are the typical odds of an exact zero. ``centre_std`` is the standard deviation
    of the average centre, in units of the scale.
    """

    centre: float
    scale: float
    noise: Predictor
    size: Predictor
    outlier_odds: float
    outlier_variance: float
    null_odds: float = 0.0
    power: float = 0.5
    centre_std: float = 8.0

    @property
    def links(self) -> tuple[bool, ...]:
        """Whether a candidate is without slopes, or has them. They need a predictor that varies."""
        return (False, True) if self.noise.std or self.size.std else (False,)


class Weighted(NamedTuple):
    """Weights, means and variances that broadcast to (draws, components, nodes, units)."""

    weight: Floats
    mean: Floats
    variance: Floats

    def merged(self) -> Floats:
        """Pool the draws and the nodes of each component.

        Return (components, units) weights, means, variances and excess kurtoses. The kurtosis is
        that of a mixture of normal distributions.
        """
        weight = self.weight + _TINY + np.zeros_like(self.mean)
        total = weight.sum(axis=(0, 2), keepdims=True)
        weight /= total
        mean = np.sum(weight * self.mean, axis=(0, 2), keepdims=True)
        squared = (self.mean - mean) ** 2
        second = squared + self.variance
        variance = np.sum(weight * second, axis=(0, 2))
        fourth = np.sum(weight * (3.0 * second**2 - 2.0 * squared**2), axis=(0, 2))
        return np.array([total[0, :, 0], mean[0, :, 0], variance, fourth / variance**2 - 3.0])


class UnitsUnderPrior:
    """Evaluates the mixture for some units, at rows of parameters.

    Unless the rows are ``linked``, their slopes are 0 and no time is spent on them.
    """

    def __init__(self, frame: MixtureFrame, likelihood: Likelihood) -> None:
        self.frame, self.likelihood, nodes = frame, likelihood, likelihood.nodes
        self.z, self.w = frame.noise.centred(nodes.log_noise), frame.size.centred(nodes.log_size)
        wide = likelihood.outliers(frame.centre, frame.outlier_variance)
        self._outliers = likelihood.under(*wide, np.zeros(1))
        self._outlying = frame.outlier_odds * nodes.weight * self._outliers.density + _TINY
        self.outlier_density = self._outlying.sum(axis=0)

    def prior(self, rows: Floats, linked: bool) -> Weighted:
        """Return the components before any data."""
        own = rows[:, : -len(SHARED)].reshape(len(rows), len(OWN), -1, 1, 1)
        centre, log_variance, log_odds, odds_slope = own.swapaxes(0, 1)
        if linked:
            slope, size_slope, power, tilt, _ = rows[:, -len(SHARED) :].T[..., None, None, None]
            centre = centre + (slope * self._curve(power) + size_slope * self.w)
            log_variance = log_variance + tilt * self.z
        if odds_slope.any():
            log_odds = log_odds + odds_slope * self.z
        if np.count_nonzero(zero := self.likelihood.nodes.null_log_odds):
            log_odds = log_odds + np.eye(log_odds.shape[1])[0, :, None, None] * zero
        odds = np.exp(log_odds - log_odds.max(axis=1, keepdims=True))
        return Weighted(odds / odds.sum(axis=1, keepdims=True), centre, np.exp(log_variance))

    def _curve(self, power: Floats) -> Floats:
        """Return h, which rises by 1 from two standard deviations below z = 0 to two above."""
        reach = 2.0 * self.frame.noise.std or 1.0
        return np.expm1(power * self.z) / (2.0 * np.sinh(power * reach))

    def _update(self, rows: Floats, linked: bool) -> tuple[Floats, Update, Floats, Floats]:
        """Return the prior weights, the update, the joint densities and their sums."""
        prior = self.prior(rows, linked)
        update = self.likelihood.under(prior.mean, prior.variance, rows[:, -1, None, None, None])
        joint = update.density * (prior.weight * self.likelihood.nodes.weight)
        return prior.weight, update, joint, joint.sum(axis=(1, 2)) + self.outlier_density

    def density(self, rows: Floats, linked: bool) -> Floats:
        """Return the (draws, units) marginal densities."""
        return self._update(rows, linked)[-1]

    def scores(self, row: Floats, linked: bool) -> tuple[Floats, Floats]:
        """Return the units' log densities at one row, and their (parameters, units) derivatives."""
        prior, update, joint, total = self._update(row[None], linked)
        share = joint[0] / total
        by_centre, by_variance, by_skewness = (share * each[0] for each in update.scores())
        by_odds = share - share.sum(axis=0) * prior[0]
        scores, parts = np.zeros((len(row), total.size)), [*by_centre, *by_variance, *by_odds]
        if linked:
            slope, _, power, _, _ = row[-len(SHARED) :]
            curve, by_centre = self._curve(power), by_centre.sum(axis=0)
            by_power = slope * (self._curve(power + STEP) - curve) / STEP
            parts += [*(by_odds * self.z), *(by_centre * x for x in (curve, self.w, by_power))]
            parts.append(by_variance.sum(axis=0) * self.z)
        scores[: len(parts)], scores[-1] = np.sum(parts, axis=1), by_skewness.sum(axis=(0, 1))
        return np.log(total[0]), scores

    def posterior(self, rows: Floats, weights: Floats, linked: bool) -> tuple[Weighted, Floats]:
        """Return the components given the data, and the (units,) factor for `outliers`."""
        _, update, joint, total = self._update(rows, linked)
        factor = weights[:, None] / total
        return Weighted(joint * factor[:, None, None], *update.moments()), factor.sum(axis=0)

    def outliers(self, factor: Floats) -> Weighted:
        """Return the outlier component given the data, from the sum of the candidates' factors."""
        return Weighted((factor * self._outlying)[None, None], *self._outliers.moments())
