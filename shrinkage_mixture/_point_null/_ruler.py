"""The sizes of effect that some data can tell apart."""

from dataclasses import dataclass

import numpy as np

from .._noise import Moderated
from .._runtime import Floats, Mask
from .._storage import storable

# A standard error this many times the median is as good as infinite.
_ENORMOUS = 1e4
# Effects this many times as large as nine in ten estimates are left to the far tail.
_FAR = 100.0


@storable("point_null_ruler")
@dataclass(frozen=True)
class Ruler:
    """The range of the fitted units' standard errors, and of their estimates."""

    fine: float  # a small standard error, which effects are measured in
    typical: float  # the root mean square of the standard errors, within fine and coarse
    coarse: float  # a large one
    enormous: float
    reach: float  # the largest effect that the prior has a shape for

    def informative(self, units: Moderated) -> Mask:
        """Return the units whose standard error is not enormous."""
        return units.error_variance < self.enormous**2

    def sizes(self, units: Moderated, exponent: Floats) -> Floats:
        """Return fine·(standard error/fine)^exponent, as (exponents, units).

        The link is not extrapolated far beyond the fitted units, and an enormous standard error
        says nothing about the effect.
        """
        error = np.clip(np.sqrt(units.error_variance), 0.1 * self.fine, self.coarse)
        ratio = np.where(self.informative(units), error, self.typical) / self.fine
        distinct, rows = np.unique(exponent, return_inverse=True)
        return (self.fine * ratio ** distinct[:, None])[rows]

    def far_density(self, units: Moderated) -> Floats:
        """Return the density of an estimate from the far tail, a Cauchy as wide as the reach.

        It is flat at the scale of the noise, so such a unit keeps its estimate. That fails
        for a unit whose noise is as wide as the reach, which therefore has no far tail.
        """
        visible = 1.0 / (1.0 + units.error_variance / self.reach**2) ** 2
        return visible / (np.pi * self.reach * (1.0 + (units.estimate / self.reach) ** 2))


def measure(units: Moderated) -> Ruler:
    """Find the ranges."""
    error = np.sqrt(units.error_variance)
    enormous = _ENORMOUS * float(np.quantile(error, 0.5, method="lower"))
    error, size = error[error < enormous], np.abs(units.estimate[error < enormous])
    fine, median, coarse = np.quantile(error, [0.1, 0.5, 0.99], method="lower")
    typical = np.sqrt(np.mean(np.clip(error, fine, coarse) ** 2))
    # Noise alone seldom reaches 4 standard errors, so an effect is at least the rest.
    largest = max(1.5 * np.max(size - 4.0 * error), 0.0) + 8.0 * median
    reach = min(largest, _FAR * np.quantile(size + error, 0.9, method="lower"))
    return Ruler(float(fine), float(typical), 2.0 * float(coarse), enormous, float(reach))
