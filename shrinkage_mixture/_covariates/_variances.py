"""Learning a mixed model's variances, and how much the data believe the model."""

from typing import NamedTuple

import numpy as np

from .._runtime import Floats
from ._design import Design
from ._mixed_model import Solution

# A unit that lies over this many standard deviations from its prediction is given the noise that
# would put it there. Normal data lose about 2% of their information by it.
_OUTLYING = 2.5
# Newton's method, on the log variances. The floor keeps the equations well conditioned.
_MOST_STEPS, _LONGEST_STEP, _ENOUGH_GAIN, _FLOOR = 40, 3.0, 0.02, np.log(1e-9)
# What the prior adds to the curvature where the data say little.
_PRIOR_CURVATURE = 0.5


class Learned(NamedTuple):
    """The solution at the likeliest variances, the noise that it had, and the log evidence."""

    solution: Solution
    noise: Floats
    evidence: float


def log_prior(variance: Floats, scale: float) -> Floats:
    """Return the density of a log variance whose root is half Cauchy, about the root of scale."""
    return 0.5 * np.log(variance / scale) - np.log1p(variance / scale) - np.log(np.pi)


def tolerant_noise(residual: Floats, variance: Floats | float, noise: Floats) -> Floats:
    """Raise the noise of the units whose residuals are outlying, given their other variance."""
    return np.maximum(noise, (residual / _OUTLYING) ** 2 - variance)


def retolerate(solution: Solution, noise: Floats) -> Floats:
    """Judge each unit by its prediction from the others."""
    centre, doubt = solution.left_out()
    return tolerant_noise(solution.y - centre, doubt + solution.variances[-1], noise)


def learn_variances(
    design: Design,
    y: Floats,
    noise: Floats,
    start: Floats,
    scale: float,
    least_noise: Floats | None = None,
) -> Learned:
    """Find the posterior mode of the log variances, and integrate over them by Laplace's method.

    With ``least_noise``, the noise is only a start: outlying units get more, and others that.
    """
    position, reach = np.log(start), np.full(len(start), _LONGEST_STEP)
    step = np.zeros(len(start))
    for remaining in reversed(range(_MOST_STEPS)):
        variances = np.exp(position)
        solution = Solution(design, y, noise, variances)
        score, information = solution.score_and_information()
        score += 0.5 - variances / (variances + scale)
        information += _PRIOR_CURVATURE * np.eye(len(start))
        newton = np.linalg.solve(information, score)
        # A variance that has overshot takes shorter steps.
        reach = np.where(newton * step < 0, 0.5 * reach, np.minimum(1.2 * reach, _LONGEST_STEP))
        step = newton / max(np.max(np.abs(newton) / reach), 1.0)
        step[-1] = max(step[-1], np.max(position + step) + _FLOOR - position[-1])
        following = noise if least_noise is None else retolerate(solution, least_noise)
        settled = np.max(np.abs(following - noise) * solution.weight) < 0.5
        if not remaining or (settled and score @ step < 2.0 * _ENOUGH_GAIN):
            break
        position, noise = position + step, following
    peak = solution.log_likelihood() + log_prior(variances, scale).sum() + 0.5 * score @ step
    volume = -0.5 * np.linalg.slogdet(information / (2.0 * np.pi))[1]
    return Learned(solution, noise, float(peak + volume))
