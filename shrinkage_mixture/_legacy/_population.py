"""The mean and the standard deviation of the population of true means, in old reports.

This is a random-effects meta-analysis: an estimate has variance τ² + v about the centre, and the
figures solve the equations of restricted maximum likelihood (REML). Those need only two moments,
so they hold for any shape of the means. The intervals allow for that shape, and the weights
give way if precise units turn out to differ from the others.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import chdtri, stdtrit

from .._runtime import Floats
from ..posterior import Estimate

_TAIL = 0.025
# Even weights are equal up to this many times the median variance, and fall beyond it.
_EVEN_REACH = 10.0
# Between these z-scores of a link with precision, the weights go over to even ones: first those
# of the intervals, which can afford a false alarm, and then those of the estimates.
_SUSPECT, _CONVINCED = (1.0, 2.5), (2.5, 4.0)
# Estimated variances share their data with the estimates, so a link is to be expected.
_SUSPECT_IF_ESTIMATED = (0.5, 1.5)
# A sample that misses a tail understates the spread and the kurtosis together. So the limits
# multiply the excess that is seen beyond chance, and add a kurtosis of this much over q.
_SEEN_EXCESS, _UNSEEN_KURTOSIS = 4.0, 40.0
# The excess of normal squares has this variance, over their number.
_EXCESS_VARIANCE = 6.0
# No tail is so heavy that the squares have fewer degrees of freedom than this.
_LEAST_DF = 2.0
# For the upper limit, the squares are taken to be at least at this quantile of pure noise.
_LEAST_LUCK = 0.25
# Variances stay between this and its inverse, in units of the estimates' range.
_LEAST_VARIANCE = 1e-60


class _Units(NamedTuple):
    estimate: Floats
    expected: Floats  # v
    surplus: Floats  # an unbiased estimate of the error's variance, less v


class _Squares(NamedTuple):
    """Each unit's squared residual at a given τ, its expected value, and the weights."""

    found: Floats
    expected: Floats
    weight: Floats

    def ratio(self) -> float:
        return float(self.weight @ self.found / (self.weight @ self.expected))

    def df(self) -> float:
        """Return the degrees of freedom of the ratio as a χ², if everything is normal."""
        parts = self.weight * self.expected
        return float(parts.sum() ** 2 / (parts @ parts) * (1.0 - 1.0 / len(parts)))

    def excess(self) -> float:
        """Return by what share the squares vary more than normal ones would."""
        parts = self.weight * self.expected
        misses = self.weight * self.found - self.ratio() * parts
        return max(float(misses @ misses / (2.0 * parts @ parts)) - 1.0, 0.0)


def population_moments(
    estimate: Floats, error_variance: Floats, expected_variance: Floats | None = None
) -> tuple[Estimate, Estimate]:
    """Return the centre and the spread of the true means behind unbiased estimates.

    ``error_variance`` is unbiased for each estimate's squared error, or NaN.
    ``expected_variance`` is a steadier figure for it, which sets the weights.
    """
    expected = error_variance if expected_variance is None else expected_variance
    origin = float(np.median(estimate))
    if len(estimate) < 2:
        return Estimate(origin, -np.inf, np.inf), Estimate(np.nan, 0.0, np.inf)
    scale = float(np.ptp(estimate) or np.sqrt(expected.min()))
    if scale == 0:
        return Estimate(origin, origin, origin), Estimate(0.0, 0.0, 0.0)
    with np.errstate(over="ignore"):
        own, expected = (
            np.clip(v / scale / scale, _LEAST_VARIANCE, 1.0 / _LEAST_VARIANCE)
            for v in (error_variance, expected)
        )
    units = _Units((estimate - origin) / scale, expected, np.nan_to_num(own - expected))

    reml = _spread(units, 0.0)
    link = _link_with_precision(units, reml)
    suspect = _SUSPECT_IF_ESTIMATED if units.surplus.any() else _SUSPECT
    evenness, for_intervals = (float(np.interp(link, z, (0.0, 1.0))) for z in (_CONVINCED, suspect))
    fits = []
    for share in dict.fromkeys((evenness, for_intervals)):
        spread = _spread(units, share) if share else reml
        fits.append([_center(units, spread, share), _spread_interval(units, spread, share)])
    center, spread = (
        np.array([each[0, 0], each[:, 1].min(), each[:, 2].max()]) * scale
        for each in np.swapaxes(fits, 0, 1)
    )
    return Estimate(*(origin + center).tolist()), Estimate(*spread.tolist())


def _weights(total: Floats, evenness: float, power: int) -> Floats:
    """Return the efficient weights, 1/(τ² + v) to a power, mixed with even ones."""
    efficient = total**-power
    efficient /= efficient.sum()
    if not evenness:
        return efficient
    even = np.maximum(total, _EVEN_REACH * np.median(total)) ** -power
    return efficient + evenness * (even / even.sum() - efficient)


def _squares(units: _Units, spread: float, evenness: float) -> _Squares:
    total = spread**2 + units.expected
    share = _weights(total, evenness, 1)
    residual = units.estimate - share @ units.estimate
    own_part, all_parts = share**2 * total, share**2 @ total
    expected = (1.0 - share) ** 2 * total + np.maximum(all_parts - own_part, 0.0)
    # Efficient weights depend on a unit's own variance, which is then no longer unbiased.
    found = residual**2 - evenness * (1.0 - share) ** 2 * units.surplus
    return _Squares(found, expected, _weights(total, evenness, 2))


def _spread(units: _Units, evenness: float) -> float:
    """Return the τ at which the squares are as large as expected."""
    return _root(lambda spread: _squares(units, spread, evenness).ratio() - 1.0, units, 0.0)


def _link_with_precision(units: _Units, spread: float) -> float:
    """Return Hausman's z-score: how far even weights would move the centre or the spread."""
    total = spread**2 + units.expected
    efficient, even = _squares(units, spread, 0.0), _squares(units, spread, 1.0)
    change = _weights(total, 1.0, 1) - _weights(total, 0.0, 1)
    residual = units.estimate - _weights(total, 0.0, 1) @ units.estimate
    of_center = _score(change * residual, float(change**2 @ total))
    parts = [each.weight * (each.found - each.expected) for each in (even, efficient)]
    change = even.weight * even.expected - efficient.weight * efficient.expected
    return max(of_center, _score(parts[0] - parts[1], 2.0 * float(change @ change)))


def _score(parts: Floats, least_variance: float) -> float:
    error = np.sqrt(max(float(parts @ parts), least_variance))
    return float(abs(parts.sum()) / error) if error else 0.0


def _center(units: _Units, spread: float, evenness: float) -> Floats:
    """Return the weighted mean, and a t interval that leans toward a long tail."""
    total = spread**2 + units.expected
    share = _weights(total, evenness, 1)
    center = share @ units.estimate
    parts = share * (units.estimate - center)
    # The model's variance, or the residuals' own if that is larger.
    q = len(share)
    error = np.sqrt(max(share**2 @ total, parts @ parts * q / (q - 1.0)))
    t = -stdtrit(q - 1.0, _TAIL)
    lean = np.sum((parts / error) ** 3) * (2.0 * t * t + 1.0) / 6.0  # Johnson (1978)
    return center + error * np.array([0.0, min(lean, 0.0) - t, max(lean, 0.0) + t])


def _spread_interval(units: _Units, spread: float, evenness: float) -> Floats:
    """Return τ, and the values at which the squares would be surprisingly large and small."""
    squares = _squares(units, spread, evenness)
    seen, chance = squares.excess(), 2.0 * np.sqrt(_EXCESS_VARIANCE / squares.df())
    excess = seen + _SEEN_EXCESS * max(seen - chance, 0.0)

    def surprise(spread: float, p: float, lack: float = 0.0) -> float:
        squares = _squares(units, spread, evenness)
        parts = squares.weight * squares.expected
        signal = spread**2 / (squares.weight @ (spread**2 + units.expected))
        of_means = excess + 0.5 * _UNSEEN_KURTOSIS / len(parts) * signal**2
        of_variances = 0.5 * np.sum((squares.weight * units.surplus) ** 2) / (parts @ parts)
        ratio = squares.ratio() + lack * (1.0 - signal)
        return float(ratio) - _quantile(p, squares.df(), float(1.0 + of_means + of_variances))

    # Estimates that agree better than their noise allows are no proof that τ is 0.
    at_zero = _squares(units, 0.0, evenness)
    lack = max(_quantile(_LEAST_LUCK, at_zero.df(), 1.0) - at_zero.ratio(), 0.0)
    low = _root(lambda tau: surprise(tau, 1.0 - _TAIL), units, spread) if spread else 0
    high = _root(lambda tau: surprise(tau, _TAIL, lack), units, spread)
    return np.array([spread, min(low, spread), max(high, spread)])


def _quantile(p: float, df: float, inflation: float) -> float:
    """Return a quantile of χ²/df, after inflating its variance."""
    df = max(df / inflation, min(df, _LEAST_DF), 1.0)
    return float(chdtri(df, 1.0 - p) / df)


def _root(falling: Callable[[float], float], units: _Units, start: float) -> float:
    """Return a τ near ``start`` at which a function falls through 0, or 0 if there is none."""
    near = start or min(float(np.sqrt(np.median(units.expected))), 1.0)
    rising = falling(near) > 0
    negligible = 1e-3 * np.sqrt(units.expected.min())
    while near > negligible:
        far = near * (3.0 if rising else 1.0 / 3.0)
        if (falling(far) > 0) != rising:
            return brentq(falling, near, far, xtol=1e-7 * near)
        near = far
    return 0.0
