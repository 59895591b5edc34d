"""How much noise is left after the prediction, and how heavy its tails may be."""

import numpy as np
from scipy.special import stdtrit

from .._runtime import Floats, Mask
from ._design import Design
from ._rows import RowCovariance

# Each unit has its own mix of the patterns, so its noise has its own scale. That doubt adds this
# times structure/d² to 1/df. It is set so that random splits of real matrices call nothing.
_MISMATCH = 1.5
# The noise's link to the units' precision needs this many units in each half, and is not followed
# beyond this quantile.
_FEWEST_IN_HALF, _MOST_PRECISE = 30, 0.95
# A row with less than this share of the largest precision is one that the design fits exactly.
_FITTED = 1e-6


def doubt_about_scale(design: Design, rows: RowCovariance, white: Floats, seen: Mask) -> float:
    """Return what must be added to 1/df, since a unit's residuals show its noise only roughly."""
    mismatch = _MISMATCH * rows.structure / design.residual_df**2
    return mismatch + _doubt_about_tails(design, rows, white, seen)


def _doubt_about_tails(design: Design, rows: RowCovariance, white: Floats, seen: Mask) -> float:
    """Return what heavy-tailed noise adds to 1/df, if a few rows carry much of the contrast.

    An estimate a′y has the noise's excess kurtosis times Σa⁴. At 1/n, as with equal groups, a
    wild cell raises the unit's variance enough to make up for it. A t's kurtosis is about
    6/df, but a few residuals show only a small part of the noise's, so none is divided by 6.
    """
    shares = np.mean(design.tested**2, axis=1)
    imbalance, d = shares @ shares - 1 / len(shares), len(white)
    own = np.diag(rows.precision)
    free = own > _FITTED * own.max()
    # Each cell's distance from its prediction by the others, in its unit's standard deviations.
    lengths = np.linalg.norm(white, axis=0)
    squares = (rows.whitener.T[free] @ (white / np.where(lengths > 0, lengths, 1.0))) ** 2
    squares = (squares / own[free, None])[seen[free] & (lengths > 0)]
    kurtosis = np.mean(squares**2) / squares.mean() ** 2 * (d + 2) / d - 3
    return float(max(kurtosis * imbalance, 0.0))


def own_leftover(rows: RowCovariance, white: Floats, df: Floats, teaching: Mask) -> Floats:
    """Return how many times the typical share of its noise each unit keeps, at least 1.

    A unit whose residuals lie in the faint directions has little in common with the others, so
    they predict less of it. That is believed as far as the units differ by more than chance.
    """
    precisions, squares = 1 / rows.variances[rows.ordinary], white[rows.ordinary] ** 2
    usual = precisions.mean() * squares.sum(axis=0)
    ratio = np.divide(precisions @ squares, usual, out=np.ones(len(usual)), where=usual > 0)
    # Missing cells leave fewer residuals, whose mix varies more.
    chance = rows.leftover()[1] ** 2 * np.mean(len(white) / df[teaching])
    found = ratio[teaching].var()
    real = 1 - chance / found if found > chance else 0.0
    return 1 + real * np.maximum(ratio - 1, 0.0)


def principal_axes(standard: Floats) -> Floats:
    """Return the axes among the tested columns along which the units' directions spread."""
    lengths = np.linalg.norm(standard, axis=0)
    directions = standard / np.where(lengths > 0, lengths, 1.0)
    return np.linalg.eigh(directions @ directions.T)[1]


def noise_left(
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
    if found > typical and min(half.sum() for half in halves) >= _FEWEST_IN_HALF:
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
