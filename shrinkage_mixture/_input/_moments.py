"""The first four moments of columns that are read a few rows at a time."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._runtime import Floats, Mask
from ._numbers import LARGEST, Place

# Values this close, relative to their size, differ only by floating-point rounding.
_ROUNDING = 8 * np.finfo(np.float64).eps


class Extent(NamedTuple):
    """What a first pass learns of each column. ``low`` and ``high`` are NaN if it is empty."""

    n: Floats
    total: Floats
    low: Floats
    high: Floats


def measure_extent(tiles: Iterable[Floats], width: int) -> Extent:
    """Count, add up and bound the cells that are not NaN."""
    n, total = np.zeros((2, width))
    low, high = np.full((2, width), np.nan)
    # The caller refuses columns whose total is not finite, from their bounds.
    with np.errstate(over="ignore", invalid="ignore"):
        for tile in tiles:
            np.fmin(low, np.fmin.reduce(tile), out=low)
            np.fmax(high, np.fmax.reduce(tile), out=high)
            n += len(tile)
            missing = np.isnan(tile)
            if missing.any():
                n -= missing.sum(axis=0)
                tile = np.where(missing, 0.0, tile)
            total += tile.sum(axis=0)
    return Extent(n, total, low, high)


def check_extent(extent: Extent, place: Place) -> None:
    """Refuse values that are infinite, or so large that their squares would be."""
    size = np.maximum(-extent.low, extent.high)
    if not (too_large := size > LARGEST).any():
        return
    first = int(too_large.argmax())
    if np.isinf(size[first]):
        raise infinite_cell(place(first))
    raise ValueError(
        f"{place(first)} holds a value of size {size[first]:g}. "
        f"That is too large: beyond {LARGEST:g}, variances overflow. Rescale the data, or "
        "use NaN if the value stands for a missing observation."
    )


def infinite_cell(place: str) -> ValueError:
    """Return the error for an infinite observation."""
    return ValueError(
        f"{place} contains infinity. Replace infinite cells with finite values, or with NaN to "
        "treat them as missing."
    )


def measure_moments(tiles: Iterable[Floats], extent: Extent) -> tuple[Floats, ...]:
    """Return each column's mean, unbiased variance, skewness and kurtosis, from a second pass."""
    centre, span, _ = frame_of(extent)
    sums = np.zeros((4, len(centre)))
    for tile in tiles:
        z = tile - centre
        z /= span
        missing = np.isnan(z)
        if missing.any():
            z[missing] = 0.0
        sums[0] += z.sum(axis=0)
        power = z.copy(order="K")
        for moment in sums[1:]:
            power *= z
            moment += power.sum(axis=0)
    return moments_from_sums(sums, extent)


def frame_of(extent: Extent) -> tuple[Floats, Floats, Mask]:
    """Return the centre and the span for the second pass, and which units vary at all.

    Cells are centred on the first pass's mean and divided by their range, so that neither
    an offset nor the scale costs precision, and powers stay within float64.
    """
    n, total, low, high = extent
    varies = high - low > _ROUNDING * np.maximum(np.abs(low), np.abs(high))
    return np.clip(total / np.maximum(n, 1), low, high), np.where(varies, high - low, 1.0), varies


def moments_from_sums(sums: Floats, extent: Extent) -> tuple[Floats, ...]:
    """Turn the sums of the first four powers, in that frame, into what `measure_moments` gives."""
    n, count = extent.n, np.maximum(extent.n, 1)
    centre, span, varies = frame_of(extent)
    first, raw_second, raw_third, raw_fourth = sums * (varies / count)
    second = raw_second - first * first
    third = raw_third - first * (3 * second + first * first)
    fourth = raw_fourth - first * (4 * third + first * (6 * second + first * first))
    variance = np.where(n > 1, second * count / np.maximum(n - 1, 1) * span * span, np.nan)
    second[~varies | (n < 3)] = np.nan
    return centre + first * span, variance, third / (second * np.sqrt(second)), fourth / second**2
