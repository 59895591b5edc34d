"""What the baselines share: each estimates a mean by (1 − b)·x + b·m.

Throughout this subpackage, x holds the units' sample means and v the variances of those means.
"""

from abc import abstractmethod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._base import BaseShrinker
from .._input import Summary
from .._runtime import Floats, Mask
from ..posterior import robust_scaling

# Standardised means and standard errors stay within this factor of 1, so that no rule overflows.
_RANGE = 1e50
# A tied unit this many standard errors beyond all the others is a constant, not a chance tie.
_FAR = 4.0
# Enough units to find the size of the noise.
_MOST_UNITS = 20_000


class Shrinkage(NamedTuple):
    """How far each unit moves, b, and toward what, m. A number stands for every unit."""

    b: Floats | float
    m: Floats | float


class LinearShrinker(BaseShrinker):
    """Standardise the units, and set aside those that a rule cannot use.

    An exact unit keeps its sample mean, and one with no observation gets the rule's centre.
    One with no variance of its own borrows the pooled variance of the others. So does a tied
    one, but it has no part in fitting the rule.
    """

    def __init__(
        self, *, known_variance: ArrayLike | None = None, transform_to: str = "standardized"
    ) -> None:
        self.known_variance = known_variance
        self.transform_to = transform_to

    @abstractmethod
    def _shrinkage(self, x: Floats, v: Floats) -> Shrinkage:
        """Apply the rule to at least two units, with finite x and positive v."""

    def _variances(self, summary: Summary, completed: Floats) -> Floats:
        """Return ``var_``, given the summary's variances with the gaps filled."""
        return completed

    def _estimate(self, summary: Summary) -> dict[str, Any]:
        tied = tied_units(summary)
        pooled = _pooled_variance(summary, tied)
        variance = np.where(np.isnan(summary.variance), pooled, summary.variance)
        observed = summary.observed
        v = np.divide(variance, summary.n, out=np.zeros(len(summary)), where=observed)
        noisy = (v > 0) & ~tied

        mean = summary.mean.copy()
        if np.count_nonzero(noisy) > 1:
            x, v = mean[noisy], v[noisy]
            rule = self._in_data_units(x, v)
            mean[noisy], center = _move(x, rule), float(np.mean(rule.m))
            if tied.any():
                mean[tied] = _follow(mean[tied], pooled / summary.n[tied], x, v, rule)
        else:
            center = _exact_mean(mean[observed])
        mean[~observed] = center
        return {"mean_": mean, "var_": self._variances(summary, variance)}

    def _in_data_units(self, x: Floats, v: Floats) -> Shrinkage:
        """Apply the rule to standardised units, and map its target back."""
        x, v, location, scale = standardize(x, v)
        b, m = self._shrinkage(x, v)
        return Shrinkage(b, location + scale * m)


def standardize(x: Floats, v: Floats) -> tuple[Floats, Floats, float, float]:
    """Return x and v in units in which no rule overflows, and those units' location and scale."""
    location = np.median(x)
    error = np.sqrt(v)
    scale = max(np.median(error), np.ptp(x) / _RANGE)
    error = np.clip(error, scale / _RANGE, scale * _RANGE) / scale
    return (x - location) / scale, error**2, location, scale


def tied_units(summary: Summary) -> Mask:
    """Return the units whose estimated variance is 0, but for the errors of floating point."""
    if summary.known:
        return np.zeros(len(summary), dtype=bool)
    return robust_scaling(summary.glance(_MOST_UNITS)).tied(summary)


def _pooled_variance(summary: Summary, tied: Mask) -> float:
    """Average the positive variances, weighted by their degrees of freedom."""
    lenders = summary.observed & (summary.variance > 0) & ~tied
    weight = np.ones(np.count_nonzero(lenders)) if summary.known else summary.df[lenders]
    return float(np.sum(weight / weight.sum() * summary.variance[lenders]))


def _move(x: Floats, rule: Shrinkage) -> Floats:
    return np.where(rule.b == 1, rule.m, x + rule.b * (rule.m - x))


def _follow(x: Floats, v: Floats, fitted_x: Floats, fitted_v: Floats, rule: Shrinkage) -> Floats:
    """Move units that had no part in the fit as the fitted units of like variance moved."""
    order = np.argsort(fitted_v)
    b, m = (np.interp(v, fitted_v[order], np.broadcast_to(f, order.shape)[order]) for f in rule)
    outside = np.maximum(fitted_x.min() - x, x - fitted_x.max())
    return np.where(outside > _FAR * np.sqrt(v), x, _move(x, Shrinkage(b, m)))


def _exact_mean(x: Floats) -> float:
    """Average so that equal values give that very value."""
    return x[0] + np.mean(x - x[0])
