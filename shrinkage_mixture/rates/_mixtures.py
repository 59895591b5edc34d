"""Each unit's posterior as a short mixture of conjugate distributions: moments and quantiles."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from .._runtime import Floats, Ints, Mask, kernel
from ._family import Family

# Atoms are merged if their means are within this many standard deviations, and their variances
# within this ratio. That keeps the mean and the variance, and moves a probability by under 0.001.
_NEAR_MEAN, _NEAR_VARIANCE = 0.4, 1.3
# An atom of less weight is dropped.
_NEGLIGIBLE = 1e-9
# After a step of this many standard deviations, Halley's method errs by about its cube.
_LAST_STEP = 0.03
_MOST_STEPS = 200
# Beyond this link, a rate is 0 or infinite in floating point.
_LINK_LIMIT = 700.0


class Mixtures(NamedTuple):
    """The atoms of some units, one unit after another."""

    family: Family
    unit: Ints
    weight: Floats
    mean: Floats
    strength: Floats

    def take(self, units: Mask) -> "Mixtures":
        """Select some units."""
        kept = units[self.unit]
        unit = (np.cumsum(units) - 1)[self.unit[kept]]
        return Mixtures(self.family, unit, self.weight[kept], self.mean[kept], self.strength[kept])

    def moments(self) -> Floats:
        """Return each unit's mean and standard deviation, in two rows."""
        mean = self.family.within_range(_sums(self.unit, self.weight * self.mean))
        within = self.family.variance_of_rate(self.mean, self.strength)
        variance = _sums(self.unit, self.weight * (within + (self.mean - mean[self.unit]) ** 2))
        return np.array([mean, np.sqrt(variance)])

    def density(self, rate: float) -> float:
        """Return the density at a rate, summed over the units. It is 0 at the range's ends."""
        link = self.family.link(np.asarray(rate))
        if not np.isfinite(link):
            return np.nan if np.isnan(link) else 0.0
        a, b, shift = self.family.standard(self.mean, self.strength)
        on_link = self.weight @ np.exp(self.family.log_density(a, b, link + shift)[0])
        return float(on_link / self.family.slope(np.asarray(rate)))

    def probability(self, x: Floats, upper: bool) -> Floats:
        """Return each unit's probability of a rate of at most its x, or else above it."""
        a, b, shift = self.family.standard(self.mean, self.strength)
        tails = self.family.tail(a, b, self.family.link(x)[self.unit] + shift, upper)
        return np.minimum(_sums(self.unit, self.weight * tails), 1.0)

    def quantile(self, p: Floats, upper: bool) -> Floats:
        """Return the rate that has each unit's p, at most ½, below it, or else above it."""
        link = np.where(
            p > 0, self._solve(np.where(p > 0, p, 0.5), upper), np.inf if upper else -np.inf
        )
        return self.family.rate(np.where(link < 1.0 - _LINK_LIMIT, -np.inf, link))

    def _solve(self, p: Floats, upper: bool) -> Floats:
        """Find a quantile's link by Halley's steps on the log tail, or else by bisection."""
        family, sign = self.family, -1.0 if upper else 1.0
        a, b, shift = family.standard(self.mean, self.strength)
        link, width = self._first_guess(sign * ndtri(p))
        low, high = np.full(len(p), -_LINK_LIMIT), np.full(len(p), _LINK_LIMIT)
        units, unit, weight, reach = np.arange(len(p)), self.unit, self.weight, 2.0 * width
        out = np.empty(len(p))
        for _ in range(_MOST_STEPS):
            t = link[unit] + shift
            log_density, bend = family.log_density(a, b, t)
            density = weight * np.exp(log_density)
            tail = _sums(unit, weight * family.tail(a, b, t, upper))
            beyond = sign * tail > sign * p
            low, high = np.where(beyond, low, link), np.where(beyond, link, high)
            with np.errstate(all="ignore"):
                total = _sums(unit, density)
                gap, first = np.log(p / tail), sign * total / tail
                curvature = _sums(unit, density * bend) / total - first
                step = gap / first / np.clip(1.0 + 0.5 * curvature * gap / first, 0.5, 2.0)
                short = np.abs(step) * np.maximum(np.abs(first), np.abs(curvature)) < _LAST_STEP
                good = (link + step >= low) & (link + step <= high) & (np.abs(step) < reach)
            fallback = np.clip(0.5 * (low + high), link - reach, link + reach)
            link, reach = np.where(good, link + step, fallback), np.where(good, reach, 4.0 * reach)
            out[units] = link
            going = ~(good & short) & (high - low > 1e-13 * (1.0 + np.abs(link)))
            if not going.any():
                break
            kept = going[unit]
            unit, a, b = (np.cumsum(going) - 1)[unit[kept]], a[kept], b[kept]
            shift, weight = shift[kept], weight[kept]
            units, p, link, low, high, reach = (
                v[going] for v in (units, p, link, low, high, reach)
            )
        return out

    def _first_guess(self, z: Floats) -> tuple[Floats, Floats]:
        """Return a Cornish–Fisher quantile of the link, and its standard deviation."""
        mean, std = self.moments()
        width = np.minimum(std / self.family.slope(mean), 1.0)
        lean = self.family.tilt(mean)
        return self.family.link(mean) + width * (z - lean * width * (z * z + 2.0) / 6.0), width


def _sums(unit: Ints, values: Floats) -> Floats:
    return np.asarray(np.bincount(unit, values), dtype=np.float64)


def merge(family: Family, weight: Floats, mean: Floats, strength: Floats) -> Mixtures:
    """Merge the atoms that are nearly equal. Each array has the shape (atoms, units)."""
    unit, merged = np.empty(weight.size, dtype=np.int64), np.empty((3, weight.size))
    count = _merge(family.alpha, weight, mean, strength, np.empty((len(weight), 5)), unit, merged)
    unit, (weight, mean, strength) = unit[:count], merged[:, :count]
    return Mixtures(family, unit, weight / _sums(unit, weight)[unit], mean, strength)


@kernel
def _merge(
    alpha: float,
    weight: Floats,
    mean: Floats,
    strength: Floats,
    groups: Floats,
    unit: Ints,
    merged: Floats,
) -> int:
    # A group is its first atom's mean and variance, its weight, and two moments about that mean.
    count = 0
    for i in range(weight.shape[1]):
        size = 0
        for atom in range(len(weight)):
            w, m = weight[atom, i], mean[atom, i]
            if w == 0:
                continue
            variance = m * (1.0 + alpha * m) / (strength[atom, i] - alpha)
            # Where a tail is long, atoms with equal moments can still differ at the other end.
            near = _NEAR_MEAN**2 * min(variance, (0.4 * min(m, 1.0 - m if alpha < 0 else m)) ** 2)
            g = 0
            while g < size and not (
                (m - groups[g, 0]) ** 2 < near
                and variance < _NEAR_VARIANCE * groups[g, 1]
                and groups[g, 1] < _NEAR_VARIANCE * variance
            ):
                g += 1
            if g == size:
                groups[g, 0], groups[g, 1] = m, variance
                groups[g, 2] = groups[g, 3] = groups[g, 4] = 0.0
                size += 1
            gap = m - groups[g, 0]
            groups[g, 2] += w
            groups[g, 3] += w * gap
            groups[g, 4] += w * (variance + gap * gap)
        for g in range(size):
            if groups[g, 2] < _NEGLIGIBLE:
                continue
            gap = groups[g, 3] / groups[g, 2]
            m, variance = groups[g, 0] + gap, groups[g, 4] / groups[g, 2] - gap * gap
            unit[count], merged[0, count], merged[1, count] = i, groups[g, 2], m
            merged[2, count] = m * (1.0 + alpha * m) / variance + alpha
            count += 1
    return count
