"""Moderated variances (Smyth, 2004), under the package's prior for variances.

A unit's variance is a level times a draw from that prior. The logarithm of the level is a broken
line in the unit's average, if BIC prefers that to a constant.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import digamma, polygamma

from .._model import fit_variance_prior
from .._runtime import Floats

# This share of the variances is winsorised at each end, where outliers and near ties lie.
TAIL = 0.01


class Variances(NamedTuple):
    """Each unit's moderated variance, its ratio to the unit's level, and its degrees of freedom.

    The median unit has ``borrowed`` this many of them.
    """

    variance: Floats
    relative: Floats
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
    ratio = np.maximum(variance / level, np.quantile((variance / level)[usable], TAIL))
    relative, total_df = fit_variance_prior(ratio[usable], df[usable]).moderated(ratio, df * usable)
    borrowed = float(np.median((total_df - df)[usable]))
    return Variances(level * relative, relative, total_df, borrowed, has_trend)


def _fit_trend(variance: Floats, df: Floats, average: Floats) -> tuple[Floats, bool]:
    """Return each unit's log level, and whether it follows the average."""
    usable = variance > 0
    half, x, size = df[usable] / 2, average[usable], usable.sum()
    y, noise = np.log(variance[usable] * half) - digamma(half), polygamma(1, half)
    weight = 1 / (noise + max(y.var() - noise.mean(), 0.0))
    y = np.clip(y, *np.quantile(y, [TAIL, 1 - TAIL]))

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
