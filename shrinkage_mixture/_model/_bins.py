"""Let a few units stand for many. Unlike a subsample, bins keep every rare cluster."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._input import Summary, spread_within
from .._runtime import Floats, Ints

# More bins change the error by less than 0.5%.
MOST_BINS = 600
# The first grid has steps of this size. A coarser one aims at this share of the most bins.
_FINEST, _AIM = 0.05, 0.8
# Beyond this many standard errors from the centre, bins widen in proportion to the distance.
_EVEN = 8.0


class Bins(NamedTuple):
    """Units that each stand for ``counts``, with centres' variances and log odds of a zero."""

    summary: Summary
    counts: Floats
    added: Floats
    null_log_odds: Floats


def stratified(
    score: Floats, logs: list[Floats], *others: Floats, approximate: bool = True
) -> tuple[Ints, Floats]:
    """Return one unit of each occupied bin of a grid, and the bins' counts.

    The grid is over a ``score`` in standard errors, and some quantities on a logarithmic scale.
    With few units, or without ``approximate``, all are returned. The choice and its order depend on
    those values and on ``others``, and never on the order of the units.
    """
    coordinates = [_EVEN * np.arcsinh(score / _EVEN), *logs]
    order = np.argsort(sum(np.log(2.0 + j) * x for j, x in enumerate([*coordinates, *others])))
    if len(order) <= MOST_BINS or not approximate:
        return order, np.ones(len(order))
    varying, step = [x[order] - x.min() for x in coordinates if np.ptp(x) > 0], _FINEST
    while True:
        keys = np.zeros(len(order))
        for x in varying:
            keys = keys * (x.max() // step + 1.0) + np.floor(x / step)
        distinct, counts = np.unique(keys, return_counts=True)
        if len(distinct) <= MOST_BINS:
            break
        step *= (len(distinct) / (_AIM * MOST_BINS)) ** (1.0 / min(len(varying), 2))
    by_bin = np.argsort(np.searchsorted(distinct, keys).astype(np.int16), kind="stable")
    return order[by_bin[spread_within(np.append(0, np.cumsum(counts)))]], counts.astype(float)


def weighted_quantile(values: Floats, weights: Floats, p: ArrayLike) -> Any:
    """Return the means of the quantile function over windows of one average weight about p.

    With equal weights, that is linear interpolation. The order of tied values does not matter.
    """
    order, middle = np.argsort(values), np.asarray(p)[..., None]
    edges, half = np.append(0.0, np.cumsum(weights[order])) / weights.sum(), 0.5 / len(values)
    inside = np.diff(np.clip(edges, middle - half, middle + half))
    return inside @ values[order] / inside.sum(axis=-1)
