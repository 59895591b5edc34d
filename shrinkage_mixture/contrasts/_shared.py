"""The allowance for noise that the units share.

A unit's tested coefficient b is its effect plus noise, and its residuals are noise alone. If
units share their noise, the residuals predict b's, by the same slopes in every unit. So b is
regressed on the residuals across units, which amounts to generalised least squares. How much
noise is left is read from the median unit, within the range that the residuals allow.

Real effects may follow the same patterns. The tests take the prediction for noise, unless chance
cannot explain the differences. The effects get back the share of it that is probably real.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import chdtri, fdtri, stdtrit

from .._runtime import Floats, Mask
from ._evidence import Evidence
from ._findings import PLAUSIBLE, Notes
from ._least_squares import UnitFits
from ._patterns import STEPS, Patterns, fit_patterns
from ._real_share import real_share
from ._variances import Variances

# Each unit has its own mix of the patterns, so its noise has its own scale. That adds to 1/df this
# over d², times the share of dimensions lost to correlation. With less, null splits make calls.
_MISMATCH = 1.5
# The regression weighs units as a t with these degrees of freedom would, so effects count little.
_ROBUST_DF = 4.0
# The allowance has a weight of 1/e when widespread effects have this variance, over the noise's.
_SIGNAL_SCALE = 0.7
# A pattern of noise of which the conditions explain over this share is the conditions' own.
_CONFOUNDED = 0.8
# On random splits of real matrices, the log of the noise that is left varies by this much more
# than its theory says.
_ROUGHNESS = 0.15


def allow_for_shared_noise(
    plain: Evidence,
    fits: UnitFits,
    d: int,
    imbalance: float,
    moderate: Callable[[Floats, Floats], Variances],
    notes: Notes,
) -> Evidence:
    """Subtract the predicted noise. The contrast's rows have ``imbalance`` times the variance."""
    patterns, used = fit_patterns(fits, d), fits.informative
    own_df = fits.df * patterns.multiplicity.sum() / d
    variances = moderate(patterns.squares / np.maximum(fits.df, 1), own_df)
    first, second = (patterns.average(patterns.variances**power) for power in (1, 2))
    df = 1 / (1 / variances.df + _MISMATCH * (1 - first**2 / second) / d**2)

    base = variances.variance * np.nan_to_num(fits.unscaled, nan=1.0)
    tested, sd = np.nan_to_num(fits.coefficients), np.sqrt(base.mean(axis=0))
    slopes, leverage, inflation = _regress(tested / sd, patterns.white / sd, patterns, used)
    left = (tested - slopes @ patterns.white) / (1 - leverage)
    typical, spread = patterns.leftover()
    typical /= (1 - leverage[used].mean()) ** 2

    # The t² between the conditions and a pattern beyond which the pattern is not noise.
    most_alignment = max(d * _CONFOUNDED / (1 - _CONFOUNDED), fdtri(1, d, 0.999))
    # However little noise is typically left, b may keep as much as independent rows would give,
    # or as much as the prediction brings in with the residuals' own noise.
    gain = min(1 + np.max(slopes**2 @ (1 / patterns.variances[:-1])), 1 + most_alignment / d)
    most = max(typical * np.exp(PLAUSIBLE * spread), typical * gain, imbalance)
    # With several contrasts, noise is measured along the axes in which the units spread.
    standard = (left / np.sqrt(base * inflation))[:, used]
    axes = np.linalg.eigh(np.tanh(standard) @ np.tanh(standard).T)[1]
    found = np.array([_null_variance(row, df[used]) for row in axes.T @ standard])
    noise = np.clip(found, typical, most)
    left = (axes * np.sqrt(noise.mean() / noise)) @ axes.T @ left

    removed = np.linalg.norm(slopes, 2) ** 2 - imbalance * max(1 - typical, 1 / d) * most_alignment
    signal = (max(found.max() - most, 0.0) + max(removed, 0.0)) / imbalance
    trust = float(np.exp(-((signal / _SIGNAL_SCALE) ** 2)))
    weight, before = trust * patterns.sharing, plain.error_variance
    after = before + weight * (base * inflation * noise.mean() - before)

    predicted = patterns.sharing * (plain.estimate - left)
    chance = max(np.mean(np.maximum(1 - typical * base / before, 0.0)[:, used]), 1 / d)
    total = np.mean(standard**2 * (1 - 2 / np.maximum(df[used], 3))) / max(found.max(), typical)
    real, real_variance, uncertain, widespread = real_share(
        patterns,
        np.mean((predicted**2 / before)[:, used]) / chance,
        found.max() / typical / imbalance,
        # The squared median of n normals has a relative variance of 5.4/n.
        np.sqrt(spread**2 + 5.4 / used.sum() + _ROUGHNESS**2),
        max(total - 1, 0.0),
    )
    noise_left = np.median((after / before)[:, used])
    notes.about_sharing(trust, patterns.strongest, noise_left, real, imbalance)
    uncertainty = uncertain * np.maximum(before - after, 0.0) + spread * weight * after
    return Evidence(
        plain.estimate - trust * predicted,
        after,
        plain.df + weight * (df - plain.df),
        real * trust * predicted,
        plain.overlooked_variance + uncertainty + real_variance * (trust * predicted) ** 2,
        widespread * (1 - typical / noise.mean()) * weight * after,
    )


def _regress(
    tested: Floats, white: Floats, patterns: Patterns, used: Mask
) -> tuple[Floats, Floats, Floats]:
    """Return robust ridge slopes of each tested row, and each unit's leverage and variance factor.

    The ridge is the one that the patterns have. Units that are nearly copies make a pattern of
    their own, and so get small whitened residuals. That is right only if they also fix its slope.
    So the factor is how many times less the robust weights leave known about a unit's prediction
    than equal weights would.
    """
    white, k = white * used, len(tested)
    gram = white @ white.T
    penalty = gram.trace() * patterns.penalty
    inverse = np.linalg.inv(gram + np.diag(penalty))
    # From slopes of 0, a block of units whose noise is nearly all shared would look like outliers.
    slopes = tested @ white.T @ inverse
    for _ in range(STEPS):
        left = tested - slopes @ white
        size = np.sum(left**2, axis=0)
        usual = _ROBUST_DF * np.median(size[used]) / chdtri(k, 0.5) + np.finfo(float).eps
        weight = usual / (usual + size)
        weight /= weight[used].mean()
        slopes += ((left * weight) @ white.T - slopes * penalty) @ inverse
    equal = np.sum(inverse @ white * white, axis=0)
    robust = np.sum(np.linalg.inv(white * weight @ white.T + np.diag(penalty)) @ white * white, 0)
    # Each is taken without the unit itself, so that a lone effect does not count against itself.
    kept, kept_if_equal = (np.maximum(1 - h, 1 / len(gram) / 2) for h in (weight * robust, equal))
    factor = robust / kept * kept_if_equal / (equal + np.finfo(float).eps)
    return slopes, 1 - kept, np.maximum(factor, 1.0)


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
