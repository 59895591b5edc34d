"""The posterior of parameters u that are standard normal beforehand.

The mode is found by the steps of Berndt, Hall, Hall and Hausman (1974), in which the outer product
of the units' scores stands for the curvature. The same matrix gives the Laplace approximation, and
importance sampling corrects that.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from .._runtime import Floats

# The search ends when a step promises less log density than this, plus so much for each unit.
_TOLERANCE, _PER_UNIT = 0.1, 1e-5
# It also ends after this many evaluations, or if so many times the promise would not be enough.
_MOST_STEPS, _HOPE = 100, 3.0

# From one point to the units' log densities, and their derivatives as (parameters, units).
Scores = Callable[[Floats], tuple[Floats, Floats]]


class Laplace(NamedTuple):
    """The mode, the Cholesky factor of the precision there, and the log marginal likelihood."""

    mode: Floats
    factor: Floats
    evidence: float


def laplace(scores_at: Scores, start: Floats, counts: Floats, needed: float = -np.inf) -> Laplace:
    """Climb to the mode, unless the evidence cannot reach what is ``needed``.

    ``counts`` says how many units each one stands for. No step moves a parameter by more than 1.
    """
    point, best, step, gradient = start, -np.inf, 0.0 * start, 0.0 * start
    secants: list[tuple[Floats, Floats]] = []
    for _ in range(_MOST_STEPS):
        log_density, scores = scores_at(trial := point + step)
        if (value := counts @ log_density - 0.5 * trial @ trial) > best:
            total = scores @ counts
            if (turned := gradient - (total - trial)) @ step > 0:
                secants.append((step, turned))
            point, best, gradient = trial, value, total - trial
            centred = scores - total[:, None] / counts.sum()
            precision = (centred * counts) @ centred.T
            # The second term also keeps the matrix positive where rounding would not.
            precision += np.diag(1.0 + np.finfo(np.float32).eps ** 2 * np.diag(precision))
            factor = np.linalg.cholesky(precision)
            fit = Laplace(point, factor, best - np.log(np.diag(factor)).sum())
            step = np.linalg.solve(_corrected(precision, secants[-2:]), gradient)
            gain, step = 0.5 * gradient @ step, step / max(1.0, np.abs(step).max())
        else:
            gain, step = 0.5 * gain, step / _HOPE
        if gain < _TOLERANCE + _PER_UNIT * counts.sum() or fit.evidence + _HOPE * gain < needed:
            break
    return fit


def _corrected(curvature: Floats, secants: list[tuple[Floats, Floats]]) -> Floats:
    """Apply the BFGS update for some steps, and the changes in the gradient that they made."""
    for step, turned in secants:
        expected = curvature @ step
        curvature = curvature + np.outer(turned, turned) / (turned @ step)
        curvature -= np.outer(expected, expected) / (expected @ step)
    return curvature


def importance_draws(
    log_likelihood: Callable[[Floats], Floats], fit: Laplace, pairs: int
) -> tuple[Floats, Floats]:
    """Return points, and log weights whose exponentials sum to the marginal likelihood.

    The weights are truncated at the root of their number times their mean (Ionides, 2008). With
    under two pairs, the mode stands alone.
    """
    if pairs < 2:
        return fit.mode[None], np.array([fit.evidence])
    normal = _normal_points(pairs, len(fit.mode))
    points = fit.mode + np.linalg.solve(fit.factor.T, normal.T).T
    log_weights = log_likelihood(points) + 0.5 * np.sum(normal**2 - points**2, axis=1)
    log_weights -= np.log(np.diag(fit.factor)).sum() + np.log(len(points))
    most = np.logaddexp.reduce(log_weights) - 0.5 * np.log(len(points))
    return points, np.minimum(log_weights, most)


@cache
def _normal_points(pairs: int, dimensions: int) -> Floats:
    """Return a fixed Latin hypercube in antithetic pairs, with unit variance in each dimension."""
    half, rng = ndtri(0.5 + (np.arange(pairs) + 0.5) / (2 * pairs)), np.random.default_rng(0)
    half = rng.permuted(np.tile(half / np.sqrt(np.mean(half**2)), (dimensions, 1)), axis=1).T
    half *= rng.choice([-1.0, 1.0], half.shape)
    return np.vstack([half, -half])
