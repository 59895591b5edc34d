"""Moderated variances (Smyth, 2004), under the package's prior for variances.

A unit's variance is a level times a draw from that prior. The logarithm of the level is a broken
line in the unit's average, as with limma's trend.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import digamma, polygamma, stdtr, stdtridf, stdtrit

from .._model import fit_variance_prior
from .._runtime import Floats
from ._least_squares import Cells

# This share of the variances is winsorised at each end, where outliers and near ties lie.
TAIL = 0.01
# The probability in one tail near which a list of discoveries among thousands of units begins.
FAR = 1e-4


class Variances(NamedTuple):
    """Each unit's moderated variance, its ratio to the unit's level, and its degrees of freedom."""

    variance: Floats
    relative: Floats
    df: Floats


def moderate(variance: Floats, df: Floats, cells: Cells) -> Variances:
    """Pool the variances, about the cells' known level times a trend.

    A variance of 0 says only that the values are tied, so such a unit gets the prior's.

    The prior is a mixture, so a unit's error is a mixture of t distributions, whose far tail comes
    from the largest variances. The degrees of freedom are lowered until one t has that tail.
    """
    usable = variance > 0
    level = cells.level * np.exp(_fit_trend(variance / cells.level, df, cells.average))
    ratio = np.maximum(variance / level, np.quantile((variance / level)[usable], TAIL))
    prior = fit_variance_prior(ratio[usable], df[usable])
    relative, total = prior.moderated(ratio, df * usable)
    (_, share, shape, rate), edge = prior.update(ratio, df * usable), stdtrit(total, FAR)
    beyond = np.sum(share * stdtr(2 * shape, edge * np.sqrt(relative * shape / rate)), axis=0)
    return Variances(level * relative, relative, np.fmin(total, stdtridf(beyond, edge)))


def _fit_trend(variance: Floats, df: Floats, average: Floats) -> Floats:
    """Return each unit's log level, by weighted least squares on the log variances."""
    usable = variance > 0
    half, x = df[usable] / 2, average[usable]
    y, noise = np.log(variance[usable] * half) - digamma(half), polygamma(1, half)
    weight = 1 / (noise + max(y.var() - noise.mean(), 0.0))
    y = np.clip(y, *np.quantile(y, [TAIL, 1 - TAIL]))
    # There are 2 knots from 64 units, and 13 for 20,000. They lie closer together in the tails,
    # where the averages are far apart.
    n_knots = max(int(np.cbrt(len(x)) / 2), 1)
    knots = np.unique(np.quantile(x, np.sin(np.pi / 2 * (np.arange(n_knots) + 0.5) / n_knots) ** 2))
    hats = np.array([np.interp(x, knots, one) for one in np.eye(len(knots))])
    heights = np.linalg.lstsq(hats * weight @ hats.T, hats @ (weight * y), rcond=None)[0]
    return np.interp(average, knots, heights)
