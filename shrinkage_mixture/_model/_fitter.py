"""The posterior of parameters u that are standard normal beforehand.

The mode is found by the steps of Berndt, Hall, Hall and Hausman (1974), in which the outer product
of the units' scores stands for the curvature. The same matrix gives the Laplace approximation, and
importance sampling corrects that.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from .._runtime import Floats

# The search ends when a step promises less log density than this, plus so much for each unit.
_TOLERANCE, _PER_UNIT = 0.1, 1e-5
# It also ends after this many evaluations, or if so many times the promise would not be enough.
_MOST_STEPS, _HOPE = 100, 6.0
# A step that fails is cut to this share.
_BACKTRACK = 0.3

# From one point to the units' log densities, and their derivatives as (parameters, units).
Scores = Callable[[Floats], tuple[Floats, Floats]]


class Laplace(NamedTuple):
    """The mode, the precision there, and the log of the likelihood times the prior there."""

    mode: Floats
    precision: Floats
    height: float

    def evidence(self, power: float = 1.0) -> float:
        """Return the log marginal likelihood, for a likelihood that is raised to a power."""
        precision = power * self.precision + (1.0 - power) * np.eye(len(self.mode))
        return float(power * self.height - 0.5 * np.linalg.slogdet(precision)[1])


def rounded(values: Any) -> Any:
    """Keep seven digits of a search's input, at any magnitude.

    The later digits depend on the order of sums, and so on that of the units. Where clusters nearly
    coincide, the search can enlarge such a difference to 0.01 posterior standard deviations.
    """
    fraction, exponent = np.frexp(values)
    return np.ldexp(fraction.astype(np.float32), exponent, dtype=float)


def laplace(
    scores_at: Scores, start: Floats, counts: Floats, power: float = 1.0, needed: float = -np.inf
) -> Laplace:
    """Climb to the mode, unless the evidence at that ``power`` cannot reach what is ``needed``.

    ``counts`` says how many units each one stands for. No step moves a parameter by more than 1.
    """
    step: Any = 0.0 * start
    fit, gradient = Laplace(start, start, -np.inf), 0.0 * start
    size, shortfall = counts.sum(), 0.0
    secants: list[tuple[Floats, Floats]] = []
    for _ in range(_MOST_STEPS):
        log_density, scores = scores_at(point := fit.mode + step)
        if (height := float(counts @ log_density - 0.5 * point @ point)) > fit.height:
            total = scores @ counts
            if (turned := gradient - (total - point)) @ step > 0:
                secants.append((step, turned))
            centred, gradient = scores - total[:, None] / size, total - point
            precision = (centred * counts) @ centred.T
            # The second term also keeps the matrix positive where rounding would not.
            precision += np.diag(1.0 + np.finfo(np.float32).eps ** 2 * np.diag(precision))
            fit = Laplace(point, precision, height)
            shortfall = (needed - fit.evidence(power)) / power if needed > -np.inf else 0.0
            step = np.linalg.solve(_corrected(precision, secants[-2:]), gradient)
            gain, step = 0.5 * gradient @ step, step / max(1.0, np.abs(step).max())
        else:
            gain, step = 0.5 * gain, _BACKTRACK * step
        if gain < _TOLERANCE + _PER_UNIT * size or _HOPE * gain < shortfall:
            break
    return fit


def _corrected(curvature: Floats, secants: list[tuple[Floats, Floats]]) -> Floats:
    """Apply the BFGS update for some steps, and the changes in the gradient that they made."""
    for step, turned in secants:
        expected = curvature @ step
        curvature = curvature + turned[:, None] * turned / (turned @ step)
        curvature -= expected[:, None] * expected / (expected @ step)
    return curvature


def importance_draws(
    log_likelihood: Callable[[Floats], Floats], fit: Laplace, pairs: int
) -> tuple[Floats, Floats]:
    """Return points, and log weights that sum to the evidence over its Laplace approximation.

    The first weight is the mode's. It counts as one more draw, which takes over where the posterior
    is so far from normal that all the points miss it. With under two pairs, it stands alone. The
    weights are truncated at the root of their number times their mean (Ionides, 2008).
    """
    if pairs < 2:
        return np.empty((0, len(fit.mode))), np.zeros(1)
    normal = _normal_points(pairs, len(fit.mode))
    points = fit.mode + np.linalg.solve(np.linalg.cholesky(fit.precision).T, normal.T).T
    log_weights = log_likelihood(points) + 0.5 * np.sum(normal**2 - points**2, axis=1)
    log_weights = np.append(0.0, log_weights - fit.height) - np.log1p(len(points))
    most = np.logaddexp.reduce(log_weights) - 0.5 * np.log1p(len(points))
    return points, np.minimum(log_weights, most)


@cache
def _normal_points(pairs: int, dimensions: int) -> Floats:
    """Return a fixed Latin hypercube in antithetic pairs, with unit variance in each dimension."""
    half, rng = ndtri(0.5 + (np.arange(pairs) + 0.5) / (2 * pairs)), np.random.default_rng(0)
    half = rng.permuted(np.tile(half / np.sqrt(np.mean(half**2)), (dimensions, 1)), axis=1).T
    half *= rng.choice([-1.0, 1.0], half.shape)
    return np.vstack([half, -half])
