"""The first four moments of each unit, from two passes over batches of its observations."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._runtime import Floats, Mask, divide
from ._numbers import LARGEST, TOO_LARGE

# Values this close, relative to their size, differ only by floating-point rounding.
_ROUNDING = 8 * np.finfo(np.float64).eps


class Extent(NamedTuple):
    """What the first pass learns of each unit. ``low`` and ``high`` are NaN if it is empty."""

    n: Floats
    total: Floats
    low: Floats
    high: Floats

    @classmethod
    def empty(cls, size: int) -> "Extent":
        """Return the extent of units that have no observation yet."""
        return cls(np.zeros(size), np.zeros(size), np.full(size, np.nan), np.full(size, np.nan))

    def check(self, place: Callable[[int], str]) -> "Extent":
        """Refuse values that are infinite, or so large that their squares would be."""
        size = np.maximum(-self.low, self.high)
        if (too_large := size > LARGEST).any():
            unit = int(too_large.argmax())
            found = f"holds a value of size {size[unit]:g}. {TOO_LARGE}"
            found = "contains infinity. Make it finite." if np.isinf(size[unit]) else found
            raise ValueError(f"{place(unit)} {found} If it stands for a missing value, use NaN.")
        return self

    def standardization(self) -> tuple[Floats, Floats, Mask]:
        """Return the centre and the range for the second pass, and which units vary at all.

        Values are centred on the first pass's mean and divided by their range, so that neither
        an offset nor the scale costs precision, and powers stay within float64.
        """
        n, total, low, high = self
        varies = high - low > _ROUNDING * np.maximum(np.abs(low), np.abs(high))
        centre = np.clip(total / np.where(n > 0, n, 1), low, high)
        return centre, np.where(varies, high - low, 1.0), varies

    def moments(self, sums: Floats) -> tuple[Floats, ...]:
        """Return the count, mean, unbiased variance, skewness and kurtosis.

        ``sums`` holds the sums of the first four powers of the standardised values.
        """
        n, count = self.n, np.where(self.n > 0, self.n, 1)
        centre, span, varies = self.standardization()
        first, raw_second, raw_third, raw_fourth = sums * (varies / count)
        second = raw_second - first * first
        third = raw_third - first * (3 * second + first * first)
        fourth = raw_fourth - first * (4 * third + first * (6 * second + first * first))
        variance = np.where(n > 1, divide(second * n, n - 1) * span * span, np.nan)
        second[~varies | (n < 3)] = np.nan
        skewness = third / (second * np.sqrt(second))
        return n, centre + first * span, variance, skewness, fourth / second**2
