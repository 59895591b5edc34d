"""What the rows show about the noise, where it departs from the normal model."""

import numpy as np
from scipy.special import bdtrc, expit

from .._input import Summary
from .._runtime import Floats, Mask

_MOST_UNITS = 100_000


def noise_skewness(summary: Summary) -> float:
    """Return the mean of the units' sample skewness if it is clear and matters, or else 0."""
    if summary.skewness is None or summary.known:
        return 0.0
    some = summary.glance(_MOST_UNITS)
    assert some.skewness is not None
    usable = np.isfinite(some.skewness)
    skewness, n = some.skewness[usable], some.n[usable]
    if len(n) < 30:
        return 0.0
    clear = abs(_skewness_score(some)) > 4.5
    # Noise of a small skewness g gives about g·(n − 1)(n − 2)/(n·(n + 3)) on average.
    sizeable = abs(skewness.mean()) > 0.3 * np.mean((n - 1.0) * (n - 2.0) / (n * (n + 3.0)))
    # When the means are far apart beside their noise, nothing is shrunk and no harm is done.
    low, high = np.percentile(some.mean[usable], [25, 75])
    matters = np.median(np.sqrt(some.variance[usable] / n)) > 0.02 * (high - low)
    return float(skewness.mean()) if clear and sizeable and matters else 0.0


def doubt_about_normality(summary: Summary) -> float:
    """Return a number from 0 to 1 that rises with signs of skewness, odd tails or rounding."""
    # A few thousand units show any departure that is large enough to matter.
    some = summary.glance(2000)
    evidence = 0.5 * (_skewness_score(some) ** 2 + _kurtosis_score(some) ** 2)
    # Coarse rounding makes many units share one sample variance.
    few = summary.glance(500)
    variances = np.sort(few.variance[few.df > 0])
    repeats = np.isclose(variances[1:], variances[:-1], rtol=1e-6, atol=0.0)
    return float(expit(evidence + 50.0 * repeats.sum() / max(len(variances), 1) - 7.0))


def variance_follows_estimate(summary: Summary) -> bool:
    """Whether the variances were computed from the estimates, as p(1 − p) is from p.

    Units of like variance then have like estimates, more so than their own noise allows.
    """
    some = summary.glance(5000)
    some = some.take(some.observed & (some.variance > 0))
    if len(some) < 10:
        return False
    # Scrambling first breaks ties at random, in case the units come sorted by estimate.
    some = some.take(np.random.default_rng(0).permutation(len(some))[: len(some) // 2 * 2])
    close = _close_pairs(some.take(np.argsort(some.variance, kind="stable")))
    # Independent noise allows a fifth. Rounding or overstated errors would raise any pair's chance.
    chance = max(0.2, _close_pairs(some).mean())
    sizeable = close.mean() > chance + 0.15
    return bool(sizeable and bdtrc(close.sum() - 1, len(close), chance) < 1e-5)


def _close_pairs(summary: Summary) -> Mask:
    errors = np.sqrt(summary.variance / summary.n)
    gaps = np.abs(summary.mean[1::2] - summary.mean[::2])
    return gaps < 0.25 * np.hypot(errors[1::2], errors[::2])


def _skewness_score(summary: Summary) -> float:
    assert summary.skewness is not None
    usable = np.isfinite(summary.skewness)
    n = summary.n[usable]
    return _score(summary.skewness[usable] / np.sqrt(6.0 * (n - 2.0) / ((n + 1.0) * (n + 3.0))))


def _kurtosis_score(summary: Summary) -> float:
    assert summary.kurtosis is not None
    usable = np.isfinite(summary.kurtosis) & (summary.n > 3)
    n = summary.n[usable]
    variance = 24.0 * n * (n - 2.0) * (n - 3.0) / ((n + 1.0) ** 2 * (n + 3.0) * (n + 5.0))
    return _score((summary.kurtosis[usable] - 3.0 * (n - 1.0) / (n + 1.0)) / np.sqrt(variance))


def _score(z: Floats) -> float:
    # Under normal noise each z has mean 0 and variance 1. Heavy tails raise the variance.
    return float(z.mean() * np.sqrt(len(z)) / max(z.std(), 1.0)) if len(z) else 0.0
