"""Group many units into a few weighted bins. Unlike a subsample, bins keep every rare cluster."""

from typing import NamedTuple

import numpy as np

from .._runtime import Floats, Ints

# Finer bins change the error by less than 0.5%.
MOST_BINS = 2000


class Bins(NamedTuple):
    """Each unit's bin, and each bin's number of units."""

    of_unit: Ints
    counts: Floats

    def average(self, values: Floats) -> Floats:
        """Return the average of the units' values in each bin."""
        return np.bincount(self.of_unit, values) / self.counts


def bin_units(coordinates: Floats, most: int | None) -> Bins:
    """Cut (dimensions, units) coordinates on a grid that leaves at most ``most`` bins occupied.

    The finest grid has steps of 1. With no more units than that, or with None, each is its own bin.
    """
    size = coordinates.shape[1]
    if most is None or size <= most:
        return Bins(np.arange(size), np.ones(size))
    # Each dimension has its own share of the bits of one sorting key.
    bits, step = 62 // len(coordinates), 1.0
    limit = 2.0 ** (min(bits, 52) - 1) - 1.0
    while True:
        keys = np.zeros(size, dtype=np.int64)
        for row in coordinates:
            keys = (keys << bits) + np.clip(np.rint(row / step), -limit, limit).astype(np.int64)
        ordered = np.sort(keys)
        distinct = ordered[np.append(True, ordered[1:] != ordered[:-1])]
        if len(distinct) <= most:
            index = np.searchsorted(distinct, keys)
            return Bins(index, np.bincount(index).astype(np.float64))
        step *= 1.1 * np.sqrt(len(distinct) / most)


def bin_estimates(z: Floats, others: list[Floats], most: int | None) -> Bins:
    """Bin estimates, in standard errors from the centre, and other values on a logarithmic scale.

    The finest bins are a tenth of a standard error wide, and widen with the distance beyond eight.
    The likelihood changes more slowly with the other values, so their bins are twice as wide.
    They are never wider than half their spread, or a regression on their averages would see the
    estimates that the bins were cut by.
    """
    scaled = [(a - a.mean()) / np.clip(0.5 * a.std(), 1e-7, 0.2) for a in others]
    return bin_units(np.array([80.0 * np.arcsinh(z / 8.0), *scaled]), most)
