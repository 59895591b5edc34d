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
from scipy.special import fdtri

from .._runtime import Floats
from ._design import Design
from ._evidence import Evidence
from ._least_squares import Cells, UnitFits
from ._leftover import doubt_about_scale, noise_left, own_leftover, principal_axes
from ._prediction import regress, standardize
from ._rows import RowCovariance, fit_rows
from ._variances import Variances

# Learning begins at this many units more than residual dimensions, and is trusted at twice that.
_SPARE_UNITS = 30
# The noise that is left may lie this many standard deviations above its typical value.
_PLAUSIBLE = 3.0
# The trust is 1/e when widespread effects have this variance, in units of the plain noise's.
_SIGNAL_SCALE = 0.7
# A pattern of noise of which the conditions explain over this share is the conditions' own.
_CONFOUNDED = 0.8

Moderate = Callable[[Floats, Floats], Variances]


class Allowance(NamedTuple):
    """What was found about the shared noise, and how far it was trusted.

    Attributes
    ----------
    by_units, by_signal
        The trust that the number of units allows, and that the effects allow. Each is 0 to 1.
    structure, strongest
        The shares of the residual dimensions that correlation takes away, and of the residual
        variance that the strongest pattern holds when every unit is scaled alike.
    noise_left
        The typical unit's adjusted error variance, over that of the plain analysis.
    imbalance
        How many times noisier the rows that carry the contrast are than the residuals.
    suspect
        Whether the conditions differ along the noise's patterns by more than chance allows.
    """

    by_units: float
    by_signal: float = 1.0
    structure: float = 0.0
    strongest: float = 0.0
    noise_left: float = 1.0
    imbalance: float = 1.0
    suspect: bool = False

    @property
    def trust(self) -> float:
        """The adjusted analysis's share in the result."""
        return self.by_units * self.by_signal


class _Adjusted(NamedTuple):
    """The adjusted analysis, with three variances in units of the residuals'.

    They are those of the part of b that was ``removed``, of the part that chance would have
    ``predicted``, and of what is left in ``excess`` of any plausible noise.
    """

    evidence: Evidence
    removed: float
    predicted: float
    excess: float


def allow_for_shared_noise(
    design: Design, cells: Cells, fits: UnitFits, plain: Evidence, moderate: Moderate
) -> tuple[Evidence, Allowance]:
    """Analyse the cells again. ``moderate`` pools variances, given their degrees of freedom."""
    teaching, d = fits.teaching, design.residual_df
    by_units = float(np.clip(teaching.sum() / (d + _SPARE_UNITS) - 1, 0, 1))
    # One residual direction has no other to be compared with.
    if by_units == 0 or d < 2:
        return plain, Allowance(0.0)

    rows = fit_rows(design.residual_basis(), cells.take(teaching), fits.df[teaching])
    adjusted = _adjust(design, cells, fits, rows, moderate)
    # A pooled variance is too small for a contrast that leans on a few noisy rows. It is not
    # lowered for quiet ones, which may only be alike.
    imbalance = max(float(np.mean(rows.of_each_row @ design.tested**2)), 1.0)

    # The square of the t statistic between the conditions and the pattern that was removed.
    alignment = adjusted.removed / imbalance / adjusted.predicted
    confounded = adjusted.removed * (1 - 1 / max(alignment / _most_alignment(d), 1.0))
    signal = (adjusted.excess + confounded) / imbalance

    allowance = Allowance(
        by_units,
        float(np.exp(-((signal / _SIGNAL_SCALE) ** 2))),
        rows.structure,
        rows.strongest,
        float(np.median((adjusted.evidence.error_variance / plain.error_variance)[teaching])),
        imbalance**by_units,
        bool(alignment > fdtri(1, d, 0.99)),
    )
    return plain.noisier(allowance.imbalance).blend(adjusted.evidence, allowance.trust), allowance


def _most_alignment(d: int) -> float:
    """Return the largest t² between the conditions and a pattern that may still be noise."""
    return float(max(d * _CONFOUNDED / (1 - _CONFOUNDED), fdtri(1, d, 0.999)))


def _adjust(
    design: Design, cells: Cells, fits: UnitFits, rows: RowCovariance, moderate: Moderate
) -> _Adjusted:
    """Subtract the predicted noise from the tested coefficients, and measure what is left."""
    teaching, filled = fits.teaching, rows.fill(cells)[0]
    white, tested = rows.whitener @ filled, design.tested.T @ filled
    squares = np.sum(white**2, axis=0) * (fits.variance > 0)
    variances = moderate(squares / np.maximum(fits.df, 1), fits.df * rows.share_with_noise)
    sd = np.sqrt(variances.variance)
    df = 1 / (1 / variances.df + doubt_about_scale(design, rows, white, cells.seen))

    precision = np.where(teaching, 1 / (sd * np.sqrt(fits.unscaled)), 0.0)
    slopes, leverage, doubt = regress(tested * precision, white * precision, rows, teaching)
    left = (tested - slopes @ white) / (1 - leverage)
    typical, spread = rows.leftover()
    typical /= (1 - leverage[teaching].mean()) ** 2
    predictor = design.tested - rows.whitener.T @ slopes.T
    standard, inflation = standardize(left / sd, predictor / np.sqrt(typical), rows, cells.seen)
    own = doubt * own_leftover(rows, white, fits.df, teaching)
    standard, inflation = standard / np.sqrt(own), inflation * own

    # However little noise is typically left, b may keep as much as independent rows would give,
    # or as much as the prediction brings in with the residuals' own.
    independent = design.weighted_covariance(rows.of_each_row)
    # Removing a pattern multiplies the units' own noise by 1 + t²/d. A prediction that needs more
    # is imitating real effects with faint directions, and must not excuse what it leaves of them.
    most_gain = 1 + _most_alignment(design.residual_df) / design.residual_df
    axes = principal_axes(standard[:, teaching])
    standard = axes.T @ standard
    noise, excess = np.empty(standard.shape), 0.0
    for i, axis in enumerate(axes.T):
        gain = min(np.sum((predictor @ axis) ** 2), most_gain)
        most = max(typical * np.exp(_PLAUSIBLE * spread), axis @ independent @ axis, typical * gain)
        noise[i], beyond = noise_left(standard[i], sd, df, teaching, typical, most)
        excess = max(excess, beyond)

    blank = np.where(np.isnan(fits.coefficient), np.nan, 1.0)
    evidence = Evidence(
        design.scale * left[-1] * blank,
        design.scale**2 * variances.variance * noise.mean(axis=0) * inflation * blank,
        np.mean(standard**2 / noise, axis=0) * blank,
        df,
    )
    removed = float(np.linalg.norm(slopes, 2) ** 2)
    return _Adjusted(evidence, removed, max(1 - typical, 1 / design.residual_df), excess)
