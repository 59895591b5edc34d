"""Tail areas and quantiles of finite mixtures, with one mixture for each unit."""

from abc import ABC, abstractmethod

import numpy as np
from scipy.special import ndtri

from .._runtime import Floats, Ints

# A quantile ignores the components whose weight is below this share of its tail area.
_NEGLIGIBLE = 1e-7
# Once a tail area is within this share of its target, one more Newton step leaves about its square.
_TOLERANCE = 1e-4
# Enough steps to cross the whole range of floating point, and then to bisect to its last digit.
_MOST_STEPS = 800


class Mixture(ABC):
    """Mixtures on the whole real line. A subclass supplies the formulas of one component.

    ``weight`` and the parameters broadcast to (components, units). Each unit's weights are divided
    by their sum. A ``side`` of 1 asks about the lower tail, and one of −1 about the upper tail.
    """

    def __init__(self, weight: Floats, *parameters: Floats) -> None:
        weight, *rest = np.broadcast_arrays(weight, *parameters)
        self._weight, self._parameters = weight / (weight.sum(axis=0) + 1e-300), rest

    @staticmethod
    @abstractmethod
    def _tail_and_density(y: Floats, side: Floats, *parameters: Floats) -> tuple[Floats, Floats]:
        """Return each component's area beyond ``y`` on that side, and its density at ``y``."""

    @staticmethod
    @abstractmethod
    def _rough_moments(*parameters: Floats) -> tuple[Floats, Floats]:
        """Return a finite mean and variance of each component, as a start for the quantiles."""

    def tail(self, y: Floats, side: Floats) -> Floats:
        """Return the areas beyond ``y``. Both arguments have shape (points, units)."""
        unit, weight, parameters = self._pairs(0.0)
        out = np.empty(y.shape)
        for row, (point, sign) in enumerate(zip(y, side, strict=True)):
            with np.errstate(all="ignore"):
                area, _ = self._tail_and_density(point[unit], sign[unit], *parameters)
            out[row] = np.bincount(unit, weight * area, len(point))
        return np.where(np.isinf(y), side * y > 0, np.minimum(out, 1.0))

    def quantile(self, p: Floats, side: Floats) -> Floats:
        """Return the values that have areas ``p`` ≤ ½ beyond them, as (points, units)."""
        out, wanted = -np.inf * side * np.ones(p.shape), p > 0
        pairs = self._pairs(_NEGLIGIBLE * np.where(wanted, p, 1.0).min(axis=0, initial=1.0))
        with np.errstate(all="ignore"):
            start = self._start(*pairs)
            for row in np.flatnonzero(wanted.any(axis=1)):
                found = self._solve(p[row], side[row], start, *pairs)
                out[row] = np.where(wanted[row], found, out[row])
        return out

    def _pairs(self, least: Floats | float) -> tuple[Ints, Floats, list[Floats]]:
        """List the pairs of a component and a unit that have more than the least weight."""
        kept = self._weight > least
        unit, weight = np.nonzero(kept)[1], self._weight[kept]
        weight /= np.bincount(unit, weight)[unit]
        return unit, weight, [each[kept] for each in self._parameters]

    def _start(self, unit: Ints, weight: Floats, parameters: list[Floats]) -> list[Floats]:
        """Return each mixture's mean, its standard deviation, and that of its narrow components."""
        size = self._weight.shape[1]
        means, variances = self._rough_moments(*parameters)
        mean = np.bincount(unit, weight * means, size)
        variance = np.bincount(unit, weight * (variances + (means - mean[unit]) ** 2), size)
        return [mean, np.sqrt(variance), np.bincount(unit, weight / variances, size) ** -0.5]

    def _solve(
        self,
        p: Floats,
        side: Floats,
        start: list[Floats],
        unit: Ints,
        weight: Floats,
        parameters: list[Floats],
    ) -> Floats:
        """Solve for u = side·y by Newton's method on the probit scale, kept within a bracket."""
        mean, reach, narrow = start
        # No component may put more than the whole area beyond the quantile. That bound is close.
        out, index, (means, variances) = (
            p + np.inf,
            np.arange(len(p)),
            self._rough_moments(*parameters),
        )
        np.fmin.at(out, unit, side[unit] * means + ndtri(p[unit] / weight) * np.sqrt(variances))
        out = np.where(np.isfinite(out), out, side * mean + ndtri(p) * reach)
        state = np.array([out, reach, p, ndtri(p), side, narrow, *np.outer([-1, 1, 1], p + np.inf)])
        active = (p > 0) & (reach > 0)
        for _ in range(_MOST_STEPS):
            if not active.all():  # Only the units that are still unsolved are worked on.
                kept, index, state = np.flatnonzero(active[unit]), index[active], state[:, active]
                unit, weight = (np.cumsum(active) - 1)[unit[kept]], weight[kept]
                parameters = [each[kept] for each in parameters]
            if not len(index):
                break
            u, reach, p, target, sign, narrow, low, high, last = state
            terms = self._tail_and_density((sign * u)[unit], sign[unit], *parameters)
            area, density = (np.bincount(unit, weight * term) for term in terms)
            low, high = np.where(area < p, u, low), np.where(area < p, high, u)
            z = ndtri(area)
            step = (target - z) * np.exp(-0.5 * z * z) / (np.sqrt(2.0 * np.pi) * density)
            # Newton's step must stay in the bracket and keep shrinking. Otherwise bisect, or widen.
            bracketed = np.isfinite(high - low)
            safe = (low <= u + step) & (u + step <= high)
            safe &= np.abs(step) < np.where(bracketed, 0.7 * last, 3.0 * reach)
            fallback = np.where(bracketed, 0.5 * (low + high) - u, np.sign(p - area) * 3.0 * reach)
            step = np.where(area == p, 0.0, np.where(safe, step, fallback))
            close = safe & (np.abs(area - p) < _TOLERANCE * p) & (np.abs(step) < 0.01 * narrow)
            active, out[index] = ~close & (u + step != u) & np.isfinite(step), u + step
            state[:2], state[-3:] = (u + step, 3.0 * reach), (low, high, np.abs(step))
        return side * out
