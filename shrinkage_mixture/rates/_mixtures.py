"""Each unit's posterior as a short mixture of conjugate distributions: moments and quantiles."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from .._runtime import Floats, Ints, Mask, exp, kernel
from ._family import Family

# Atoms are merged if their means are within this many standard deviations, and their variances
# within this ratio. That keeps the mean and the variance, and moves a probability by under 0.001.
_NEAR_MEAN, _NEAR_VARIANCE = 0.4, 1.3
# An atom of less weight is dropped.
_NEGLIGIBLE = 1e-9
# After a step of this many standard deviations, Halley's method errs by about its cube.
_LAST_STEP = 0.03
_MOST_STEPS = 200
# A quantile leaves out atoms whose weight is under this share of its tail's probability.
_SLIGHT = 1e-4
# Its first guess ends with a step from this far in the log tail, or after so many steps.
_ROUGH_GAP, _ROUGH_STEPS = 0.1, 12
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
        log_density = self.family.log_peak(a, b) + self.family.log_fall(a, b, link + shift)[0]
        on_link = self.weight @ np.exp(log_density)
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
        _, unit, weight, mean, strength = self._without_lighter(_SLIGHT * p)
        a, b, shift = family.standard(mean, strength)
        peak, least = family.log_peak(a, b), np.log(_SLIGHT) + np.log(p[unit] / weight)
        link, reach = _first_guess(Mixtures(family, unit, weight, mean, strength), p, sign)
        low, high = np.full(len(p), -_LINK_LIMIT), np.full(len(p), _LINK_LIMIT)
        units, out, last = np.arange(len(p)), np.empty(len(p)), np.full(len(p), np.inf)
        for _ in range(_MOST_STEPS):
            t = link[unit] + shift
            fall, bend = family.log_fall(a, b, t)
            density = weight * np.exp(peak + fall)
            # By Chernoff's bound, at most exp(fall) of an atom lies farther from its mode.
            near, tails = np.flatnonzero(fall > least), (sign * bend < 0).astype(np.float64)
            tails[near] = family.tail(a[near], b[near], t[near], upper)
            tail = _sums(unit, weight * tails)
            beyond = sign * tail > sign * p
            low, high = np.where(beyond, low, link), np.where(beyond, link, high)
            with np.errstate(all="ignore"):
                total = _sums(unit, density)
                gap, first = np.log(p / tail), sign * total / tail
                curvature = _sums(unit, density * bend) / total - first
                step = gap / first / np.clip(1.0 + 0.5 * curvature * gap / first, 0.5, 2.0)
                short = np.abs(step) * np.maximum(np.abs(first), np.abs(curvature)) < _LAST_STEP
                # Between two modes, steps that need not shorten can go back and forth for ever.
                good = np.abs(step) < np.minimum(reach, 0.5 * last)
                good &= (link + step >= low) & (link + step <= high)
            step = np.where(good, step, np.clip(0.5 * (low + high) - link, -reach, reach))
            link, reach = link + step, np.where(good, reach, 4.0 * reach)
            last, out[units] = np.where(good, np.abs(step), np.inf), link
            going = ~(good & short) & (high - low > 1e-13 * (1.0 + np.abs(link)))
            if not going.any():
                break
            kept = np.flatnonzero(going[unit])
            unit = (np.cumsum(going) - 1)[unit[kept]]
            a, b, shift, peak, least, weight = (v[kept] for v in (a, b, shift, peak, least, weight))
            units, p, link, low, high, reach, last = (
                v[going] for v in (units, p, link, low, high, reach, last)
            )
        return out

    def _without_lighter(self, least: Floats) -> "Mixtures":
        kept = np.flatnonzero(self.weight > least[self.unit])
        unit, weight = self.unit[kept], self.weight[kept]
        weight /= _sums(unit, weight)[unit]
        return Mixtures(self.family, unit, weight, self.mean[kept], self.strength[kept])


def _first_guess(mixtures: Mixtures, p: Floats, sign: float) -> tuple[Floats, Floats]:
    """Return a link near the quantile's, and the longest step from it that is worth a try.

    Each atom's link is taken for a normal variable, with its own Cornish–Fisher quantile at p.
    """
    family, unit, weight, mean, strength = mixtures
    std = np.sqrt(family.variance_of_rate(mean, strength))
    width, z = np.minimum(std / family.slope(mean), 1.0), ndtri(p)
    centre = family.link(mean) - family.tilt(mean) * width**2 * ((z * z + 2.0) / 6.0)[unit]
    starts, link = np.append(0, np.cumsum(np.bincount(unit))), np.empty(len(p))
    _normal_quantiles(starts, weight, sign * centre, width, p, z, link)
    return sign * link, 2.0 * _sums(unit, weight * width)


@kernel
def _normal_quantiles(
    starts: Ints, weight: Floats, centre: Floats, width: Floats, p: Floats, z: Floats, out: Floats
) -> None:
    """Write rough quantiles of mixtures of normals. They lie between those of the atoms."""
    for i in range(len(p)):
        low, high, x, last = np.inf, -np.inf, 0.0, np.inf
        for k in range(starts[i], starts[i + 1]):
            own = centre[k] + z[i] * width[k]
            low, high, x = min(low, own), max(high, own), x + weight[k] * own
        for _ in range(_ROUGH_STEPS):
            tail = density = 0.0
            for k in range(starts[i], starts[i + 1]):
                u = (x - centre[k]) / width[k]
                tail += weight[k] * 0.5 * math.erfc(-u / math.sqrt(2.0))
                density += weight[k] * exp(-0.5 * u * u) / (width[k] * math.sqrt(2.0 * math.pi))
            low, high = (low, x) if tail > p[i] else (x, high)
            gap = math.log(p[i] / tail)
            step = gap * tail / density
            good = low <= x + step <= high and abs(step) < 0.5 * last
            x, last = (x + step, abs(step)) if good else (0.5 * (low + high), np.inf)
            if good and abs(gap) < _ROUGH_GAP:
                break
        out[i] = x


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
