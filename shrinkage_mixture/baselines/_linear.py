"""What the baselines share: each estimates a mean by (1 − b)·x + b·m.

Throughout this subpackage, x holds the units' sample means and v the variances of those means.
"""

from abc import abstractmethod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._base import BaseShrinker, init_from_fields
from .._input import Summary
from .._runtime import Floats
from ..posterior import robust_scaling

# Standardised means and standard errors stay within this factor of 1, so that no rule overflows.
_RANGE = 1e50
# A tied unit this many standard errors beyond all the others is a constant, not a chance tie.
_FAR = 4.0


class Shrinkage(NamedTuple):
    """How far each unit moves, b, and toward what, m. A number stands for every unit."""

    b: Floats | float
    m: Floats | float


class Units:
    """The units as a rule needs them.

    An exact unit keeps its sample mean. One with no variance of its own borrows the pooled
    variance of those that ``lend`` theirs. So does a ``tied`` one, whose estimated variance is 0,
    but it has no part in the fit. The rule is fitted to ``x`` and ``v`` of the ``noisy`` units.
    """

    def __init__(self, summary: Summary) -> None:
        self.mean, self.n = summary.mean, summary.n
        self.tied = np.zeros(len(summary), dtype=bool)
        if not summary.known:
            self.tied = robust_scaling(summary.subsample()).tied(summary)
        self.lends = summary.observed & (summary.variance > 0) & ~self.tied
        weight = np.ones(self.lends.sum()) if summary.known else summary.df[self.lends]
        self.pooled = np.sum(weight / weight.sum() * summary.variance[self.lends])
        self.variance = np.where(np.isnan(summary.variance), self.pooled, summary.variance)
        v = np.divide(self.variance, self.n, out=np.zeros(len(summary)), where=summary.observed)
        self.noisy = (v > 0) & ~self.tied
        self.x, self.v = self.mean[self.noisy], v[self.noisy]

    def standardized(self) -> tuple[Floats, Floats, float, float]:
        """Return x and v on a scale on which no rule overflows, and its location and unit."""
        location, error = np.median(self.x), np.sqrt(self.v)
        scale = max(np.median(error), np.ptp(self.x) / _RANGE)
        error = np.clip(error, scale / _RANGE, scale * _RANGE) / scale
        return (self.x - location) / scale, error**2, location, scale

    def moved(self, rule: Shrinkage, offset: Floats | float = 0.0) -> Floats:
        """Apply a rule to the means less an offset. An unobserved unit gets the rule's centre."""
        x = np.where(self.n > 0, self.mean - offset, np.mean(rule.m))
        if self.tied.any():  # They move as the fitted units of like variance do.
            own, v, order = x[self.tied], self.pooled / self.n[self.tied], np.argsort(self.v)
            fitted = np.broadcast_arrays(self.v, *rule)
            b, m = (np.interp(v, self.v[order], values[order]) for values in fitted[1:])
            outside = np.maximum(x[self.noisy].min() - own, own - x[self.noisy].max())
            x[self.tied] = _move(own, np.where(outside > _FAR * np.sqrt(v), 0.0, b), m)
        x[self.noisy] = _move(x[self.noisy], *rule)
        return x + offset


def _move(x: Floats, b: Floats | float, m: Floats | float) -> Floats:
    return np.where(b == 1, m, x + b * (m - x))


@init_from_fields
class LinearShrinker(BaseShrinker):
    """Fit a rule to the standardised units that it can use, and apply it to all."""

    known_variance: ArrayLike | None = None
    transform_to: str = "standardized"

    @abstractmethod
    def _shrinkage(self, x: Floats, v: Floats) -> Shrinkage:
        """Apply the rule to at least two units, with finite x and positive v."""

    def _variances(self, summary: Summary, units: Units) -> Floats:
        return units.variance

    def _estimate(self, summary: Summary) -> dict[str, Any]:
        units = Units(summary)
        if len(units.x) > 1:
            x, v, location, scale = units.standardized()
            b, m = self._shrinkage(x, v)
            mean = units.moved(Shrinkage(b, location + scale * m))
        else:  # Averaging the differences from one mean keeps equal means exact.
            x = summary.mean[summary.observed]
            mean = np.where(summary.observed, summary.mean, x[0] + np.mean(x - x[0]))
        return {"mean_": mean, "var_": self._variances(summary, units)}
