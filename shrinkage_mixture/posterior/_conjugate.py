"""Each unit's rate as a mixture of conjugate distributions."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import special

from .._runtime import Floats
from ._count_family import LARGE_SHAPE, Family, half_deviance, log_peak
from ._mixture import Mixture


class Conjugates(NamedTuple):
    """Mixtures whose arrays have the shape (components, units). A unit's weights sum to 1."""

    family: Family
    weight: Floats
    a: Floats
    b: Floats

    def mean(self) -> Floats:
        """Return each unit's mean."""
        means = self.family.moments(self.a, self.b)[0]
        return np.minimum(np.sum(self.weight * means, axis=0), means.max(axis=0))

    def std(self) -> Floats:
        """Return each unit's standard deviation."""
        means, variances = self.family.moments(self.a, self.b)
        return np.sqrt(np.sum(self.weight * (variances + (means - self.mean()) ** 2), axis=0))

    def tail(self, rate: Floats, side: Floats) -> Floats:
        """Return the areas beyond rates, as `Mixture.tail` does."""
        return self._links().tail(self.family.link(rate), side)

    def quantile(self, p: Floats, side: Floats) -> Floats:
        """Return the rates that have these areas beyond them, as `Mixture.quantile` does."""
        return self.family.rate(self._links().quantile(p, side))

    def tails_and_densities(self, link: Floats, side: Floats) -> tuple[Floats, Floats]:
        """Return each component's area beyond a link, and its density on that scale.

        A side of 0 saves the time that the areas take.
        """
        links = self._links()
        return links._tail_and_density(*np.broadcast_arrays(link, side, *links._parameters))

    def _links(self, large: float = LARGE_SHAPE) -> Mixture:
        """Return the distributions of the rates' links. Shapes below ``large`` get exact areas."""
        family, weight, a, b = self
        if family.alpha == 0:
            return _LogGammas(weight, a, np.log(b), np.array(large))
        b = b if family.binomial else b / family.alpha + 1.0
        return _LogitBetas(weight, a, b, np.log(abs(family.alpha)), np.array(large))


def draw_rates(family: Family, a: Floats, b: Floats, rng: Generator) -> Floats:
    """Draw one rate from each conjugate distribution."""
    if family.binomial:
        return rng.beta(a, b)
    divisor = b if family.alpha == 0 else family.alpha * rng.standard_gamma(b / family.alpha + 1.0)
    return rng.standard_gamma(a) / divisor


def _saddlepoint(side: Floats, fall: Floats, gap: Floats, variance: Floats, skew: Floats) -> Floats:
    """Approximate a tail area by the modified root of the deviance, Barndorff-Nielsen's r*."""
    root, std = np.sign(gap) * np.sqrt(2.0 * fall), np.sqrt(variance)
    # Near the mode the logarithm loses its digits, and its limit is used.
    shift = np.where(np.abs(gap) < 1e-3 * variance, skew / std / 3, np.log(gap / std / root) / root)
    return np.where(fall < np.inf, special.ndtr(side * (root + shift)), side * gap > 0)


class _LogGammas(Mixture):
    """Mixtures of log Gamma(a) − shift."""

    @staticmethod
    def _tail_and_density(y: Floats, side: Floats, *parameters: Floats) -> tuple[Floats, Floats]:
        a, shift, large = parameters
        x = np.exp(y + shift)
        fall = half_deviance(a, x)
        area = _saddlepoint(side, fall, x - a, a, np.ones(1))
        for sign, function in ((1.0, special.gammainc), (-1.0, special.gammaincc)):
            exact = (side == sign) & (a < large)
            area[exact] = function(a[exact], x[exact])
        return area, np.exp(log_peak(a) - fall)

    @staticmethod
    def _rough_moments(*parameters: Floats) -> tuple[Floats, Floats]:
        a, shift, _ = parameters
        return np.log(a) - shift, 1.0 / a


class _LogitBetas(Mixture):
    """Mixtures of logit Beta(a, b) − shift."""

    @staticmethod
    def _tail_and_density(y: Floats, side: Floats, *parameters: Floats) -> tuple[Floats, Floats]:
        a, b, shift, large = parameters
        # Of x and 1 − x only the smaller has all its digits, so the other case is mirrored.
        mirrored, x = y + shift > 0, special.expit(-np.abs(y + shift))
        a, b, side = np.where(mirrored, [b, a, -side], [a, b, side])
        fall = half_deviance(a, (a + b) * x) + half_deviance(b, (a + b) * (1.0 - x))
        area = _saddlepoint(side, fall, (a + b) * x - a, a * b / (a + b), (b - a) / (a + b))
        exact = (np.minimum(a, b) < large) & (side != 0)
        lower = special.betainc(a[exact], b[exact], x[exact])
        area[exact] = (side[exact] < 0) + side[exact] * lower
        # The upper area's own routine is ten times slower. It is needed when half the digits go.
        exact &= (side < 0) & (area < np.sqrt(np.finfo(float).eps))
        area[exact] = special.betaincc(a[exact], b[exact], x[exact])
        return area, np.exp(log_peak(a) + log_peak(b) - log_peak(a + b) - fall)

    @staticmethod
    def _rough_moments(*parameters: Floats) -> tuple[Floats, Floats]:
        a, b, shift, _ = parameters
        return np.log(a / b) - shift, 1.0 / a + 1.0 / b
