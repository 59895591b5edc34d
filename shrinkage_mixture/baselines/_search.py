"""One-dimensional searches that do not stop at the first local minimum."""

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from .._runtime import Floats

Function = Callable[[float], float]

# The criteria change slowly with log t, so such a grid brackets each local minimum.
_LOG_STEP, _MAX_POINTS = 0.5, 100


def prior_variance_grid(x: Floats, v: Floats) -> Floats:
    """Return 0 and a geometric grid, up to a t beyond which every criterion only worsens."""
    low = v.min() / 10
    high = max(4 * np.ptp(x) ** 2, v.min())
    size = min(int(np.log(high / low) / _LOG_STEP) + 2, _MAX_POINTS)
    return np.append(0.0, np.geomspace(low, high, size))


def upward_crossings(function: Function, grid: Floats) -> Iterator[float]:
    """Yield, in order, the points where a function stops being negative.

    The first point of the grid counts if the function is not negative there, and the last
    if it still is. So there is always one.
    """
    previous = function(grid[0])
    if previous >= 0:
        yield grid[0]
    for left, right in pairwise(grid):
        current = function(right)
        if previous < 0 <= current:
            yield brentq(function, left, right, xtol=1e-13 * (right - left), disp=False)
        previous = current
    if previous < 0:
        yield grid[-1]


def global_minimum(loss: Function, slope: Function, grid: Floats) -> float:
    """Return the lowest of the local minima that a grid brackets.

    ``slope`` needs only the sign of the loss's derivative. Its roots locate a minimum to
    full precision, where the loss itself is flat over half of the digits.
    """
    return min(upward_crossings(slope, grid), key=loss)
