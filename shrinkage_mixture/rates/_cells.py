"""A thousand or two weighted units that stand for any number, when the prior is learned."""

import numpy as np
from scipy.special import logit

from .._runtime import Floats, Ints
from ._family import Family
from ._model import Units

_MOST_UNITS = 1500
_SIZE_BINS, _RANK_BINS = 24, 64
# Counts up to this one differ too much to share a cell.
_SMALL_COUNT = 5
_GOLDEN = (5**0.5 - 1) / 2


def representatives(family: Family, units: Units) -> tuple[Units, Floats]:
    """Return some of the units, and how many each stands for.

    Equal units are pooled, which is exact. If many remain, they are cut into cells by their size,
    and then by the rank of their residual, and one unit speaks for its cell. Cells are finer toward
    the ends, so extreme units speak for themselves. The order of the units does not matter.
    """
    order = np.lexsort((units.offset, units.events, units.size))
    units = units.take(order)
    differs = np.any([field[1:] != field[:-1] for field in units], axis=0)
    first = np.flatnonzero(np.append(True, differs))
    if len(first) <= _MOST_UNITS:
        return units.take(first), np.diff(first, append=len(order)).astype(np.float64)

    total = len(order)
    size_bin = _bins(np.searchsorted(units.size, units.size), total, _SIZE_BINS)
    rate = family.within_range(family.rate(units.offset))
    information = family.information(rate, units.size)
    error = (units.events / units.size - rate) / family.slope(rate)
    # This has about the same spread for all units of a size, whatever their covariates.
    residual = error / np.sqrt(1.0 / information + units.doubt + np.var(units.offset))
    by_residual = np.lexsort((residual, size_bin))
    members = np.bincount(size_bin)
    rank = np.empty(total)
    rank[by_residual] = np.arange(total) - (np.cumsum(members) - members)[size_bin[by_residual]]
    cell = size_bin * _RANK_BINS + _bins(rank, members[size_bin], _RANK_BINS)
    fewer = family.fewer(units.events, units.size)
    cell = cell * (_SMALL_COUNT + 1) + np.minimum(np.ceil(fewer), _SMALL_COUNT).astype(np.int64)

    count = np.unique(cell, return_counts=True)[1]
    within = (np.arange(len(count)) * _GOLDEN % 1.0 * count).astype(np.int64)
    chosen = np.argsort(cell, kind="stable")[np.cumsum(count) - count + within]
    return units.take(chosen), count.astype(np.float64)


def _bins(rank: Floats | Ints, total: int | Ints, bins: int) -> Ints:
    """Cut ranks into bins: half of them evenly, and half evenly in the rank's logit."""
    share = (rank + 0.5) / total
    stretched = 0.5 + 0.5 * logit(share) / np.log(2.0 * total)
    return (0.5 * bins * (share + stretched)).astype(np.int64)
