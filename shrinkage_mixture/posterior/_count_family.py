"""Binomial, Poisson and negative binomial counts, with their conjugate priors.

One trial, or one unit of exposure, at the rate m has the variance m + α·m². The family is binomial
if α is −1, Poisson if it is 0, and negative binomial if it is positive (Morris, 1982). The link of
a rate is its logit in the binomial family, and otherwise its logarithm.

The conjugate distribution is a beta, gamma or beta prime with parameters a and b, whose mean has
the link log(a/b). A count adds its events to a, and its failures or its exposure to b.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from .._runtime import Floats
from .._storage import storable

# From this shape on, tail areas have four digits by an asymptotic formula. SciPy's routines are
# slower, and fail at huge shapes.
LARGE_SHAPE = 30.0


@storable("rate_family")
@dataclass(frozen=True)
class Family:
    """The distribution of a count, given its rate."""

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
        rate = np.clip(rate, 0.0, 1.0 if self.binomial else np.inf)
        with np.errstate(divide="ignore"):
            return special.logit(rate) if self.binomial else np.log(rate)

    def rate(self, link: Floats) -> Floats:
        """Undo `link`."""
        return special.expit(link) if self.binomial else np.exp(link)

    def curvature(self, link: Floats) -> Floats:
        """Return the rate's second derivative by its link, over the first."""
        return -np.tanh(0.5 * link) if self.binomial else np.ones_like(link)

    def score(self, link: Floats, events: Floats, size: Floats) -> tuple[Floats, Floats]:
        """Return the derivative of a count's log likelihood by the link, and its information."""
        odds = np.exp(link)
        share = 1.0 / (1.0 + abs(self.alpha) * odds)
        information = size * odds * share * (share if self.binomial else 1.0)
        return (events - (size - self.binomial * events) * odds) * share, information

    def conjugate(self, link: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """Return a and b, from the link of the mean and about the variance on the link scale."""
        odds = np.exp(link)
        a = (1.0 + abs(self.alpha) * odds) / variance + max(self.alpha, 0.0) * odds
        return a, a / odds

    def on_link_scale(self, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        """Undo `conjugate`."""
        return np.log(a / b), (b / a + abs(self.alpha)) / (b - max(self.alpha, 0.0))

    def moved(self, link: Floats, variance: Floats, *move: Floats | float) -> tuple[Floats, Floats]:
        """Apply a shift, an added variance and a factor to a link, by lognormal moments."""
        (shift, added, factor), before = move, np.log1p(variance)
        after, moved = factor**2 * before + added, shift + factor * link
        bias = after * self.curvature(moved) - factor * before * self.curvature(link)
        return moved + 0.5 * bias, np.expm1(after)

    def updated(self, a: Floats, b: Floats, events: Floats, size: Floats) -> tuple[Floats, Floats]:
        """Return the posterior's a and b."""
        return a + events, b + (size - self.binomial * events)

    def moments(self, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        """Return the mean and the variance of the rate."""
        if self.binomial:
            return a / (a + b), a / (a + b) * b / (a + b) / (a + b + 1.0)
        return a / b, self.variance(a / b) / (b - self.alpha)

    def with_moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """Undo `moments`."""
        mean = np.minimum(mean, np.nextafter(1.0, 0.0)) if self.binomial else mean
        strength = self.variance(mean) / variance + self.alpha
        return mean * strength, (1.0 - self.binomial * mean) * strength

    def log_marginal(self, a: Floats, b: Floats, events: Floats, size: Floats) -> Floats:
        """Return a count's log probability, less its largest log likelihood."""
        if self.alpha == 0:
            return _gamma_poisson(a, b, events, size)
        failures = (size - self.binomial * events) / abs(self.alpha)
        b = b if self.binomial else b / self.alpha + 1.0
        total, trials = a + b, events + failures
        both = _gamma_poisson(a, total, events, trials) + _gamma_poisson(b, total, failures, trials)
        return both + log_peak(total + trials) - log_peak(total)


BINOMIAL, POISSON = Family(-1.0), Family(0.0)


def _gamma_poisson(a: Floats, b: Floats, events: Floats, size: Floats) -> Floats:
    """Divide likelihood times prior by the posterior, at its mean. No large terms cancel."""
    mean = (a + events) / (b + size)
    misfit = half_deviance(events, size * mean) + half_deviance(a, b * mean)
    return log_peak(a) - log_peak(a + events) - misfit


def half_deviance(count: Floats, mean: Floats) -> Floats:
    """Return how far a Poisson log likelihood at this mean is below its largest."""
    with np.errstate(all="ignore"):
        ratio = mean / count
        return np.where(ratio < np.inf, count * (ratio - 1.0 - np.log(ratio)), mean)


def log_peak(shape: Floats) -> Floats:
    """Return the highest log density of a gamma variable's logarithm."""
    u, small = 1.0 / shape, shape < LARGE_SHAPE
    peak = -0.5 * np.log(2.0 * np.pi * u) - u * (1 / 12 - u * u / 360)
    peak[small] = shape[small] * (np.log(shape[small]) - 1.0) - special.gammaln(shape[small])
    return peak
