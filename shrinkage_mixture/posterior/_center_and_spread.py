"""The mean and the standard deviation of the population of true means, from the units' posteriors.

The estimates are the moments of the units' posteriors taken together, so they agree with the table.
The intervals are those of a random-effects model about these estimates, in which a unit's estimate
has variance τ² + v. They allow for tails that are not normal, and for precise units that differ
from the rest.
"""

import numpy as np
from scipy.special import chdtri, stdtrit

from .._runtime import Floats
from ._report import Estimate

_TAIL = 0.025
# A sample that misses a tail understates the spread and the kurtosis together. So the excess
# kurtosis of the means is three times what is seen, plus this much over their number.
UNSEEN_KURTOSIS = 40.0


def center_and_spread(
    estimate: Floats, error: Floats, mean: Floats, std: Floats, unseen: float
) -> tuple[Estimate, Estimate]:
    """Sum up observed units, from their raw estimates, standard errors and posterior moments.

    ``unseen`` is the `UNSEEN_KURTOSIS` that the fit stored.
    """
    size, center = len(mean), float(np.mean(mean))
    if size < 2:
        return Estimate(center, -np.inf, np.inf), Estimate(np.nan, 0.0, np.inf)
    scale = float(np.ptp(mean) + np.max(std))
    if scale == 0:
        return Estimate(center, center, center), Estimate(0.0, 0.0, 0.0)
    variance = float(np.var((mean - center) / scale, ddof=1) + np.mean((std / scale) ** 2))
    total = variance + np.minimum(error / scale, 1e50) ** 2
    residual = (estimate - center) / scale
    low, high = center + scale * _center_interval(residual, total)
    spread = scale * np.sqrt([variance, *_variance_interval(residual, total, variance, unseen)])
    return Estimate(center, float(low), float(high)), Estimate(*spread.tolist())


def _center_interval(residual: Floats, total: Floats) -> Floats:
    """Return a t interval about 0. It widens as far as even weights would move the centre."""
    share = 1.0 / total / np.sum(1.0 / total)
    even = 1.0 / np.maximum(total, 10.0 * np.median(total))
    variance = max(share**2 @ total, np.sum((share * residual) ** 2))
    variance += (share @ residual - even @ residual / even.sum()) ** 2 / 4.0
    t = stdtrit(len(total) - 1.0, [_TAIL, 1.0 - _TAIL])
    # It leans toward a long tail (Johnson, 1978).
    lean = np.sum((share * residual) ** 3) / variance**1.5 * (2.0 * t * t + 1.0) / 6.0
    return np.sqrt(variance) * (t + np.where(lean * t > 0, lean, 0.0))


def _variance_interval(residual: Floats, total: Floats, variance: float, unseen: float) -> Floats:
    """Return the ends for τ², by Satterthwaite's χ² for the residuals' weighted mean square."""
    weight = (total.min() / total) ** 2
    weight /= weight.sum()
    parts, size = weight * total, len(total)
    misses = weight * residual**2 - parts
    seen = max(float(misses @ misses / (2.0 * parts @ parts)) - 1.0, 0.0)
    unseen *= 0.5 / size * (variance / parts.sum()) ** 2
    df = parts.sum() ** 2 / (parts @ parts) * (1.0 - 1.0 / size)
    df = max(df / (1.0 + 3.0 * seen + unseen), min(df, 2.0), 1.0)
    ends = variance + parts.sum() * (df / chdtri(df, [_TAIL, 1.0 - _TAIL]) - 1.0)
    # Where the raw squares differ from what the posteriors expect, the interval spans both.
    return np.maximum(ends + np.sort([misses.sum(), 0.0]), 0.0)
