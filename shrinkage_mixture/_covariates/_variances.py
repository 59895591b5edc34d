"""Learning a mixed model's variances, and how much the data believe the model."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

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


def own_variance(residual: Floats, noise: Floats, log_factor: Floats, start: float) -> float:
    """Refit the variance of the units' own parts, now that each unit has a factor on it.

    ``start`` was fitted without the factors, so the answer is no farther from it than they go.
    """
    used = np.isfinite(residual) & np.isfinite(noise)
    residual, noise, log_factor = residual[used], noise[used] / start, log_factor[used]
    if (reach := np.max(np.abs(log_factor))) == 0:
        return start
    with np.errstate(over="ignore"):
        squares = np.minimum(residual**2 / start, 1e300)

    def loss(shift: float) -> float:
        """Twice the minus log posterior, with tails that go with `tolerant_noise`."""
        total = noise + np.exp(shift + log_factor)
        tolerant = np.maximum(total, squares / _OUTLYING**2)
        excess = (_OUTLYING**2 - 1.0) * np.log(tolerant / total)
        return float(np.sum(np.log(tolerant) + squares / tolerant + excess) - shift)

    return start * np.exp(minimize_scalar(loss, bounds=(-reach, reach), options={"xatol": 0.01}).x)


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
