"""Fit mixtures of a few normal distributions by EM, to several halves of the units at once.

The M step is one step of Fisher scoring on each component's marginal likelihood, which needs far
fewer steps than imputing the means would. Stopping early keeps a fit near its start, in the
directions about which the data say little.
"""

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import erfcx

from .._likelihoods import NormalLikelihood
from .._runtime import Floats
from ._hierarchy import OUTLIER_SHARE
from ._link import ENDS
from ._normals import NormalMixture

_STEPS = 14
# Each parameter's prior is worth this many units, which keeps an empty component where it is.
_PRIOR_UNITS = 0.1
# A variance is estimated as if it had this share of its standard error, and is known to be
# positive. That keeps it off 0, where intervals would collapse. The halves' spread adds the rest.
_RAISE = 0.1
# The tilt's prior mean, halfway to the conjugate prior, and its standard deviation.
_TILT, _TILT_SPREAD = 0.5, 0.4
# The trend's prior variance, as a share of the variance of the estimates.
_TREND_SHARE = 0.1
# A heavy-tailed start: the components' weights, their shares of the variance, and their gates for
# one standard deviation of z.
_PEAK_AND_TAIL = np.array([[0.8, 0.2], [0.1, 4.6], [-1.5, 1.5]])
# Many clusters start this many standard errors apart, unless there would be more than so many.
_SPACING, _MOST_CLUSTERS = 2.5, 20


class Family(NamedTuple):
    """Where a mixture starts, and whether it may depend on the units' variances."""

    shape: Literal["heavy", "two", "many"]
    conditional: bool


def fit_mixture(
    units: NormalLikelihood, halves: Floats, family: Family, normal: NormalMixture
) -> NormalMixture:
    """Fit each row of ``halves``, starting from a split of the ``normal`` prior."""
    mixture = _start(units, len(halves), family, normal)
    pseudo_counts = mixture.weight
    for _ in range(_STEPS):
        mixture = _step(mixture, units, halves, pseudo_counts, family.conditional)
    return mixture


def positive_mean(estimate: Floats, error: Floats) -> Floats:
    """Return the mean of N(estimate, error²), given that it is positive."""
    z = np.maximum(estimate / error, -1e4)
    return error * (z + np.sqrt(2.0 / np.pi) / erfcx(-z / np.sqrt(2.0)))


def _start(
    units: NormalLikelihood, fits: int, family: Family, normal: NormalMixture
) -> NormalMixture:
    # A start that is too narrow for the noise to show would never split.
    centre, variance = (
        normal.outlier_centre,
        max(normal.variance.mean(), normal.outlier_scale**2 / 6),
    )
    x, gate = units.average(units.estimate), np.zeros(1)
    if family.shape == "heavy":
        (weight, share, gate), centres = _PEAK_AND_TAIL, np.full(2, centre)
        variances, gate = variance * share, gate * family.conditional / (units.level.std() + 0.1)
    elif family.shape == "two":
        weight, variances = np.full(2, 0.5), np.full(2, variance / 4.0)
        distance = units.quantile(x, np.array([0.25, 0.75])) - centre
        centres = centre + distance * np.sqrt(
            0.75 * variance / np.mean(distance**2 + 1e-9 * variance)
        )
    else:
        # The start sees the held-out units too, so no single one may set its range.
        end = min(max(ENDS[0], 2.5 / units.counts.sum()), 0.25)
        low, high = units.quantile(x, np.array([end, 1.0 - end]))
        error = np.sqrt(units.quantile(units.average(units.noise), 0.5))
        size = int(np.clip((high - low) / (_SPACING * error), 3, _MOST_CLUSTERS))
        step = max(high - low, error) / size
        weight, variances = np.full(size, 1.0 / size), np.full(size, (step / 3.0) ** 2)
        centres = low + step * (np.arange(size) + 0.5)
    none = np.zeros((fits, len(weight)))
    return replace(
        normal,
        weight=none + weight,
        gate=none + gate,
        centre=none + centres,
        slope=none,
        variance=none + variances,
        tilt=none + (_TILT if family.conditional else normal.tilt.mean()),
        outlier_weight=np.full(fits, OUTLIER_SHARE),
    )


def _step(
    old: NormalMixture,
    units: NormalLikelihood,
    halves: Floats,
    pseudo_counts: Floats,
    conditional: bool,
) -> NormalMixture:
    joint, distance, variance, precision, outlier = terms = old.terms(units)
    scale = halves / terms.density()
    share, total = joint * scale[:, None, None], old.outlier_scale**2
    counts, weighted = _sum(share), share * precision

    prior = _PRIOR_UNITS / total
    score = _sum(weighted, distance) + prior * (old.outlier_centre - old.centre)
    centre = old.centre + score / (_sum(weighted) + prior)

    # The score and the information of each log variance, times 2.
    signal = variance * precision
    weighted_signal = share * signal
    excess = (distance**2 + units.scatter) * precision - 1.0
    information = _sum(weighted_signal, signal) + _PRIOR_UNITS / (1.0 + total / old.variance) ** 2
    # As in REML, the fitted centre has taken one degree of freedom from the squares.
    lost = _sum(weighted_signal, precision) / (_sum(weighted) + prior)
    ratio = 1.0 + (_sum(weighted_signal, excess) + lost) / information
    new = replace(
        old,
        weight=counts + pseudo_counts,
        centre=centre,
        variance=old.variance * positive_mean(ratio, _RAISE * np.sqrt(2.0 / information)),
        outlier_weight=(np.sum(outlier * scale[:, None], axis=(1, 2)) + _PRIOR_UNITS)
        / (halves.sum(axis=1) + _PRIOR_UNITS / OUTLIER_SHARE),
    )
    if conditional:
        z = units.level
        spread = float(np.average(units.average(z * z), weights=units.counts)) + 1e-9
        new = _with_trend(new, z, weighted, distance, spread / (_TREND_SHARE * total))
        new = _with_tilt(new, weighted_signal * z, signal * z, excess)
        new = _with_gates(new, z, share, counts, spread)
    return replace(new, weight=new.weight / new.weight.sum(axis=1, keepdims=True))


def _with_trend(
    mixture: NormalMixture, z: Floats, weighted: Floats, distance: Floats, prior: float
) -> NormalMixture:
    """Move each component's slope, about its own mean of z."""
    middle = _sum(weighted, z) / (_sum(weighted) + 1e-300)
    lever = z - middle[..., None, None]
    moment = weighted * lever
    score = _sum(moment, distance) - prior * mixture.slope
    step = score / (_sum(moment, lever) + prior)
    return replace(mixture, slope=mixture.slope + step, centre=mixture.centre - step * middle)


def _with_tilt(
    mixture: NormalMixture, weighted: Floats, signal: Floats, excess: Floats
) -> NormalMixture:
    """Move the tilt that the components share, by at most its prior's spread at a time."""
    score = 0.5 * _pooled(weighted, excess) + (_TILT - mixture.tilt) / _TILT_SPREAD**2
    step = score / (0.5 * _pooled(weighted, signal) + _TILT_SPREAD**-2)
    return replace(mixture, tilt=mixture.tilt + np.clip(step, -_TILT_SPREAD, _TILT_SPREAD))


def _with_gates(
    mixture: NormalMixture, z: Floats, share: Floats, counts: Floats, spread: float
) -> NormalMixture:
    """Fit πₖ(z) by linear discriminant analysis, with one more typical unit in each component."""
    sums = _sum(share, z)
    means = sums / (counts + 1.0)
    squares = _pooled(share, z * z) - np.sum(means * sums, axis=1, keepdims=True) + spread
    gate = means * (counts.sum(axis=1, keepdims=True) + 1.0) / squares
    return replace(
        mixture, gate=gate, weight=mixture.weight * np.exp(-0.5 * np.minimum(gate * means, 600.0))
    )


def _sum(first: Floats, second: Floats | None = None) -> Floats:
    """Sum an array, or a product, over the nodes and units."""
    if second is None:
        return first.sum(axis=(2, 3))
    return np.einsum("...gj,...gj->...", first, second)


def _pooled(first: Floats, second: Floats) -> Floats:
    """Sum a product over the components too."""
    return _sum(first, second).sum(axis=1, keepdims=True)
