"""The allowance for noise that the units share.

A unit's tested coefficient b is its effect plus noise, and its residuals are noise alone. If
units share their noise, the residuals predict b's, by the same coefficients in every unit. So
b is regressed on the residuals across units, which amounts to generalised least squares. How
much noise is left is read from the median unit, within the range that the residuals allow.

Whatever lies beyond that range is real and widespread. Such effects resemble the noise's own
patterns, so the regression would remove them, and the trust in it fades.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import fdtri, stdtrit

from .._runtime import Floats, Mask
from ._design import Design, inverse_root
from ._evidence import Evidence
from ._least_squares import Cells, UnitFits
from ._rows import RowCovariance, fit_rows
from ._variances import Variances

# Learning begins at this many units more than residual dimensions, and is trusted at twice that.
_SPARE_UNITS = 30
# The regression weighs units as a t with these degrees of freedom would, so effects count little.
_ROBUST_DF = 4.0
_REGRESSION_STEPS = 30
# The noise that is left may lie this many standard deviations above its typical value.
_PLAUSIBLE = 3.0
# Its link to the units' precision is not followed beyond this quantile.
_MOST_PRECISE = 0.95
# The trust is 1/e when widespread effects have this variance, in units of the plain noise's.
_SIGNAL_SCALE = 0.7
# A pattern of noise of which the conditions explain over this share is the conditions' own.
_CONFOUNDED = 0.8
# Each unit has its own mix of the patterns, so its noise in b has its own scale. That doubt adds
# this times structure/d² to 1/df. It is set so that random splits of real matrices call nothing.
_MISMATCH = 1.5
# These keep divisions finite, when most coefficients are exactly 0 or one unit fixes a slope.
_TINY = 1e-12
_MOST_LEVERAGE = 0.9


class Allowance(NamedTuple):
    """The adjusted analysis, and how far to trust it.

    Attributes
    ----------
    by_units, by_signal
        The trust that the number of units allows, and that the effects allow. Each is 0 to 1.
    structure, strongest
        The shares of the residual dimensions that correlation takes away, and of the residual
        variance that the strongest pattern holds.
    noise_left
        The typical unit's error variance, over that of the plain analysis.
    suspect
        Whether the conditions differ along the noise's patterns by more than chance allows.
    """

    evidence: Evidence | None
    by_units: float
    by_signal: float = 1.0
    structure: float = 0.0
    strongest: float = 0.0
    noise_left: float = 1.0
    suspect: bool = False

    @property
    def trust(self) -> float:
        """The adjusted analysis's share in the result."""
        return self.by_units * self.by_signal


def allow_for_shared_noise(
    design: Design,
    cells: Cells,
    fits: UnitFits,
    plain: Evidence,
    moderate: Callable[[Floats, Floats], Variances],
) -> Allowance:
    """Analyse the cells again. ``moderate`` pools variances, given their degrees of freedom."""
    teaching = (fits.variance > 0) & ~np.isnan(fits.coefficient)
    by_units = float(np.clip(teaching.sum() / (design.residual_df + _SPARE_UNITS) - 1, 0, 1))
    d = design.residual_df
    # One residual direction has no other to be compared with.
    if by_units == 0 or d < 2:
        return Allowance(None, 0.0)

    rows = fit_rows(design.residual_basis(), cells.take(teaching), fits.df[teaching])
    filled = rows.fill(cells)[0]
    white, tested = rows.whitener @ filled, design.tested.T @ filled
    squares = np.sum(white**2, axis=0) * (fits.variance > 0)
    variances = moderate(squares / np.maximum(fits.df, 1), fits.df * rows.share_with_noise)
    doubt = _MISMATCH * rows.structure / d**2 + _doubt_about_tails(design, rows, white, cells.seen)
    sd, df = np.sqrt(variances.variance), 1 / (1 / variances.df + doubt)

    precision = np.where(teaching, 1 / (sd * np.sqrt(fits.unscaled)), 0.0)
    slopes, leverage = _regress(tested * precision, white * precision, rows, teaching)
    left = (tested - slopes @ white) / (1 - leverage)
    typical, spread = rows.leftover()
    typical /= (1 - leverage[teaching].mean()) ** 2
    predictor = design.tested - rows.whitener.T @ slopes.T
    standard, inflation = _standardize(left / sd, predictor / np.sqrt(typical), rows, cells.seen)

    # However little noise is typically left, b may be as noisy as the median direction.
    most = max(typical * np.exp(_PLAUSIBLE * spread), float(np.median(rows.variances)))
    axes = _principal_axes(standard[:, teaching])
    standard = axes.T @ standard
    noise, excess = np.empty(standard.shape), 0.0
    for axis, statistics in enumerate(standard):
        noise[axis], beyond = _noise_left(statistics, sd, df, teaching, typical, most)
        excess = max(excess, beyond)

    # The square of the t statistic between the conditions and the pattern that was removed.
    removed = np.linalg.norm(slopes, 2) ** 2
    alignment = removed / max(1 - typical, 1 / d)
    limit = max(d * _CONFOUNDED / (1 - _CONFOUNDED), fdtri(1, d, 0.999))
    signal = excess + removed * max(1 - limit / max(alignment, 1.0), 0.0)

    blank = np.where(np.isnan(plain.estimate), np.nan, 1.0)
    evidence = Evidence(
        design.scale * left[-1] * blank,
        design.scale**2 * variances.variance * noise[-1] * inflation * blank,
        np.mean(standard**2 / noise, axis=0) * blank,
        df,
    )
    gain = variances.variance * noise.mean(axis=0) * inflation * design.scale**2 / plain.error_variance
    return Allowance(
        evidence,
        by_units,
        float(np.exp(-((signal / _SIGNAL_SCALE) ** 2))),
        rows.structure,
        float(rows.measured.max() / d),
        float(np.median(gain[teaching])),
        bool(alignment > fdtri(1, d, 0.99)),
    )


def _doubt_about_tails(design: Design, rows: RowCovariance, white: Floats, seen: Mask) -> float:
    """Return what heavy-tailed noise adds to 1/df, if a few rows carry much of the contrast.

    An estimate a′y has the noise's excess kurtosis times Σa⁴. At 1/n, as with equal groups, a
    wild cell raises the unit's variance enough to make up for it. A t's kurtosis is about
    6/df, but a few residuals show only a small part of the noise's, so none is divided by 6.
    """
    shares = np.mean(design.tested**2, axis=1)
    imbalance, d = shares @ shares - 1 / len(shares), len(white)
    own = np.diag(rows.precision)
    free = own > _TINY**0.5 * own.max()
    # Each cell's distance from its prediction by the others, in its unit's standard deviations.
    lengths = np.linalg.norm(white, axis=0)
    squares = (rows.whitener.T[free] @ (white / np.where(lengths > 0, lengths, 1.0))) ** 2
    squares = (squares / own[free, None])[seen[free] & (lengths > 0)]
    kurtosis = np.mean(squares**2) / squares.mean() ** 2 * (d + 2) / d - 3
    return float(max(kurtosis * imbalance, 0.0))


def _regress(
    tested: Floats, white: Floats, rows: RowCovariance, teaching: Mask
) -> tuple[Floats, Floats]:
    """Return the robust ridge slopes of each tested row on ``white``, and the units' leverages.

    Units that do not teach are 0 in both. The ridge is the one that the rows' covariance has.
    """
    gram = white @ white.T
    penalty = gram.trace() * rows.ridge / (rows.variances * np.sum(rows.measured / rows.variances))
    inverse = np.linalg.inv(gram + np.diag(penalty))
    slopes = np.zeros((len(tested), len(white)))
    for _ in range(_REGRESSION_STEPS):
        left = tested - slopes @ white
        size = np.sum(left**2, axis=0)
        # The median of a χ² on k degrees of freedom, over k, is about (1 − 2/9k)³.
        usual = np.median(size[teaching]) / (len(left) * (1 - 2 / (9 * len(left))) ** 3)
        weight = (_ROBUST_DF * usual + _TINY) / (_ROBUST_DF * usual + _TINY + size)
        weight /= weight[teaching].mean()
        slopes += ((left * weight) @ white.T - slopes * penalty) @ inverse
    leverage = weight * np.sum(inverse @ white * white, axis=0)
    return slopes, np.minimum(leverage, _MOST_LEVERAGE)


def _standardize(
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


def _principal_axes(standard: Floats) -> Floats:
    """Return the axes among the tested columns along which the units' directions spread."""
    directions = standard / np.maximum(np.linalg.norm(standard, axis=0), _TINY)
    return np.linalg.eigh(directions @ directions.T)[1]


def _noise_left(
    statistics: Floats, sd: Floats, df: Floats, teaching: Mask, typical: float, most: float
) -> tuple[Floats, float]:
    """Return each statistic's variance if it has no effect, and the median's excess over ``most``.

    Noise beyond the typical comes from patterns that the residuals missed. It may be in proportion
    to a unit's own, or the same for all: the precise and the other half of the units tell which.
    """
    precision = np.median(sd[teaching]) ** 2 / sd**2
    precision = np.minimum(precision, np.quantile(precision[teaching], _MOST_PRECISE))
    found = _null_variance(statistics[teaching], df[teaching])
    noise = np.full(len(sd), np.clip(found, typical, most))
    halves = teaching & (precision > 1), teaching & (precision <= 1)
    if found > typical and min(half.sum() for half in halves) >= _SPARE_UNITS:
        rise = np.diff([_null_variance(statistics[half], df[half]) for half in halves])
        run = np.diff([np.median(precision[half]) for half in halves])
        same_for_all = np.clip(rise / run / (found - typical), 0, 1)
        noise += (noise - typical) * same_for_all * (precision - 1)
    return noise, max(found - most, 0.0)


def _null_variance(statistics: Floats, df: Floats) -> float:
    """Return the squared scale of the t that fits the median of the units with no effect.

    Their number is judged from how many lie within that t's central 95%.
    """
    sizes, nulls = np.sort(np.abs(statistics)), float(len(statistics))
    quartile, edge = stdtrit(np.median(df), [0.75, 0.975])
    for _ in range(4):
        scale = np.interp((nulls - 1) / 2, np.arange(len(sizes)), sizes) / quartile
        nulls = min(np.searchsorted(sizes, scale * edge, side="right") / 0.95, len(sizes))
    return float(scale**2)
