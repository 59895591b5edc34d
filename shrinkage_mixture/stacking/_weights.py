"""How much weight each candidate gets.

If the noise is normal, the likelihood of unseen units is the sharpest judge there is. If it is not,
the likelihood is fooled by whatever the model of the noise leaves out. The mixtures then count only
as far as they differ from the normal prior by more than that could explain. The weights are the
average of the two cases, by the chance that the noise is normal.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from .._input import Summary
from .._noise import NoiseModel, repeated_share
from .._runtime import Floats

# The weights before any data. Fewer units than the last number cannot show a shape, and favour the
# normal prior, whose intervals hold with a handful.
_BEFORE = {"flexible": 3.0, "nig_mixture": 1.2, "trend": 2.5, "scaled": 5.0}
_UNITS_FOR_A_SHAPE = 50.0
# No one unit may count against a candidate by more than this, in log density.
_WORST_SCORE = 10.0
# A unit counts by its noise, up to this many times that quantile of it.
_MOST_NOISE, _NOISY = 2.0, 0.9
# Scores count in full up to this many units, and then fall by this power to this share.
_UNTEMPERED, _TEMPERING, _LEAST_TEMPER = 20.0, 0.1, 0.5
# Noise of unknown shape may have this excess kurtosis, beyond twice its squared skewness. The
# squared correlation of its errors in x and in log S² may be as high as the second number.
_KURTOSIS, _MOST_SHARED = 3.0, 0.9
# The further lead in log density that lets a candidate take such noise for normal.
_DECISIVE = 8.0
# What the model of the noise leaves out may move an estimate by (this + g²)/n of its squared
# standard error, and by up to the second number more if the data are rounded.
_LEFT_OUT, _BY_ROUNDING = 0.5, 3.0
# With more observations than this, a unit's own variance is worth more than a pooled one.
_FEW_ROWS = 5.0
# The most weight that the mixtures of (μ, σ²) get for the variances. The rest do about as well,
# and err in other ways.
_MOST_FOR_VARIANCES = 0.55
_LEAST_WEIGHT = 0.01


class Evidence(NamedTuple):
    """What is known about the candidates. The normal prior is first, and the flexible one next."""

    names: list[str]
    units: Summary
    noise: NoiseModel
    normal: float  # the chance that the noise is normal
    of_mean: Floats  # candidates × units: the log density of an unseen sample mean
    joint: Floats  # the same with its variance, for the candidates after the flexible one
    shifts: Floats  # candidates × units: how far each moves the sample mean
    pull: Floats  # the share of its distance from the centre that the normal prior takes for noise
    link_size: float  # the number of slopes that the first two candidates have fitted
    scale: float  # the number of units that each one here stands for


def mean_weights(evidence: Evidence) -> Floats:
    """Return the candidates' weights for the means."""
    names, units, noise, normal, of_mean, _, shifts, pull, link_size, scale = evidence
    error, count = noise.variances(units).mean / units.n, noise.count(units)
    # The cost of a wrong prior is proportional to a unit's noise, but a few must not decide.
    capped = np.minimum(error, _MOST_NOISE * np.quantile(error, _NOISY))
    importance = _temper(evidence) * scale * capped * capped.sum() / (capped @ capped)
    before = [(_UNITS_FOR_A_SHAPE / (scale * len(units))) ** 2, *(_BEFORE[n] for n in names[1:])]
    log_weight = np.log(before) + _relative(of_mean) @ importance
    log_weight[:2] -= link_size
    if_normal = softmax(log_weight)

    log_weight[2:] -= _DECISIVE + _gain_by_shared_noise(units, noise, pull) @ importance
    mixtures = softmax(log_weight[1:])
    seen = (capped / error) @ (mixtures @ shifts[1:] - shifts[0]) ** 2
    left_out = _LEFT_OUT + noise.skewness**2 + _BY_ROUNDING * repeated_share(units)
    explained = min(np.sum(capped * left_out / count) / max(seen, 1e-300), 1.0)
    return normal * if_normal + (1.0 - normal) * np.append(explained, (1.0 - explained) * mixtures)


def linear_share(evidence: Evidence) -> float:
    """Return the share of the normal prior's weight for the means that the linear rule takes."""
    if evidence.units.skewness is None:
        return 0.0
    return (1.0 - evidence.normal) * min(_FEW_ROWS / float(np.median(evidence.units.df + 1.0)), 1.0)


def variance_weights(evidence: Evidence, for_means: Floats) -> Floats:
    """Return the weights for the variances. Those of the first two all go to the first."""
    if len(evidence.names) <= 2:
        return np.eye(len(evidence.names))[0]
    share = _MOST_FOR_VARIANCES * max(evidence.normal, for_means[2:].sum())
    scores = _temper(evidence) * evidence.scale * _relative(evidence.joint).sum(axis=1)
    return np.append([1.0 - share, 0.0], share * softmax(scores))


def pruned(weights: Floats) -> Floats:
    """Drop the candidates that would cost time and change nothing."""
    weights = np.where(weights < _LEAST_WEIGHT, 0.0, weights)
    return weights / weights.sum()


def _relative(scores: Floats) -> Floats:
    return np.maximum(scores - scores.max(axis=0), -_WORST_SCORE)


def _temper(evidence: Evidence) -> float:
    """A true lead grows with the units, while a lucky one does not: ask more of many units."""
    count = evidence.scale * len(evidence.units)
    return float(np.clip((_UNTEMPERED / count) ** _TEMPERING, _LEAST_TEMPER, 1.0))


def _gain_by_shared_noise(units: Summary, noise: NoiseModel, pull: Floats) -> Floats:
    """Return the most that each unit's log score can gain from the noise that x shares with S²."""
    count = noise.count(units)
    sampling = 2.0 / np.maximum(count - 1.0, 1.0) + (_KURTOSIS + 2.0 * noise.skewness**2) / count
    scatter = np.log(units.variance[units.df > 0]).var() if (units.df > 0).any() else 0.0
    return -0.5 * np.log1p(-_MOST_SHARED * pull * sampling / np.maximum(scatter, sampling + 1e-300))
