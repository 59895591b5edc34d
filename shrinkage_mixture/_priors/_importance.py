"""Integrate over the few parameters of a parametric prior, by adaptive importance sampling."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy import stats
from scipy.special import softmax

from .._runtime import Floats, Ints

# So many quasi-random points add under 1% to the error of a posterior mean. Half as many adapt.
_POINTS = 256
# The proposal is a t with heavier tails than most posteriors have.
_PROPOSAL_DF = 5


def importance_sample(
    log_density: Callable[[Floats], Floats], start: Floats, rng: Generator
) -> tuple[Floats, Floats]:
    """Return points, and log weights whose exponentials add up to the density's integral.

    The proposal starts with a scale of 1, and takes the weighted points' moments in each round.
    Until it fits, the weights are tempered so that some points count.
    """
    uniform = stats.qmc.Sobol(len(start), bits=64, seed=rng).random(_POINTS)
    standard = stats.t.ppf(uniform, _PROPOSAL_DF)
    log_proposal = stats.t.logpdf(standard, _PROPOSAL_DF).sum(axis=1) + np.log(_POINTS)

    def weigh(mean: Floats, root: Floats, size: int) -> tuple[Floats, Floats]:
        points = mean + standard[:size] @ root.T
        with np.errstate(all="ignore"):
            ratio = log_density(points) - log_proposal[:size] + np.log(np.diag(root)).sum()
        return points, np.where(np.isfinite(ratio), ratio, -np.inf)

    mean = start
    root: np.ndarray = np.eye(len(start))
    for _ in range(_POINTS // 2):
        (points, log_weight), power = weigh(mean, root, _POINTS // 2), 1.0
        while np.sum((weight := softmax(power * log_weight)) ** 2) > 8 / len(weight) and power:
            power /= 2.0
        mean, root = weight @ points, np.linalg.cholesky(np.cov(points.T, aweights=weight))
        if power == 1.0:
            break
    points, log_weight = weigh(mean, root, _POINTS)
    order = np.argsort(points[:, 0])
    return points[order], log_weight[order]


def resample(log_weight: Floats, size: int = _POINTS) -> Ints:
    """Choose equally likely positions from weighted ones, systematically."""
    return np.searchsorted(np.cumsum(softmax(log_weight)), (np.arange(size) + 0.5) / size)
