"""The two functions of a unit's size that its prior may follow."""

from dataclasses import dataclass

import numpy as np

from .._runtime import Floats
from .._storage import storable

# The link is flat beyond the sizes that hold this many units' information, or this share of it.
_END_UNITS, _END_SHARE = 2.0, 0.05
# Sizes that differ by less than this, in the logarithm, are equal but for rounding.
_EQUAL = 1e-6


@storable("rate_size_link")
@dataclass(frozen=True)
class SizeLink:
    """A line and a curve in log size, orthonormal over the fitted units, and flat beyond them.

    Units count by their information, so the link is not stretched to sizes at which no count
    could contradict it.
    """

    low: float
    high: float
    mean: float
    std: float
    skewness: float
    curve_std: float

    @classmethod
    def of(cls, size: Floats, information: Floats) -> "SizeLink":
        """Fit the functions to observed units, each worth up to 1 by its information."""
        order = np.argsort(size)
        log_size, weight = np.log(size[order]), information[order] / information.sum()
        end = min(_END_UNITS / information.sum(), _END_SHARE)
        ends = np.searchsorted(np.cumsum(weight), [end, 1.0 - end])
        low, high = log_size[np.minimum(ends, len(size) - 1)]
        if high - low < _EQUAL:
            return cls(low, low, low, 1.0, 0.0, np.inf)
        log_size = np.clip(log_size, low, high)
        mean = weight @ log_size
        std = np.sqrt(weight @ (log_size - mean) ** 2)
        line = (log_size - mean) / std
        skewness = weight @ line**3
        curve_std = np.sqrt(weight @ (line * (line - skewness) - 1.0) ** 2)
        # The curve is not scaled up where the sizes leave little room for one, as when two occur.
        return cls(low, high, mean, std, skewness, max(curve_std, 1.0))

    @property
    def varies(self) -> bool:
        """Whether the fitted units' sizes differ."""
        return bool(self.high > self.low)

    def log_size(self, size: Floats) -> Floats:
        """Return the logarithm of sizes, brought within the fitted range."""
        with np.errstate(divide="ignore"):
            return np.clip(np.log(size), self.low, self.high)

    def terms(self, size: Floats) -> tuple[Floats, Floats]:
        """Return the line and the curve."""
        line = (self.log_size(size) - self.mean) / self.std
        return line, (line * (line - self.skewness) - 1.0) / self.curve_std
