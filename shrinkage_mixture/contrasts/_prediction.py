"""Predicting the noise in the tested coefficients from the residuals, across units."""

from typing import NamedTuple

import numpy as np

from .._runtime import Floats, Mask
from ._design import inverse_root
from ._rows import RowCovariance

# The regression weighs units as a t with these degrees of freedom would, so effects count little.
_ROBUST_DF = 4.0
_REGRESSION_STEPS = 30
# These keep divisions finite, when most coefficients are exactly 0 or one unit fixes a slope.
_TINY = 1e-12
_MOST_LEVERAGE = 0.9


class Regression(NamedTuple):
    """The slopes, and for each unit its leverage and a factor of its variance.

    Units that are nearly copies teach the rows' covariance their own pattern, which makes their
    whitened residuals small. That is right only if they also teach the slopes. So ``doubt`` is how
    many times less the robust weights leave known about a unit's pattern than equal weights would.
    """

    slopes: Floats
    leverage: Floats
    doubt: Floats


def regress(tested: Floats, white: Floats, rows: RowCovariance, teaching: Mask) -> Regression:
    """Fit the robust ridge slopes of each tested row on ``white``.

    Units that do not teach are 0 in both. The ridge is the one that the rows' covariance has.
    """
    gram = white @ white.T
    penalty = gram.trace() * rows.ridge / (rows.variances * np.sum(rows.measured / rows.variances))
    inverse = np.linalg.inv(gram + np.diag(penalty))
    # From slopes of 0, a block of units whose noise is nearly all shared would look like outliers.
    slopes = tested @ white.T @ inverse
    for _ in range(_REGRESSION_STEPS):
        left = tested - slopes @ white
        size = np.sum(left**2, axis=0)
        # The median of a χ² on k degrees of freedom, over k, is about (1 − 2/9k)³.
        usual = np.median(size[teaching]) / (len(left) * (1 - 2 / (9 * len(left))) ** 3)
        weight = (_ROBUST_DF * usual + _TINY) / (_ROBUST_DF * usual + _TINY + size)
        weight /= weight[teaching].mean()
        slopes += ((left * weight) @ white.T - slopes * penalty) @ inverse
    equal = np.sum(inverse @ white * white, axis=0)
    inverse = np.linalg.inv((white * weight) @ white.T + np.diag(penalty))
    robust = np.sum(inverse @ white * white, axis=0)
    leverage = np.minimum(weight * robust, _MOST_LEVERAGE)
    # Each is taken without the unit itself, so that a lone effect casts no doubt on itself.
    doubt = robust / (1 - leverage) * (1 - np.minimum(equal, _MOST_LEVERAGE)) / (equal + _TINY)
    return Regression(slopes, leverage, np.maximum(doubt, 1.0))


def standardize(
    left: Floats, predictor: Floats, rows: RowCovariance, seen: Mask
) -> tuple[Floats, Floats]:
    """Put units with missing cells on the scale of the others.

    The errors of the cells that were filled in reach ``left`` through ``predictor``. Also return
    the factor by which they raise its variance.
    """
    standard, inflation, k = left.copy(), np.ones(left.shape[1]), len(left)
    for units, missing, covariance in rows.gaps(seen, k * k):
        reach = predictor[missing]
        total = np.eye(k) + reach.transpose(0, 2, 1) @ covariance @ reach
        standard[:, units] = np.einsum("uab,bu->au", inverse_root(total), left[:, units])
        inflation[units] = np.trace(total, axis1=1, axis2=2) / k
    return standard, inflation
