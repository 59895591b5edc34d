"""Group units that have nearly the same likelihood, so that a fit's cost stops growing."""

from typing import NamedTuple

import numpy as np

from .._input import spread_out
from .._noise import Moderated
from .._runtime import Floats, Ints

_MOST_CELLS, _GLANCE = 1500, 50_000
# The finest cells: in standard errors, in log error variance, in 1/√df, and in log odds.
_WIDTHS = np.array([0.15, 0.4, 0.08, 0.4])
# Beyond this many standard errors from 0, cells widen with the distance.
_CORE = 8.0
_BINS = 2**15


class Cells(NamedTuple):
    """Each cell's average unit, and how many units it holds."""

    units: Moderated
    null_log_odds: Floats
    counts: Floats


def make_cells(units: Moderated, null_log_odds: Floats) -> Cells:
    """Group the units. Unlike a subsample, the cells keep every rare effect."""
    distance = _CORE * np.arcsinh(units.estimate / np.sqrt(units.error_variance) / _CORE)
    places = np.array([distance, np.log(units.error_variance), units.df**-0.5, null_log_odds])
    glance, widths = places[:, spread_out(len(distance), _GLANCE)], _WIDTHS
    # The likelihood changes fastest with the distance, so its bins widen the least.
    while len(np.unique(_keys(glance, widths))) > _MOST_CELLS:
        widths = widths * [1.1, 1.25, 1.25, 1.25]
    keys = _keys(places, widths)
    index = np.searchsorted(np.unique(keys), keys)
    count = np.bincount(index).astype(np.float64)
    middle, log_variance, root, odds = (np.bincount(index, row) / count for row in places)
    z, variance = _CORE * np.sinh(middle / _CORE), np.exp(log_variance)
    # Averaging has removed the scatter within the cells from the estimates, and so from the noise.
    scatter = np.mean((distance - middle[index]) ** 2)
    with np.errstate(divide="ignore"):
        average = Moderated(z * np.sqrt(variance), variance * (1.0 - scatter), root**-2.0)
    return Cells(average, odds, count)


def _keys(places: Floats, widths: Floats) -> Ints:
    keys = np.zeros(places.shape[1], dtype=np.int64)
    for row, width in zip(places, widths, strict=True):
        keys = keys * _BINS + np.rint(row / width).astype(np.int64)
    return keys
