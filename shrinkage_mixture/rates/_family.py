"""Three laws for counts, and the conjugate distribution of the rate under each.

One trial, or one unit of exposure, at the rate m has the variance m + α·m². The law is binomial
if α is −1, Poisson if it is 0, and negative binomial if it is positive (Morris, 1982).

The conjugate distribution is beta, gamma or beta prime. It has a mean and a *strength*, which is
the size of the sample that it is worth, so a unit's data update it by a weighted average.

The *link* of a rate is its logit under the binomial law, and otherwise its logarithm. Its *odds*
are the exponential of its link.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy import special

from .._runtime import Floats, inlined, log, summing
from .._storage import storable

# A probability is kept this far below 1, so that its complement is never rounded to 0.
_BELOW_ONE = 1.0 - 1e-15
# One less a probability has five correct digits down to here. The exact routine is far slower.
_SMALL_TAIL = 1e-10


@storable("rate_family")
@dataclass(frozen=True)
class Family:
    """The law of the counts, and the formulas of its conjugate distribution."""

    alpha: float

    @property
    def binomial(self) -> bool:
        """Whether rates are probabilities."""
        return self.alpha < 0

    def variance(self, rate: Floats) -> Floats:
        """Return the variance of one trial, or of one unit of exposure."""
        return rate * (1.0 + self.alpha * rate)

    def link(self, rate: Floats) -> Floats:
        """Return the logit or the logarithm, which is infinite at and beyond the range's ends."""
        with np.errstate(divide="ignore"):
            if self.binomial:
                return special.logit(np.clip(rate, 0.0, 1.0))
            return np.log(np.maximum(rate, 0.0))

    def rate(self, link: Floats) -> Floats:
        """Undo `link`."""
        return special.expit(link) if self.binomial else np.exp(link)

    def within_range(self, rate: Floats) -> Floats:
        """Keep a probability that was rounded to 1 just below it."""
        return np.minimum(rate, _BELOW_ONE) if self.binomial else rate

    def tilt(self, rate: Floats) -> Floats:
        """Return the rate's second derivative by its link, over the first."""
        return 1.0 - 2.0 * rate if self.binomial else np.ones_like(rate)

    def slope(self, rate: Floats) -> Floats:
        """Return the derivative of the rate by its link."""
        return self.variance(rate) if self.binomial else rate

    def information(self, rate: Floats, size: Floats) -> Floats:
        """Return the Fisher information of a count about the link of its rate."""
        return size * self.slope(rate) * (self.slope(rate) / self.variance(rate))

    def fewer(self, events: Floats, size: Floats) -> Floats:
        """Return the events, or the failures if they are fewer: that limits the precision."""
        if self.alpha == 0:
            return events
        return np.minimum(events, size - events if self.binomial else size / self.alpha)

    def variance_of_rate(self, mean: Floats, strength: Floats) -> Floats:
        """Return the variance of a conjugate distribution."""
        return self.variance(mean) / (strength - self.alpha)

    def standard(self, mean: Floats, strength: Floats) -> tuple[Floats, Floats, Floats]:
        """Return a, b and a shift, such that link + shift is the logit of a Beta(a, b).

        Under the Poisson law it is the logarithm of a Gamma(a), and b is the strength.
        """
        a = mean * strength
        if self.binomial:
            return a, (1.0 - mean) * strength, np.zeros_like(a)
        if self.alpha == 0:
            return a, strength, np.log(strength)
        return a, strength / self.alpha + 1.0, np.full_like(a, np.log(self.alpha))

    def tail(self, a: Floats, b: Floats, t: Floats, upper: bool) -> Floats:
        """Return the probability that a `standard` variable is at most t, or else above it."""
        if self.alpha == 0:
            with np.errstate(over="ignore"):
                return (special.gammaincc if upper else special.gammainc)(a, np.exp(t))
        # Of x and 1 − x, only the smaller has all its digits.
        mirrored = t > 0
        a, b, x = np.where(mirrored, b, a), np.where(mirrored, a, b), special.expit(-np.abs(t))
        p, far_side = special.betainc(a, b, x), mirrored != upper
        p = np.where(far_side, 1.0 - p, p)
        small = far_side & (p < _SMALL_TAIL)
        p[small] = special.betaincc(a[small], b[small], x[small])
        return p

    def log_peak(self, a: Floats, b: Floats) -> Floats:
        """Return the log density of a `standard` variable at its mode."""
        return _log_peak(a) if self.alpha == 0 else _log_peak(a) + _log_peak(b) - _log_peak(a + b)

    def log_fall(self, a: Floats, b: Floats, t: Floats) -> tuple[Floats, Floats]:
        """Return the log density of a `standard` variable less its peak, and the derivative."""
        if self.alpha == 0:
            gap = t - np.log(a)
            excess = a * np.expm1(np.minimum(gap, 300.0))
            return a * gap - excess, -excess
        # These are the logarithms of x and of 1 − x, over their values at the mode.
        odds = np.exp(-np.abs(t))
        shared = np.log1p(odds)
        below = np.minimum(t, 0.0) - shared + np.log1p(b / a)
        above = np.minimum(-t, 0.0) - shared + np.log1p(a / b)
        return a * below + b * above, np.where(t > 0, a * odds - b, a - b * odds) / (1.0 + odds)

    def draw(self, mean: Floats, strength: Floats, rng: Generator) -> Floats:
        """Draw one rate from each conjugate distribution."""
        a, b, _ = self.standard(mean, strength)
        if self.binomial:
            return rng.beta(a, b)
        divisor = strength if self.alpha == 0 else self.alpha * rng.standard_gamma(b)
        return rng.standard_gamma(a) / divisor


BINOMIAL, POISSON = Family(-1.0), Family(0.0)


def _log_peak(a: Floats) -> Floats:
    """Return a·log a − a − log Γ(a), by Stirling's series where its terms would cancel."""
    u, small = 1.0 / np.maximum(a, 10.0), np.flatnonzero(a < 10.0)
    series = -0.5 * np.log(2.0 * np.pi * u) - u * (1 / 12 - u * u * (1 / 360 - u * u / 1260))
    series[small] = a[small] * (np.log(a[small]) - 1.0) - special.gammaln(a[small])
    return series


@inlined
def conjugate(alpha: float, odds: float, variance: float) -> tuple[float, float]:
    """Return the mean and strength of a distribution whose link has about this variance."""
    if alpha < 0:
        return min(odds / (1.0 + odds), _BELOW_ONE), (1.0 + odds) * (1.0 + 1.0 / odds) / variance
    return odds, alpha + (alpha + 1.0 / odds) / variance


@inlined
def updated(
    alpha: float, mean: float, strength: float, events: float, size: float
) -> tuple[float, float]:
    """Return the mean and strength of the posterior."""
    mean = (strength * mean + events) / (strength + size)
    return min(mean, _BELOW_ONE) if alpha < 0 else mean, strength + size


@summing
def log_marginals(
    alpha: float, events: Floats, size: Floats, odds: Floats, variance: Floats, out: Floats
) -> None:
    """Write the log probability of each count under its `conjugate` prior.

    It leaves out a term that depends on the count alone.
    """
    if alpha == 0:
        for i in range(len(out)):
            a = 1.0 / variance[i]
            expected = size[i] * odds[i]
            rising, product = _rising(a, events[i])
            out[i] = rising + log(product) - a * _log1p(expected / a)
            out[i] -= events[i] * log(size[i] + a / odds[i])
        return
    # Both laws have the likelihood xʸ·(1 − x)ᶠ, in which x has a beta distribution.
    binomial = alpha < 0
    for i in range(len(out)):
        ratio = odds[i] * abs(alpha)
        a = (1.0 + ratio) / variance[i] + (0.0 if binomial else ratio)
        b = a / ratio + (0.0 if binomial else 1.0)
        y, f = events[i], size[i] - events[i] if binomial else size[i] / alpha
        # Rounding errors grow with the first shape and its count, so those are the smaller.
        a, b, y, f = (a, b, y, f) if a + y < b + f else (b, a, f, y)
        first, first_product = _rising(a, y)
        second, second_product = _rising(b, a)
        third, third_product = _rising(b + f, a + y)
        out[i] = first + second - third + log(first_product * second_product / third_product)


@inlined
def _log1p(x: float) -> float:
    u = 1.0 + x
    return log(u) + (x - (u - 1.0)) / u


@inlined
def _rising(a: float, y: float) -> tuple[float, float]:
    """Return r and p, such that log Γ(a + y) − log Γ(a) is r + log p to 1e-7, even for huge a.

    It is the difference of two Stirling's series, at a + 4 and at a + y + 4.
    """
    low, high = a + 4.0, a + y + 4.0
    both = 1.0 / (low * high)
    u, v = high * both, low * both
    series = v * (1 / 12 - v * v * (1 / 360 - v * v / 1260))
    series -= u * (1 / 12 - u * u * (1 / 360 - u * u / 1260))
    top, bottom = a * (a + 3.0), (a + y) * (a + y + 3.0)
    product = top * (top + 2.0) / (bottom * (bottom + 2.0))
    return (low - 0.5) * _log1p(y * u) + y * (log(high) - 1.0) + series, product
