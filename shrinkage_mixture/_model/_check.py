"""How much weight the linear rule has. Real noise is never as simple as the model's.

With rows, each is left out of its unit in turn, and predicted from the others with no refit. The
result depends on a row only through its distance from the unit's mean. So the average over rows is
taken by a three-point quadrature that matches their first four moments, and no row is kept.
"""

from dataclasses import replace

import numpy as np
from scipy.special import softmax

from .._runtime import Floats
from ..posterior import Scaling
from ._bins import Bins
from ._mean_prior import MeanPrior
from ._mixture import STEP

# The weight is one of these. Beforehand it is 0 at least half of the time, and otherwise uniform.
_SHARES = np.linspace(0.0, 1.0, 21)
# The prior odds of 0 are 1 with up to this many rows of normal noise, and grow with the rows.
_ROWS = 4.0


def share_without_rows(prior: MeanPrior, bins: Bins) -> float:
    """Return the largest of three measures of what summaries cannot check.

    They are 1 over the number of observations; the share of the noise that the skewness explains;
    and thrice the share of the stated noise that the residuals lack, beyond chance, as they do when
    a standard error is a function of its estimate.
    """
    assert prior.linear is not None
    units, counts, added, _ = bins
    (weight, mean, variance, _), noise, _ = prior.model(units, added)
    residual = np.sum(weight * ((units.mean - mean) ** 2 + variance), axis=0) * units.n / noise
    lacking = 1.0 - np.average(residual, weights=counts) - 2.0 * np.sqrt(2.0 / counts.sum())
    explained = sum(
        each.weight * each.average("skewness") ** 2 / (2.0 + noise.kurtosis)
        for noise, each in prior.accounts
    )
    return float(min(max(1.0 / prior.linear.count, explained, 3.0 * lacking), 1.0))


def _three_rows(m: Floats, skewness: Floats, kurtosis: Floats) -> list[tuple[Floats, Floats]]:
    """Return standardised rows and their shares. The outermost stands for one row alone.

    It is where the Christoffel function of the four moments is 1/m. Newton's method finds that
    from the largest value that a row can have. The others are the Gauss nodes of the other rows.
    """
    tiny, g = np.finfo(float).eps, np.abs(skewness)
    room, z, step = np.fmax(kurtosis - g * g - 1.0, tiny), np.sqrt(m - 1.0), np.ones(1)
    while step.max() > STEP:
        p = np.maximum(z * z - g * z - 1.0, 0.0)
        step = (room * (z * z + 1.0 - m) + p * p) / (2.0 * (room * z + p * (2.0 * z - g)))
        z = z - step
    first, second, third = np.array([-z, m - z * z, m * g - z * z * z]) / (m - 1.0)
    variance = np.maximum(second - first**2, STEP)
    lean = 0.5 * (third - first * second) / variance - first
    low, high = lean + np.outer([-1.0, 1.0], np.sqrt(lean**2 + variance))
    # The step keeps rounding from choosing the side of a symmetric unit.
    side, rest = np.sign(skewness + STEP), (1.0 - 1.0 / m) / (high - low)
    pairs = (z, 1.0 / m), (first + low, rest * high), (first + high, -rest * low)
    return [(side * row, share) for row, share in pairs]


def held_out_share(prior: MeanPrior, bins: Bins, scaling: Scaling) -> float:
    """Return the posterior mean slope of the model's held-out errors on its gaps from the rule."""
    (units, counts, added, _), rule = bins, prior.linear
    assert rule is not None
    assert units.skewness is not None
    assert units.kurtosis is not None
    count = np.maximum(units.df + 1.0, 2.0)
    varies = np.isfinite(units.skewness) | (count == 2)
    squares = np.nan_to_num(units.df * units.variance) * varies
    cross = square = np.zeros(len(counts))
    for row, share in _three_rows(count, np.nan_to_num(units.skewness), units.kurtosis):
        distance = row * np.sqrt(squares / units.n)
        variance = squares * (1.0 - row**2 / (count - 1.0)) / np.maximum(count - 2.0, 1.0)
        variance = np.maximum(variance, np.fmin(units.variance, scaling.tie(count - 2.0)))
        n, mean = units.n * (1.0 - 1.0 / count), units.mean - distance / (count - 1.0)
        kept = replace(units, n=n, mean=mean, variance=variance, df=count - 2.0)
        parts, variance, _ = prior.model(kept, added)
        mean = np.sum(parts[0] * parts[1], axis=0)
        relative, linear, _ = rule.mean(kept, added, mean, variance)
        gap, noise = relative * (linear - mean), rule.variance(kept) + rule.pooled
        weight = counts * share * units.n * (units.df > 0) * gap / noise
        cross, square = cross + weight * (units.mean + distance - mean), square + weight * gap
    total = square.sum() + np.finfo(float).eps
    slope = cross.sum() / total
    error = np.sum((cross - slope * square) ** 2) / total**2 + np.finfo(float).eps
    rows = rule.count / (1.0 + prior.accounts[0][0].kurtosis)
    log_prior = np.log(np.where(_SHARES, 1.0, (len(_SHARES) - 1) * max(1.0, rows / _ROWS)))
    return float(_SHARES @ softmax(log_prior - 0.5 * (_SHARES - slope) ** 2 / error))
