"""Signs that the estimates and their variances err together, which the mixture cannot know.

It takes a unit's variance for a clue to its true mean. If the variance repeats the estimate's
own noise, the clue only confirms that noise: the unit is shrunk too little, and too surely.
"""

import numpy as np
from scipy.special import bdtrc, digamma, fdtrc, ndtri, polygamma
from scipy.stats import rankdata

from .._input import Summary
from .._runtime import Mask
from ._units import SUBSAMPLE

# Noise alone spreads log variances by at most this much, plus this many times what normal
# noise gives them on their degrees of freedom. A wider spread may belong to the units.
_SPREAD_OF_NOISE, _HEAVY_TAILS = 0.5, 4.0
# A link matters if the variances could give away this share of the estimates' noise.
_REVEALED = 0.03
# A link through the true means has R² ≤ 1 − B, so it can never seem to give away more than this.
_MOST_BY_MEANS = 0.25
# The level of the test for a link, which runs on every fit.
_LEVEL = 1e-3


def caution_about_noise(summary: Summary, declared_known: bool) -> str | None:
    """Say how the noise will mislead the mixture, if there is a sign that it will."""
    if skewness := noise_skewness(summary):
        return (
            f"The noise is skewed: the units' sample skewness averages {skewness:.2f}. Sample "
            "means and variances then move together, which this model mistakes for "
            "structure. Use StackedShrinker, or transform the data, for example by logarithms."
        )
    if variance_follows_estimate(summary):
        return (
            "The variances are a function of the estimates, as with proportions and counts. "
            "This model then mistakes the estimates for the truth. Use StackedShrinker, or "
            "RateShrinker for counts."
        )
    if not (declared_known or summary.ties) and errors_may_share_noise(summary):
        return (
            "The standard errors move with the estimates, as they do when the noise is skewed or "
            "when they were computed from the estimates. This model mistakes that for structure, "
            "so its intervals may be far too narrow. Use StackedShrinker. If the errors did not "
            "come from the same data as the estimates, pass their squares as known_variance."
        )
    return None


def errors_may_share_noise(summary: Summary) -> bool:
    """Whether the estimates predict the variances, by a link that noise alone could make.

    If a share R² of the log variances follows the estimates, and a share B of the estimates is
    noise, then the variances could give away R²·B of that noise.
    """
    some = _noisy_sample(summary)
    if len(some) < 8:
        return False
    half_df = 0.5 * np.minimum(some.df, 1e9)
    log_variance = np.log(some.variance) - digamma(half_df) + np.log(half_df)
    spread = log_variance.var()
    if spread < 1e-12:
        return False
    narrow = spread < _SPREAD_OF_NOISE + _HEAVY_TAILS * np.median(polygamma(1, half_df))
    # A parabola, since the errors of proportions and of correlations peak in the middle. A dip
    # there is no sign of anything: noisy units are simply found further out.
    score = ndtri(rankdata(some.mean) / (len(some) + 1))
    for degree in (2, 1):
        design = np.vander(score, degree + 1)
        coefficients = np.linalg.lstsq(design, log_variance, rcond=None)[0]
        if coefficients[0] < 0:
            break
    explained = np.var(design @ coefficients) / spread
    left = len(some) - 3
    clear = fdtrc(2, left, 0.5 * left * explained / max(1.0 - explained, 1e-12)) < _LEVEL
    noise = np.mean(some.variance / some.n)
    revealed = explained * noise / max(some.mean.var(), noise)
    return bool(clear and revealed > (_REVEALED if narrow else _MOST_BY_MEANS))


def noise_skewness(summary: Summary) -> float:
    """Return the mean of the units' sample skewness if it is clear and matters, or else 0."""
    some = summary.subsample(SUBSAMPLE)
    if some.skewness is None or some.known:
        return 0.0
    usable = np.isfinite(some.skewness)
    skewness, n = some.skewness[usable], some.n[usable]
    if len(n) < 30:
        return 0.0
    # Under normal noise each z has mean 0 and variance 1. Heavy tails raise the variance.
    z = skewness / np.sqrt(6.0 * (n - 2.0) / ((n + 1.0) * (n + 3.0)))
    clear = abs(z.mean()) * np.sqrt(len(z)) > 4.5 * max(z.std(), 1.0)
    # Noise of a small skewness g gives about g·(n − 1)(n − 2)/(n·(n + 3)) on average.
    sizeable = abs(skewness.mean()) > 0.3 * np.mean((n - 1.0) * (n - 2.0) / (n * (n + 3.0)))
    # When the means are far apart beside their noise, nothing is shrunk and no harm is done.
    low, high = np.percentile(some.mean[usable], [25, 75])
    matters = np.median(np.sqrt(some.variance[usable] / n)) > 0.02 * (high - low)
    return float(skewness.mean()) if clear and sizeable and matters else 0.0


def variance_follows_estimate(summary: Summary) -> bool:
    """Whether the variances were computed from the estimates, as p(1 − p) is from p.

    Units of like variance then have like estimates, more so than their own noise allows.
    """
    some = _noisy_sample(summary)
    if len(some) < 10:
        return False
    # Scrambling first breaks ties at random, in case the units come sorted by estimate.
    some = some.take(np.random.default_rng(0).permutation(len(some))[: len(some) // 2 * 2])
    close = _close_pairs(some.take(np.argsort(some.variance, kind="stable")))
    # Independent noise allows a fifth. Rounding or overstated errors would raise any pair's chance.
    chance = max(0.2, _close_pairs(some).mean())
    sizeable = close.mean() > chance + 0.15
    return bool(sizeable and bdtrc(close.sum() - 1, len(close), chance) < 1e-5)


def _noisy_sample(summary: Summary) -> Summary:
    some = summary.subsample(5000)
    return some.take(some.observed & (some.variance > 0))


def _close_pairs(summary: Summary) -> Mask:
    errors = np.sqrt(summary.variance / summary.n)
    gaps = np.abs(summary.mean[1::2] - summary.mean[::2])
    return gaps < 0.25 * np.hypot(errors[1::2], errors[::2])
