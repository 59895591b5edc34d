"""Moderated variances (Smyth, 2004), with a trend and with room for outlying units.

A unit's variance is ``level · ν / χ²(ν)``, so its sample variance over the level is F(df, ν).
The level may follow the unit's average. A few units are outliers, whose ν is 1.
"""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline
from scipy.optimize import minimize
from scipy.special import betaln, digamma, expit, polygamma

from .._runtime import Floats

# The trend is a broken line with one of these numbers of knots, or flat.
_KNOTS = (2, 3, 5, 9, 17)
_UNITS_PER_KNOT = 10
# The trend sees no log variance further from it than this many standard deviations.
_FURTHEST, _TAMING_STEPS = 3.0, 3
_OUTLIER_DF = 1.0
# The prior share of outliers. Any small value serves: their likelihood ratios are huge.
_OUTLIER_SHARE = 0.002
_DF_RANGE = (0.1, 1e4)


class Variances(NamedTuple):
    """Each unit's moderated variance, the degrees of freedom behind it, and what was learned."""

    variance: Floats
    df: Floats
    prior_df: float
    has_trend: bool
    n_outliers: int


def moderate(variance: Floats, df: Floats, average: Floats, known: Floats) -> Variances:
    """Pool the variances. ``known`` is a factor of each unit's level that is already known.

    A variance of 0 says only that the values are tied, so the prior is not learned from it.
    """
    usable = variance > 0
    log_ratio = np.log(variance[usable] / known[usable])
    log_trend, n_knots = _fit_trend(log_ratio, df[usable], average[usable], average)
    log_ratio -= log_trend[usable]
    log_level, prior_df = _fit_prior(log_ratio, df[usable])
    level = known * np.exp(log_trend + log_level)

    # The level is itself an estimate, from the other units, which matters when they are few.
    others = (usable.sum() - n_knots) * 2 / polygamma(1, np.median(df[usable]) / 2)
    learned_df = prior_df * others / (prior_df + others)

    # Only a large outlier is left to itself: a small variance may be luck, or a tie.
    outlier = np.zeros(len(variance))
    ordinary, outlying = _log_densities(log_ratio - log_level, df[usable], prior_df)
    outlier[usable] = expit(outlying - ordinary) * (log_ratio > log_level)
    borrowed = learned_df ** (1 - outlier) * min(learned_df, _OUTLIER_DF) ** outlier
    # With nothing to borrow, a tied unit still must not get a variance of 0.
    borrowed = np.where(usable, borrowed, np.maximum(borrowed, _DF_RANGE[0]))
    moderated = variance + (level - variance) * (borrowed / (borrowed + df))
    return Variances(
        moderated, borrowed + df, float(learned_df), n_knots > 1, int(np.sum(outlier > 0.5))
    )


def _fit_trend(log_variance: Floats, df: Floats, x: Floats, x_all: Floats) -> tuple[Floats, int]:
    """Return the log level at ``x_all``, by the broken line that BIC prefers, and its knots."""
    values, position = np.unique(df / 2, return_inverse=True)
    y = log_variance - (digamma(values) - np.log(values))[position]
    noise = polygamma(1, values)[position]
    weight = 1 / (noise + max(y.var() - noise.mean(), 0.0))
    size = len(y)

    def fit(n_knots: int, y: Floats) -> tuple[float, Floats, Floats]:
        knots = np.unique(np.quantile(x, _knot_shares(n_knots, size)))
        if len(knots) == 1:
            heights = np.array([np.average(y, weights=weight)])
        else:
            hats = BSpline.design_matrix(np.clip(x, *knots[[0, -1]]), np.pad(knots, 1, "edge"), 1)
            weighted = hats.T.multiply(weight)
            heights = np.linalg.lstsq((weighted @ hats).toarray(), weighted @ y, rcond=None)[0]
        # The weights make the residuals' squares about 1; a perfect fit is no better than noise.
        squares = max(weight @ (y - np.interp(x, knots, heights)) ** 2, 0.5 * weight @ noise)
        return size * np.log(squares) + len(knots) * np.log(size), knots, heights

    choices = [1, *(n for n in _KNOTS if n * _UNITS_PER_KNOT <= size)]
    tamed = _tame(y, np.zeros(size))
    for _ in range(_TAMING_STEPS):
        tamed = _tame(y, np.interp(x, *fit(choices[len(choices) // 2], tamed)[1:]))
    _, knots, heights = min((fit(n, tamed) for n in choices), key=lambda fitted: fitted[0])
    return np.interp(x_all, knots, heights), len(knots)


def _tame(y: Floats, line: Floats) -> Floats:
    """Pull in the values that lie far from a line."""
    low, middle, high = np.quantile(y - line, [0.16, 0.5, 0.84])
    reach = _FURTHEST * (high - low) / 2
    return line + np.clip(y - line, middle - reach, middle + reach)


def _knot_shares(n_knots: int, size: int) -> Floats:
    """Place knots closer together in the tails, where the averages are far apart."""
    if n_knots == 1:
        return np.array([0.5])
    edge = min(_UNITS_PER_KNOT / size, 0.1)
    return edge + (1 - 2 * edge) * np.sin(np.linspace(0, np.pi / 2, n_knots)) ** 2


def _log_densities(log_ratio: Floats, df: Floats, prior_df: float) -> tuple[Floats, Floats]:
    """Return the joint log density of log F and of being an ordinary unit, or an outlier."""
    values, position = np.unique(df, return_inverse=True)

    def of_log_f(nu: float) -> Floats:
        z = log_ratio + np.log(values / nu)[position]
        return (
            df / 2 * z - (df + nu) / 2 * np.logaddexp(0, z) - betaln(values / 2, nu / 2)[position]
        )

    return (
        np.log1p(-_OUTLIER_SHARE) + of_log_f(prior_df),
        np.log(_OUTLIER_SHARE) + of_log_f(_OUTLIER_DF),
    )


def _fit_prior(log_ratio: Floats, df: Floats) -> tuple[float, float]:
    """Return the most probable log level and ν.

    The prior is flat in 1/ν, so that a few units that happen to agree do not prove ν infinite.
    """
    # Sorted, every step-th unit stands for its neighbours.
    step = len(df) // 2000 + 1
    sample = np.lexsort((log_ratio, df))[step // 2 :: step]
    ratios, dfs = log_ratio[sample], df[sample]

    def loss(point: Floats) -> float:
        densities = _log_densities(ratios - point[0], dfs, np.exp(point[1]))
        return float(point[1] / len(df) - np.logaddexp(*densities).mean())

    bounds = [(None, None), tuple(np.log(_DF_RANGE))]
    best = minimize(loss, [0.0, 1.5], method="L-BFGS-B", jac="3-point", bounds=bounds, tol=1e-13).x
    return float(best[0]), float(np.exp(best[1]))
