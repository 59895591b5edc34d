"""What the baselines share: each estimates a mean by (1 − b)·x + b·m.

Throughout this subpackage, x holds the units' sample means and v the variances of those means.
"""

from abc import abstractmethod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._base import BaseShrinker
from .._input import Summary, Table
from .._runtime import Floats

# Standardised means and standard errors stay within this factor of 1, so that no rule overflows.
_RANGE = 1e50


class Shrinkage(NamedTuple):
    """How far each unit moves, b, and toward what, m. A number stands for every unit."""

    b: Floats | float
    m: Floats | float


class LinearShrinker(BaseShrinker):
    """Standardise the units, and set aside those that a rule cannot use.

    A unit with v = 0 keeps its sample mean, one with no observation gets the rule's centre,
    and one with no variance of its own borrows the pooled variance of the others.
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

    def _estimate(self, summary: Summary, table: Table | None) -> dict[str, Any]:
        variance = _complete_variances(summary)
        observed = summary.observed
        v = np.divide(variance, summary.n, out=np.zeros(len(summary)), where=observed)
        noisy = v > 0

        mean = summary.mean.copy()
        if np.count_nonzero(noisy) > 1:
            mean[noisy], center = self._shrink(mean[noisy], v[noisy])
        else:
            center = _exact_mean(mean[observed])
        mean[~observed] = center
        return {"mean_": mean, "var_": self._variances(summary, variance)}

    def _shrink(self, x: Floats, v: Floats) -> tuple[Floats, float]:
        """Return the estimates and their centre, in the data's own units."""
        location = np.median(x)
        error = np.sqrt(v)
        scale = max(np.median(error), np.ptp(x) / _RANGE)
        error = np.clip(error, scale / _RANGE, scale * _RANGE) / scale
        b, m = self._shrinkage((x - location) / scale, error**2)
        target = location + scale * m
        return np.where(b == 1, target, x + b * (target - x)), location + scale * np.mean(m)


def _complete_variances(summary: Summary) -> Floats:
    """Fill in the missing variances with the mean of the positive ones, weighted by their df."""
    lenders = summary.observed & (summary.variance > 0)
    weight = np.ones(np.count_nonzero(lenders)) if summary.known else summary.df[lenders]
    pooled = np.sum(weight / weight.sum() * summary.variance[lenders])
    return np.where(np.isnan(summary.variance), pooled, summary.variance)


def _exact_mean(x: Floats) -> float:
    """Average so that equal values give that very value."""
    return x[0] + np.mean(x - x[0])
