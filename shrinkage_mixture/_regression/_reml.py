"""The variances of a mixed model, by restricted maximum likelihood under weak priors.

The steps are Newton's, with the average information. Between two steps the response and its noise
may be refreshed: counts are linearised anew, units' variances moderated, or outliers downweighted.

References
----------
Gilmour, Thompson and Cullis (1995), "Average information REML", Biometrics 51.
"""

from collections.abc import Callable
from typing import Any, cast

import numpy as np

from .._runtime import Floats, divide
from ._limits import LONGEST_STEP, TINY, TOLERANCE, iterate
from ._model import MixedModel, Variances, Working
from ._solver import Solution

# Steps end when the next would gain under half of this in log probability.
_LEAST_GAIN = 0.05


def fit_variances(
    model: MixedModel,
    working: Working,
    variances: Variances,
    refresh: Callable[[Solution], Working],
    shapes: Floats | float,
    scale: float = 1.0,
    **fixed: float,
) -> tuple[Solution, dict[Any, float]]:
    """Find the mode, from some starting variances. Others may be ``fixed``.

    Each variance over ``scale`` has a beta prime prior, whose shapes are the one given and ½. With
    a shape of ½ its root is half Cauchy.

    Returns the solution at the mode, and for each key about
    how much the log likelihood would fall without its effects.
    """
    keys, solution, step, damping = (
        list(variances),
        cast(Solution, None),
        np.zeros(len(variances)),
        1.0,
    )
    for _ in iterate("The variances of the regression"):
        solution = Solution(model, working, fixed | variances, solution)
        form, expected, information = solution.derivatives(keys)
        ratio = np.array(list(variances.values())) / scale
        gradient = 0.5 * (form - expected) + shapes - (shapes + 0.5) * ratio / (1.0 + ratio)
        gradient[(ratio < TINY * max(ratio.max(), 1.0)) & (gradient < 0)] = 0.0
        # The average information vanishes for a variance that is far too large. With its gradient
        # added, the relative step is exact if that variance is all of the noise.
        hessian = information + np.diag(shapes + np.maximum(-gradient, 0.0))
        newton = np.linalg.solve(hessian, gradient)
        working, gain = refresh(solution), gradient @ newton
        if damping * gain < _LEAST_GAIN and has_settled(solution, working):
            break
        damping = 0.5 * damping if gradient @ step < -0.5 * gain else min(2.0 * damping, 1.0)
        step = damping * newton
        values = scale * ratio * np.clip(1.0 + step, *np.exp([-LONGEST_STEP, 2.0]))
        variances = dict(zip(keys, values.tolist(), strict=True))
    # The likelihood ratio is that of effects that all have the same reliability.
    unshared = 1.0 / np.diag(np.linalg.inv(hessian)) - np.diag(hessian - information)
    reliability = np.clip(divide(2.0 * unshared, form), TOLERANCE, 1.0 - TOLERANCE)
    ratios = 0.5 * form * (1.0 / (1.0 - reliability) + np.log1p(-reliability) / reliability)
    return solution, dict(zip(keys, ratios.tolist(), strict=True))


def has_settled(solution: Solution, working: Working) -> bool:
    """Whether a refreshed response and its weights are nearly those of a solution."""
    count = np.broadcast_to(solution.model.count, len(working.response))
    new, old = 1.0 / working.variance(solution.variances), solution.precision / count
    moves = (working.response - solution.working.response) ** 2 * new
    return bool(count @ (moves + divide(new - old, new + old) ** 2) < TOLERANCE * count.sum())
