"""One t for each unit's error, which is right about how well noise alone explains its estimate.

The posterior of σ² is a mixture of inverse gammas, so the error is a mixture of t's. A list rests
on that mixture's far tail, which a t of the same moments makes much too thin. This t has the
mixture's density at its peak, and at the distance between the estimate and 0.
"""

import numpy as np
from scipy.special import poch

from .._input import Summary
from .._noise import Moderated, NoiseModel, Variances
from .._runtime import Floats

# The second point is at least this many standard errors out, where tails begin to differ.
_LEAST_DISTANCE = 3.0
# The shape, which is half the df, is found by bisection between a Cauchy's and about a normal's.
_LEAST_SHAPE, _MOST_SHAPE, _STEPS = 0.5, 1e7, 14
_BLOCK = 2**13


def errors_about_zero(summary: Summary, noise: NoiseModel) -> Moderated:
    """Apply the model of the noise to observed units, each by itself."""
    if summary.known:
        return noise.moderate(summary)
    out = np.empty((2, len(summary)))
    for start in range(0, len(summary), _BLOCK):
        block = slice(start, start + _BLOCK)
        out[:, block] = _errors(summary.take(block), noise)
    return Moderated(summary.mean, *out)


def _errors(summary: Summary, noise: NoiseModel) -> tuple[Floats, Floats]:
    share, shape, rate = noise.components(summary)
    squared_scale, df = match_t(share, shape, rate / summary.n, summary.mean)
    # The noise may have heavy tails of its own, even if σ² is beyond doubt.
    sure = Variances(np.zeros(1), np.full(1, 1.0 / _MOST_SHAPE))
    df = np.minimum(df, noise.tail_df(summary, sure))
    if summary.is_known.any():
        _, *known = noise.moderate(summary)
        squared_scale, df = np.where(summary.is_known, known, (squared_scale, df))
    return squared_scale, df


def match_t(share: Floats, shape: Floats, rate: Floats, at: Floats) -> tuple[Floats, Floats]:
    """Return the squared scale and df of a t, for normals whose variances are inverse gammas.

    The first three arguments are (components, units).
    """
    heights = share * poch(shape, 0.5) / np.sqrt(rate)  # of the densities at 0, times √(2π)
    peak = heights.sum(axis=0)
    distance = np.maximum(np.abs(at), _LEAST_DISTANCE / peak)
    falls = (shape + 0.5) * np.log1p(0.5 * distance**2 / rate)
    fall = -np.log(np.sum(heights * np.exp(-falls), axis=0) / peak + 1e-300)

    half_square = 0.5 * (distance * peak) ** 2
    step = 0.5 * np.log(_MOST_SHAPE / _LEAST_SHAPE)
    found = np.full(len(peak), _LEAST_SHAPE)
    for _ in range(_STEPS):
        trial = found * np.exp(step)
        heavier = (trial + 0.5) * np.log1p(half_square / _squared_height(trial)) <= fall
        found, step = np.where(heavier, trial, found), 0.5 * step
    squared_scale = _squared_height(found) / (found * peak**2)
    # If a Cauchy of that height is still too thin, the tail matters more than the peak.
    ratio = np.minimum(np.sqrt(0.5 * np.pi) * distance * peak * np.exp(-fall), 0.5)
    cauchy = distance * 2.0 * ratio / (1.0 + np.sqrt(1.0 - 4.0 * ratio**2))
    widened = np.where(found == _LEAST_SHAPE, cauchy**2, 0.0)
    return np.maximum(squared_scale, widened), 2.0 * found


def _squared_height(shape: Floats) -> Floats:
    """Return (Γ(shape + ½)/Γ(shape))², to within 1%."""
    return shape - 0.25 + 1.0 / (32.0 * shape - 1.4)
