"""The prior on a mixture's weights and components."""

import math
from typing import NamedTuple

from .._runtime import Floats, helper, inlined
from ._component import CENTRE, LEVEL, N_COORDINATES, POWER, SHAPE, SLOPE, SPREAD

# A coordinate is FIXED at its location, FREE in each component, or SHARED by all.
FIXED, FREE, SHARED = range(3)

# Beyond these logarithms the densities overflow or lose their precision.
MAX_LOG = 150.0
MAX_LOG_SHAPE = 20.0
# Known variances can be exactly equal, and α would then grow without end.
_MAX_ADAPTIVE_LOG_SHAPE = 6.0
# The spike on the spread lies this far below the slab, in logarithms.
_SPIKE_OFFSET = 6.0

Six = tuple[float, float, float, float, float, float]


class Hyperprior(NamedTuple):
    """The prior on the components, for standardised data.

    ``location`` and ``scale`` place each coordinate. They define the adaptive prior, and
    only guide the proposals for the paper's, which ``gamma_laws`` defines.
    """

    k: int
    concentration: float  # γ/k
    role: tuple[int, int, int, int, int, int]
    location: Six
    scale: Six
    conjugate: bool = False
    gamma_laws: Six = (1.0, 1.0, 1.0, 1.0, 1.0, 1.0)  # shape and rate of λ, of α and of β
    spike: float = 0.0  # the chance that a component's means all but coincide


@helper
def log_prior(theta: Floats, prior: Hyperprior, with_shared: bool) -> float:
    """Return a component's log density. Shared coordinates are counted for just one."""
    max_shape = MAX_LOG_SHAPE if prior.conjugate else _MAX_ADAPTIVE_LOG_SHAPE
    in_range = abs(theta[SPREAD]) < MAX_LOG and abs(theta[LEVEL]) < MAX_LOG
    if not (in_range and -MAX_LOG < theta[SHAPE] < max_shape and abs(theta[POWER]) < 3.0):
        return -math.inf
    total = 0.0
    for i in range(N_COORDINATES):
        if prior.role[i] == FREE or (with_shared and prior.role[i] == SHARED):
            total += _log_coordinate(theta, i, prior)
    return total


@inlined
def _log_coordinate(theta: Floats, i: int, prior: Hyperprior) -> float:
    z = (theta[i] - prior.location[i]) / prior.scale[i]
    if prior.conjugate and i != CENTRE:
        value = -theta[i] if i == SPREAD else theta[SHAPE] + (theta[i] if i == LEVEL else 0.0)
        a, b = prior.gamma_laws[2 * i - 2], prior.gamma_laws[2 * i - 1]
        return a * (value + math.log(b)) - b * math.exp(value) - math.lgamma(a)
    if prior.conjugate or i in (SHAPE, POWER):
        return -0.5 * z * z - math.log(math.sqrt(2.0 * math.pi) * prior.scale[i])
    if i == SPREAD:
        # The pull toward the centre, λ/(n + λ), is Beta(½, ½).
        slab, spike = 1.0 / math.cosh(0.5 * z), 1.0 / math.cosh(0.5 * (z + _SPIKE_OFFSET))
        return math.log((slab + prior.spike * (spike - slab)) / (2.0 * math.pi * prior.scale[i]))
    if i == SLOPE:
        return -math.log(math.pi * prior.scale[i] * (1.0 + z * z))
    # Student's t on 4 degrees of freedom leaves room for a far cluster.
    return math.log(0.375 / prior.scale[i]) - 2.5 * math.log(1.0 + 0.25 * z * z)
