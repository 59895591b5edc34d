"""Bins of units that are neighbours in v: their statistics, shrinkage and estimated risk."""

from typing import NamedTuple

import numpy as np

from .._runtime import Floats, Ints, divide

# Variances within this share of each other are equal. Rounded data give many units the same
# variance up to the last digits, which change when rows are reordered or the data are moved.
TOLERANCE = 1e-6


class Bins(NamedTuple):
    """One entry for each bin, in increasing order of v. Sums run over the bin's units."""

    size: Floats
    mean: Floats  # x̄
    squares: Floats  # Σ (x − x̄)²
    noise: Floats  # Σ v
    noise_by_gap: Floats  # Σ v·(x − x̄)
    noise_by_square: Floats  # Σ v·(x − x̄)²
    largest: Floats  # max v

    @classmethod
    def of_units(cls, x: Floats, sorted_v: Floats) -> "Bins":
        """Give each unit a bin of its own."""
        one, zero = np.broadcast_to(1.0, len(x)), np.broadcast_to(0.0, len(x))
        return cls(one, x, zero, sorted_v, zero, zero, sorted_v)

    def merge(self, starts: Ints) -> "Bins":
        """Join neighbours into larger bins, which begin at ``starts``."""
        lengths = np.diff(starts, append=len(self.size))
        origin = self.mean[starts]
        sums = [np.add.reduceat(term, starts) for term in self._about(np.repeat(origin, lengths))]
        return _from_sums(sums, origin, self.largest[starts + lengths - 1])

    def tails(self, stop: int) -> "Bins":
        """Return, for each i below ``stop``, the union of the bins from i up to ``stop``."""
        head = Bins(*(field[:stop] for field in self))
        origin = head.mean[-1:]
        sums = [np.cumsum(term[::-1])[::-1] for term in head._about(origin)]
        return _from_sums(sums, origin, head.largest[-1:])

    def shrinkage(self) -> Floats:
        """Return b = min(1, c·mean v / s²), with c = max(0, 1 − 2(max v / mean v)/(N − 1))."""
        # Times N − 1, the numerator is (N − 1)·mean v − 2·max v, and the denominator Σ (x − x̄)².
        numerator = (self.size - 1) * self.noise / self.size - 2 * self.largest
        b = divide(numerator, np.maximum(numerator, self.squares))
        return np.where(numerator > TOLERANCE * self.largest, b, 0.0)

    def sure(self) -> Floats:
        """Return each bin's SURE less Σ v, whose total is the same for every partition."""
        b = self.shrinkage()
        # Between its bounds b depends on x, which adds a term to the rule's derivative.
        dependence = divide(2 * self.noise_by_square, self.squares * ((b > 0) & (b < 1)))
        return b * (b * self.squares - 2 * (self.noise * (1 - 1 / self.size) - dependence))

    def _about(self, origin: Floats) -> list[Floats]:
        """Return the sums of 1, u and u², then of v, v·u and v·u², for u = x − origin.

        Unlike sums about each bin's own mean, these add up across bins. An origin inside
        the union keeps them from cancelling, however far away other units are.
        """
        shift = self.mean - origin
        u, uu = self.size * shift, self.squares + self.size * shift**2
        vu = self.noise_by_gap + self.noise * shift
        vuu = self.noise_by_square + shift * (2 * self.noise_by_gap + self.noise * shift)
        return [self.size, u, uu, self.noise, vu, vuu]


def _from_sums(sums: list[Floats], origin: Floats, largest: Floats) -> Bins:
    size, u, uu, v, vu, vuu = sums
    shift = u / size
    squares, by_gap, by_square = uu - shift * u, vu - shift * v, vuu - shift * (2 * vu - shift * v)
    return Bins(size, origin + shift, squares, v, by_gap, by_square, largest)


def run_starts(sorted_v: Floats) -> Ints:
    """Return where each run of equal variances begins."""
    log_v = np.log(sorted_v)
    starts = np.diff(log_v, prepend=-np.inf) > TOLERANCE
    # Among millions of units all neighbours are close, so a run's width is limited too.
    first_of_run = log_v[starts][np.cumsum(starts) - 1]
    stretch = np.floor((log_v - first_of_run) / (10 * TOLERANCE))
    starts[1:] |= stretch[1:] > stretch[:-1]
    return np.flatnonzero(starts)
