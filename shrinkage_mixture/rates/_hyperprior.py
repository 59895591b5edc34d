"""A prior of the rates as a vector of numbers, and how likely each such vector is beforehand.

The vector holds a centre μ and a spread τ, a link to size, and a shape that is standardised so
that it changes neither μ nor τ. Each *term*, which is a coefficient of the link or a component
of the shape, has a switch. Where the data ask for nothing more, most are off, and what is left is
one conjugate prior.
"""

import math

import numpy as np
from numpy.random import Generator

from .._runtime import Floats, helper
from ._model import BEND, CENTRE, FAN, SLOPE, VARIANCE, WEIGHT

# The terms are the link's three and then the components. The first component is always on.
FIRST_COMPONENT, COMPONENTS = 3, 5
TERMS = FIRST_COMPONENT + COMPONENTS
# A state is μ, log τ, the link, each component's place, log width and log mass, and the switches.
MU, LOG_TAU, LINK, SHAPE = 0, 1, 2, 5
SWITCHES = SHAPE + 3 * COMPONENTS
LENGTH = SWITCHES + TERMS

# μ is normal around the typical rate, and wide beside the evidence of any one event.
_CENTRE_SD = 2.0
# It leans away from a rate of 0 or 1 by a third of an event, so that zeros still leave room.
_LEAN = 1 / 3
# τ's density is that of a t, which has room for any spread, times this power of τ. Without that
# factor, rare events that happen to look alike get intervals that are too narrow.
_DF, _SPREAD_SCALE, _SPREAD_POWER = 3.0, 0.6, 0.5
# The slope and the bend are t too, in units of τ up to 1: size explains a part of the spread.
_SLOPE_SCALE, _BEND_SCALE = 0.7, 0.35
# The spread follows a power of the size, which is normal with the root as one standard deviation.
# A heavier tail would let a tiny τ hide a huge spread among the smallest units.
_FAN_POWER, _MOST_FAN_SCALE = 0.5, 0.7
# The chance that a switch is on is small, so that what is not needed costs little.
_CHANCE_OF_LINK, _CHANCE_OF_COMPONENT = 0.1, 0.2
# The spread is unlikely to follow the size, unless the centre does.
_CHANCE_OF_FAN = (0.05, 0.8)


def simplest() -> Floats:
    """Return the state of one wide component at the typical rate."""
    state = np.zeros(LENGTH)
    state[SWITCHES + FIRST_COMPONENT] = 1.0
    return state


def draw_terms(size: int, rng: Generator) -> Floats:
    """Draw rows of standard values for `redraw`, in the places that the terms have in a state."""
    values, shape = np.zeros((size, LENGTH)), (size, COMPONENTS)
    values[:, LINK : LINK + FAN] = rng.standard_t(_DF, (size, FAN))
    values[:, LINK + FAN] = rng.standard_normal(size)
    values[:, SHAPE:SWITCHES:3] = rng.standard_t(_DF, shape)
    values[:, SHAPE + 1 : SWITCHES : 3] = np.log(rng.standard_exponential(shape))
    values[:, SHAPE + 2 : SWITCHES : 3] = np.log(rng.standard_gamma(0.5, shape))
    return values


@helper
def entries(term: int) -> tuple[int, int]:
    """Return where a term's values start and stop in a state."""
    if term < FIRST_COMPONENT:
        return LINK + term, LINK + term + 1
    start = SHAPE + 3 * (term - FIRST_COMPONENT)
    return start, start + 3


@helper
def redraw(state: Floats, term: int, values: Floats, size_std: float) -> None:
    """Give a term values from its prior."""
    start, stop = entries(term)
    scale = _link_scale(state, term, size_std) if term < FIRST_COMPONENT else 1.0
    for j in range(start, stop):
        state[j] = values[j] * scale


@helper
def coefficient(state: Floats, term: int) -> float:
    """Return a term of the link, which is 0 while it is off."""
    return state[LINK + term] * state[SWITCHES + term]


@helper
def _log_t(x: float, scale: float) -> float:
    return -0.5 * (_DF + 1.0) * math.log1p((x / scale) ** 2 / _DF) - math.log(scale)


@helper
def _link_scale(state: Floats, term: int, size_std: float) -> float:
    if term == FAN:
        return min(_FAN_POWER * size_std, _MOST_FAN_SCALE)
    return math.tanh(math.exp(state[LOG_TAU])) * (_BEND_SCALE if term == BEND else _SLOPE_SCALE)


@helper
def _standardise(state: Floats) -> tuple[float, float, float]:
    """Return the shape's mass, its mean, and the factor that makes its standard deviation τ."""
    mass = mean = square = 0.0
    for k in range(COMPONENTS):
        if state[SWITCHES + FIRST_COMPONENT + k]:
            j = SHAPE + 3 * k
            weight, gap = math.exp(state[j + 2]), state[j] - mean
            mass += weight
            mean += gap * (weight / mass)
            square += weight * (gap * (state[j] - mean) + math.exp(2.0 * state[j + 1]))
    return mass, mean, math.exp(state[LOG_TAU]) / math.sqrt(square / mass)


@helper
def log_prior(state: Floats, tilt: float, sloped: bool, size_std: float, switched: int) -> float:
    """Return the log density of a state, without the values of terms that are off.

    It also leaves out those of the term ``switched``, which a move has drawn from their prior.
    ``sloped`` says whether the centre already follows the size, through the offsets, and
    ``size_std`` is the standard deviation of the log sizes.
    """
    total = _LEAN * tilt * state[MU] - 0.5 * (state[MU] / _CENTRE_SD) ** 2
    total += (1.0 + _SPREAD_POWER) * state[LOG_TAU]
    total += _log_t(math.exp(state[LOG_TAU]), _SPREAD_SCALE)
    _, mean, unit = _standardise(state)
    for term in range(TERMS):
        on, j = state[SWITCHES + term], entries(term)[0]
        chance = _CHANCE_OF_LINK if term < FIRST_COMPONENT else _CHANCE_OF_COMPONENT
        if term == FAN:
            chance = _CHANCE_OF_FAN[1 if sloped or state[SWITCHES + SLOPE] else 0]
        total += math.log(chance if on else 1.0 - chance)
        if on and term >= FIRST_COMPONENT:
            # Otherwise a light component that holds no unit could stray far enough to carry most
            # of the mean rate.
            total -= 0.5 * (unit * (state[j] - mean) / _CENTRE_SD) ** 2
        if not on or term == switched:
            continue
        if term == FAN:
            total -= 0.5 * (state[j] / _link_scale(state, term, size_std)) ** 2
        elif term < FIRST_COMPONENT:
            total += _log_t(state[j], _link_scale(state, term, size_std))
        else:  # Places are t, widths exponential, and masses Gamma(½), so weights are Dirichlet.
            total += _log_t(state[j], 1.0) + state[j + 1] - math.exp(state[j + 1])
            total += 0.5 * state[j + 2] - math.exp(state[j + 2])
    return total


@helper
def unpack(state: Floats, tilt: float, link: Floats, parts: Floats) -> tuple[float, float]:
    """Write the link and the components; return the origin and log unit of the shape's scale."""
    for term in range(FIRST_COMPONENT):
        link[term] = coefficient(state, term)
    mass, mean, unit = _standardise(state)
    for k in range(COMPONENTS):
        j, on = SHAPE + 3 * k, state[SWITCHES + FIRST_COMPONENT + k]
        parts[k, WEIGHT] = math.exp(state[j + 2]) / mass if on else 0.0
        parts[k, CENTRE] = state[j] - mean if on else 0.0
        parts[k, VARIANCE] = math.exp(2.0 * state[j + 1]) if on else 0.0
    # μ is the link of the mean rate, which lies beyond the mean of the links.
    excess = 0.0
    for k in range(COMPONENTS):
        excess += parts[k, WEIGHT] * math.expm1(tilt * unit * parts[k, CENTRE])
    middle = state[MU] - math.log1p(excess) / tilt
    for k in range(COMPONENTS):
        parts[k, CENTRE] = middle + unit * parts[k, CENTRE]
        parts[k, VARIANCE] *= unit * unit
    return middle - unit * mean, math.log(unit)
