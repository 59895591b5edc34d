"""The sizes of effect that some data can tell apart."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr

from .._noise import Moderated
from .._runtime import Floats, Ints, Mask
from .._storage import storable
from ._normals import NORMAL_DF

# A standard error this many times all smaller ones is as good as infinite, unless its noise has
# less than this chance of giving its estimate.
_ENORMOUS, _UNEXPLAINED = 100.0, 1e-6
# Effects this many times as large as nine in ten estimates are left to the far tail.
_FAR = 100.0
# It takes this many precise units, or a tenth of all, to show what small effects are like.
_WITNESSES = 10


@storable("interim_point_null_ruler")
@dataclass(frozen=True)
class Ruler:
    """The range of the fitted units' standard errors, and of their estimates."""

    fine: float  # a small standard error, which effects are measured in
    typical: float  # their root mean square
    coarse: float  # the largest that is not enormous
    reach: float  # the largest effect that the prior has a shape for

    def informative(self, units: Moderated) -> Mask:
        """Return the units that say something about their mean."""
        return _informative(units, self.coarse)

    def sizes(self, units: Moderated, exponent: Floats) -> Floats:
        """Return fine·(standard error/fine)^exponent, as (exponents, units).

        The link is not extrapolated to larger standard errors than were seen, and an enormous one
        says nothing about the effect.
        """
        error = np.sqrt(units.error_variance)
        error = np.where(error < _ENORMOUS * self.coarse, error, self.typical)
        ratio = np.minimum(error, self.coarse) / self.fine
        distinct, rows = np.unique(exponent, return_inverse=True)
        return (self.fine * ratio ** distinct[:, None])[rows]

    def far_density(self, units: Moderated) -> Floats:
        """Return the density of an estimate from the far tail, a Cauchy as wide as the reach.

        It is flat at the scale of the noise, so such a unit keeps its estimate. Where the noise
        is wider than the reach, only an estimate that the noise cannot explain may come from it.
        """
        noise = units.error_variance / self.reach**2
        visible = 1.0 / (1.0 + noise) ** 2
        visible[_unexplained(units, noise > 1.0)] = 1.0
        width = self.reach * np.sqrt(1.0 + noise)
        return visible / (np.pi * width * (1.0 + (units.estimate / width) ** 2))


def _unexplained(units: Moderated, among: Mask) -> Ints:
    """Return the positions of those of some units whose estimates cannot be mere noise."""
    z = np.abs(units.estimate[among]) / np.sqrt(units.error_variance[among])
    return np.flatnonzero(among)[stdtr(np.minimum(units.df[among], NORMAL_DF), -z) < _UNEXPLAINED]


def _informative(units: Moderated, coarse: float) -> Mask:
    informative = units.error_variance < (_ENORMOUS * coarse) ** 2
    informative[_unexplained(units, ~informative)] = True
    return informative


def measure(units: Moderated) -> Ruler:
    """Find the ranges."""
    error = np.sqrt(units.error_variance)
    upper = np.sort(error)[(len(error) - 1) // 2 :]
    coarse = float(upper[np.argmax(np.append(upper[1:], np.inf) > _ENORMOUS * upper)])
    informative = _informative(units, coarse)
    error, size = error[informative], np.abs(units.estimate[informative])
    median = np.quantile(error, 0.5, method="lower")
    typical = np.sqrt(np.mean(error[error <= coarse] ** 2))
    # Noise alone seldom reaches 4 standard errors, so an effect is at least the rest.
    largest = max(1.5 * np.max(size - 4.0 * error), 0.0) + 8.0 * median
    reach = min(largest, _FAR * np.quantile(size + error, 0.9, method="lower"))
    return Ruler(_resolution(error), float(typical), coarse, float(reach))


def _resolution(error: Floats) -> float:
    """Return the one standard error with which the units would see a small spread as well.

    A unit's information about a small variance of the effects is proportional to 1/error⁴.
    """
    rank = min(_WITNESSES, len(error) // 10)
    least = np.partition(error, rank)[rank]
    return float(least * np.mean((least / np.maximum(error, least)) ** 4) ** -0.25)
