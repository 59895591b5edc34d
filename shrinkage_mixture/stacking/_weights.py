"""How much weight each candidate gets.

If the noise is normal, the likelihood of held-out units is the sharpest judge there is. If it is
not, the likelihood is fooled by whatever the model of the noise leaves out. The mixtures then count
only as far as they differ from the normal prior by more than that could explain. The weights are
the average of the two cases, by the chance that the noise is normal.
"""

import numpy as np

from .._likelihoods import NormalLikelihood
from .._priors import candidate_weights, pruned
from .._runtime import Floats
from ._units import Units

# With this many units, the normal prior is as likely beforehand as a mixture. Fewer units
# cannot show a shape, and the normal prior's intervals hold with a handful.
_UNITS_FOR_A_SHAPE = 200.0
# A unit counts by its squared standard error, up to this many times that quantile of them.
_MOST_ERROR, _NOISY = 2.0, 0.9
# What the model of the noise leaves out may move an estimate by (this + g²)/n of its squared
# standard error, and by up to the second number more if the data are rounded.
_LEFT_OUT, _BY_ROUNDING = 0.5, 3.0
# The mixtures keep this weight over 1 + g² in any case, so that intervals show when they disagree.
_KEPT = 0.15
# The prior weight of a conditional mixture over another's. It has more to learn from half of the
# units, and its score is charged for the trend, while the others have the links for free.
_CONDITIONAL = 4.0


def left_out(skewness: float, rounded: float) -> float:
    """Return n times the share of a squared standard error that misfit of the noise may cost."""
    return _LEFT_OUT + skewness**2 + _BY_ROUNDING * rounded


def mean_weights(
    units: Units,
    likelihood: NormalLikelihood,
    scores: Floats,
    shifts: Floats,
    normality: float,
    skewness: float,
    rounded: float,
    conditional: list[bool],
) -> Floats:
    """Weigh the candidates, of which the normal prior is first.

    ``scores`` are their held-out log densities, and ``shifts`` say how far they move each unit.
    """
    # The cost of a wrong prior is proportional to a unit's error, but a few must not decide.
    # Nor may single observations, whose outliers could as well be noise.
    capped = np.minimum(units.error, _MOST_ERROR * likelihood.quantile(units.error, _NOISY))
    capped *= 1.0 - units.sampling
    cost = likelihood.counts * capped
    importance = cost * cost.sum() / (cost @ capped)
    log_prior = np.log(np.where(conditional, _CONDITIONAL, 1.0))
    log_prior[0] = np.log(_UNITS_FOR_A_SHAPE / likelihood.counts.sum())
    mixtures = candidate_weights(scores[1:], importance, log_prior[1:])
    seen = (cost / units.error) @ (mixtures @ shifts[1:] - shifts[0]) ** 2
    explained = left_out(skewness, rounded) * float(cost @ units.sampling / (seen + 1e-300))
    explained = min(explained, 1.0 - _KEPT / (1.0 + skewness**2))
    if_normal = candidate_weights(scores, importance, log_prior)
    explained = max(explained, float(if_normal[0]))
    otherwise = np.append(explained, (1.0 - explained) * mixtures)
    return pruned(normality * if_normal + (1.0 - normality) * otherwise)
