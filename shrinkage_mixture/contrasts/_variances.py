"""Moderated variances (Smyth, 2004), under the package's prior for variances.

A unit's variance is a level times a draw from that prior. The logarithm of the level is a broken
line in the unit's average, if BIC prefers that to a constant.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import digamma, polygamma

from .._noise import fit_variance_prior
from .._runtime import Floats


class Variances(NamedTuple):
    """Each unit's moderated variance and its degrees of freedom, and how many the median gained."""

    variance: Floats
    df: Floats
    borrowed: float
    has_trend: bool


def moderate(variance: Floats, df: Floats, average: Floats, known: Floats) -> Variances:
    """Pool the variances. ``known`` is a factor of each unit's level that is already known.

    A variance of 0 says only that the values are tied, so such a unit gets the prior's.
    """
    usable = variance > 0
    log_trend, has_trend = _fit_trend(variance / known, df, average)
    level = known * np.exp(log_trend)
    # The smallest variances are winsorised, since rounded values may be nearly tied by chance.
    ratio = np.maximum(variance / level, np.quantile((variance / level)[usable], 0.01))
    relative, total_df = fit_variance_prior(ratio[usable], df[usable]).moderated(ratio, df * usable)
    return Variances(
        level * relative, total_df, float(np.median((total_df - df)[usable])), has_trend
    )


def _fit_trend(variance: Floats, df: Floats, average: Floats) -> tuple[Floats, bool]:
    """Return each unit's log level, and whether it follows the average."""
    usable = variance > 0
    half, position = np.unique(df[usable] / 2, return_inverse=True)
    y = np.log(variance[usable]) - (digamma(half) - np.log(half))[position]
    noise, x, size = polygamma(1, half)[position], average[usable], len(y)
    weight = 1 / (noise + max(y.var() - noise.mean(), 0.0))
    # Outlying variances are winsorised, so that they do not bend the line.
    y = np.clip(y, *np.quantile(y, [0.01, 0.99]))

    def fit(n_knots: int) -> tuple[float, Floats, Floats]:
        # Knots lie closer together in the tails, where the averages are far apart.
        angles = np.pi / 2 * (np.arange(n_knots) + 0.5) / n_knots
        knots = np.unique(np.quantile(x, np.sin(angles) ** 2))
        hats = np.array([np.interp(x, knots, one) for one in np.eye(len(knots))])
        heights = np.linalg.lstsq(hats * weight @ hats.T, hats @ (weight * y), rcond=None)[0]
        # A perfect fit is no better than the noise allows.
        squares = max(weight @ (y - heights @ hats) ** 2, weight @ noise / 2)
        return size * np.log(squares) + len(knots) * np.log(size), knots, heights

    choices = 2 ** np.arange(np.log2(size) // 3 + 1, dtype=int)
    _, knots, heights = min(map(fit, choices), key=lambda fitted: fitted[0])
    return np.interp(average, knots, heights), len(knots) > 1
