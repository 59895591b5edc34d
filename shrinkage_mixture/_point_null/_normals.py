"""What a normal prior says about an estimate whose error is Student's t."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import betaln

from .._noise import Moderated
from .._runtime import Floats, exp, kernel

# A t is a normal whose precision is gamma. The log precision is integrated by the trapezoid
# rule, at these multiples of its standard deviation. Small precisions explain large errors, so
# the nodes reach further down than up.
_NODES = 1.4 * np.arange(2.0, -8.0, -1.0)
# With this many degrees of freedom the error is taken to be normal.
NORMAL_DF = 1e8


class Convolved(NamedTuple):
    """The density of the estimate, and the posterior moments of μ. Each is (normals, units)."""

    density: Floats
    mean: Floats
    variance: Floats


def error_density(units: Moderated) -> Floats:
    """Return the density of each estimate if its μ is 0."""
    df = np.minimum(units.df, NORMAL_DF)
    distance = np.log1p(units.estimate**2 / (df * units.error_variance))
    log_density = -0.5 * (df + 1.0) * distance - betaln(0.5 * df, 0.5)
    return np.exp(log_density) / np.sqrt(df * units.error_variance)


def convolve(units: Moderated, location: Floats, spread: Floats, size: Floats) -> Convolved:
    """Apply the priors μ ~ size·N(location, spread²), with a row of ``size`` for each normal."""
    weight, precision = _precisions(units.df)
    out = Convolved(*np.zeros((3, *size.shape)))
    given = (*units[:2], weight, units.error_variance / precision, location, spread, size)
    # Fresh arrays all have one type, so the kernel is compiled once.
    _convolve(*[*(np.array(array, dtype=np.float64, order="C") for array in given), *out])
    return out


def _precisions(df: Floats) -> tuple[Floats, Floats]:
    """Return the weights and values, each (nodes, units), that stand for Gamma(df/2, df/2)."""
    if (df >= NORMAL_DF).all():
        return np.ones((1, len(df))), np.ones((1, len(df)))
    half = 0.5 * np.minimum(df, NORMAL_DF)
    logs = _NODES[:, None] / np.sqrt(half + 0.5)
    weight = np.exp(half * (logs - np.expm1(logs)))
    return weight / weight.sum(axis=0), np.exp(logs * (df < NORMAL_DF))


@kernel
def _convolve(
    x: Floats, error_variance: Floats, weight: Floats, noise: Floats, location: Floats,
    spread: Floats, size: Floats, density: Floats, mean: Floats, variance: Floats,
) -> None:  # fmt: skip
    # Given a node, μ moves from the prior's location toward x by the share B = τ²/(τ² + noise),
    # with variance B·noise. B's moments are summed about a typical value, to keep their digits.
    for k in range(len(location)):
        total, first, second, sizes = density[k], mean[k], variance[k], size[k]
        centre, width = location[k], spread[k]
        for node in range(len(weight)):
            weights, noises = weight[node], noise[node]
            for j in range(len(x)):
                prior_variance, gap = (width * sizes[j]) ** 2, x[j] - centre * sizes[j]
                inverse = 1.0 / (prior_variance + noises[j])
                term = weights[j] * math.sqrt(inverse) * exp(-0.5 * gap * gap * inverse)
                share = prior_variance * inverse
                step = gap * (share - prior_variance / (prior_variance + error_variance[j]))
                total[j] += term
                first[j] += term * step
                second[j] += term * (step * step + share * noises[j])
        for j in range(len(x)):
            prior_variance, gap = (width * sizes[j]) ** 2, x[j] - centre * sizes[j]
            share = prior_variance / (prior_variance + error_variance[j])
            inverse = 1.0 / (total[j] + 1e-300)
            step = first[j] * inverse
            first[j] = centre * sizes[j] + gap * share + step
            second[j] = second[j] * inverse - step * step
            total[j] *= 1.0 / math.sqrt(2.0 * math.pi)
