"""The one check on held-out rows: how much weight the linear rule should have.

Each row is left out of its unit in turn, and predicted from the others with no refit. The result
depends on a row only through its distance from the unit's mean. So the average over rows is taken
by the three-point quadrature that matches their first four moments, and no row has to be kept.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import softmax

from .._input import Summary
from .._runtime import Floats

# The weight is one of these. Beforehand it is 0 at least half of the time, and otherwise uniform.
_SHARES = np.linspace(0.0, 1.0, 21)
# The prior odds of 0 are 1 with up to this many rows of normal noise, and grow with the rows.
_ROWS = 4.0

# From units to the model's means, their gaps from the linear rule's, and the variances of rows.
Predict = Callable[[Summary], tuple[Floats, Floats, Floats]]


def held_out_share(
    units: Summary, counts: Floats, predict: Predict, rows: float, least: Floats
) -> float:
    """Return the posterior mean of the slope of the model's held-out errors on the gaps.

    ``rows`` is what a typical unit is worth in rows of normal noise. ``least`` is the variance that
    stands in for 0 when the remaining rows are tied.
    """
    assert units.skewness is not None
    assert units.kurtosis is not None
    count, g = np.maximum(units.df + 1.0, 2.0), np.nan_to_num(units.skewness)
    room = np.fmax(units.kurtosis - g * g, 1.0)
    low, high = 0.5 * (g + np.outer([-1.0, 1.0], np.hypot(g, 2.0 * np.sqrt(room))))
    squares = np.nan_to_num(units.df * units.variance) * (
        np.isfinite(units.skewness) | (count == 2)
    )
    cross = square = np.zeros(len(counts))
    for row, other in ((low, high), (high, low), (0.0 * g, None)):
        share = 1.0 - 1.0 / room if other is None else 1.0 / (row * (row - other))
        distance = row * np.sqrt(squares / units.n)
        variance = squares * (1.0 - row**2 / (count - 1.0)) / np.maximum(count - 2.0, 1.0)
        kept = replace(
            units,
            n=units.n * (1.0 - 1.0 / count),
            mean=units.mean - distance / (count - 1.0),
            variance=np.maximum(variance, least),
            df=count - 2.0,
        )
        mean, gap, noise = predict(kept)
        weight = counts * share * units.n * (units.df > 0) * gap / noise
        cross, square = cross + weight * (units.mean + distance - mean), square + weight * gap
    total = square.sum() + np.finfo(float).eps
    slope = cross.sum() / total
    error = np.sum((cross - slope * square) ** 2) / total**2 + np.finfo(float).eps
    log_prior = np.log(np.where(_SHARES, 1.0, (len(_SHARES) - 1) * max(1.0, rows / _ROWS)))
    return float(_SHARES @ softmax(log_prior - 0.5 * (_SHARES - slope) ** 2 / error))
