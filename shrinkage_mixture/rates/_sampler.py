"""Draws of the prior, by Metropolis steps on its marginal likelihood.

The prior is a centre μ and a spread τ, a shape that is standardised so that it changes neither,
and a link to size. Each term of the link, and each component but the first, has a switch. So the
chain averages over models, and where the data ask for nothing more it stays near one conjugate
prior. While a term is switched off, its value is drawn from its own prior.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from .._runtime import Floats, helper, kernel, log, progress_bar, summing
from ._model import BEND, CENTRE, FAN, SLOPE, VARIANCE, WEIGHT, Units, weigh

_COMPONENTS = 5
_WARM_UP, _KEPT, _ROUND = 150, 600, 25
# The warm-up starts as if there were this many units, at which the chain moves freely.
_FIRST_UNITS = 30
_ACCEPTANCE, _GAIN = 0.35, 0.25

# μ is normal around the typical rate. It is wide beside any one event's evidence.
_CENTRE_SD = 2.0
# It leans away from a rate of 0 or 1 by a third of an event, as Kerman's (2011) neutral prior does.
_LEAN = 1 / 3
# τ is half a t: flat near 0, which keeps intervals honest, with room for any spread.
_SPREAD_SCALE = 0.7
# The slope and the bend are t too, in units of τ up to 1: size explains a part of the spread.
_SLOPE_SCALE, _BEND_SCALE = 0.7, 0.35
_FAN_SCALE = 0.7
_DF = 3.0
# The prior chance that a switch is on is small, so that what is not needed costs little.
_CHANCE_ON = 0.2
# The spread is likely to follow the size if the centre does, and otherwise unlikely.
_CHANCE_OF_FAN = (0.05, 0.8)

# A state is μ, log τ, the link's terms, and each component's place, log width and log mass.
_MU, _LOG_TAU, _LINK, _SHAPE = 0, 1, 2, 5
_SWITCHES = _SHAPE + 3 * _COMPONENTS  # one for each term of the link, then each component
_LENGTH = _SWITCHES + 3 + _COMPONENTS
_NORMAL, _JITTER, _THRESHOLD, _FRESH, _PIVOT = range(5)


class Problem(NamedTuple):
    """The units that the prior is learned from, each standing for so many ``members``."""

    alpha: float
    tilt: float  # the rate is locally an exponential of the link times this
    stray_odds: float
    noise: float  # the variance of a raw rate's link, at the mean information
    linked: bool  # whether sizes differ
    sloped: bool  # whether the offsets already follow the size
    units: Units
    members: Floats
    stray: Floats


class _Chain(NamedTuple):
    state: Floats
    proposal: Floats
    log_likelihood: Floats  # one number, of ``state``
    log_steps: Floats  # for μ, τ, the link, and the two ways of changing each of a shape's three
    link: Floats
    parts: Floats
    work: Floats


def sample_prior(problem: Problem, rng: Generator, verbose: int = 0) -> tuple[Floats, Floats]:
    """Return draws of the link, (draws, 3), and of the components, (draws, components, 3)."""
    state = np.zeros(_LENGTH)
    state[_SWITCHES + 3] = 1.0
    work = np.empty((_COMPONENTS + 1, 3, len(problem.members)))
    parts = np.empty((_COMPONENTS, 3))
    chain = _Chain(state, state.copy(), np.zeros(1), np.full(11, -0.5), np.empty(3), parts, work)
    sweeps = np.arange(_WARM_UP + _KEPT)
    least_power = min(_FIRST_UNITS / problem.members.sum(), 1.0)
    power = least_power ** np.maximum(1.0 - sweeps / (0.7 * _WARM_UP), 0.0)
    gain = np.where(sweeps < _WARM_UP, _GAIN, 0.0)
    links, mixtures = np.empty((len(sweeps), 3)), np.empty((len(sweeps), _COMPONENTS, 3))
    noise = _noise(len(sweeps), rng)
    with progress_bar("Prior" if verbose else None, len(sweeps), "sweeps") as advance:
        for start in range(0, len(sweeps), _ROUND):  # Python sees Ctrl-C between rounds.
            now = slice(start, start + _ROUND)
            _run(problem, chain, power[now], gain[now], noise[now], links[now], mixtures[now])
            advance(_ROUND)
    return links[_WARM_UP:], mixtures[_WARM_UP:]


def _noise(sweeps: int, rng: Generator) -> Floats:
    """Draw the random numbers of all sweeps: a column for each entry of a state."""
    noise = rng.standard_normal((sweeps, 5, _LENGTH))
    noise[:, _THRESHOLD] = -rng.standard_exponential((sweeps, _LENGTH))
    fresh, size = noise[:, _FRESH], (sweeps, _COMPONENTS)
    fresh[:, _LINK:_SHAPE] = rng.standard_t(_DF, (sweeps, 3))
    fresh[:, _SHAPE:_SWITCHES:3] = rng.standard_t(_DF, size)
    fresh[:, _SHAPE + 1 : _SWITCHES : 3] = np.log(rng.standard_exponential(size))
    fresh[:, _SHAPE + 2 : _SWITCHES : 3] = np.log(rng.standard_gamma(0.5, size))
    return noise


@helper
def _log_t(x: float, scale: float) -> float:
    return -0.5 * (_DF + 1.0) * math.log1p((x / scale) ** 2 / _DF) - math.log(scale)


@helper
def _link_scale(state: Floats, term: int) -> float:
    if term == FAN:
        return _FAN_SCALE
    return math.tanh(math.exp(state[_LOG_TAU])) * (_BEND_SCALE if term == BEND else _SLOPE_SCALE)


@helper
def _log_prior(state: Floats, tilt: float) -> float:
    total = _LEAN * tilt * state[_MU] - 0.5 * (state[_MU] / _CENTRE_SD) ** 2
    total += state[_LOG_TAU] + _log_t(math.exp(state[_LOG_TAU]), _SPREAD_SCALE)
    for term in (SLOPE, BEND, FAN):
        if state[_SWITCHES + term]:
            total += _log_t(state[_LINK + term], _link_scale(state, term))
    for k in range(_COMPONENTS):
        if state[_SWITCHES + 3 + k]:
            # Places are t, widths exponential, and masses Gamma(½), so weights are Dirichlet.
            j = _SHAPE + 3 * k
            total += _log_t(state[j], 1.0) + state[j + 1] - math.exp(state[j + 1])
            total += 0.5 * state[j + 2] - math.exp(state[j + 2])
    return total


@helper
def _log_prior_of_switches(state: Floats, sloped: bool) -> float:
    total = 0.0
    for term in range(3 + _COMPONENTS):
        chance = _CHANCE_ON
        if term == FAN:
            chance = _CHANCE_OF_FAN[1 if sloped or state[_SWITCHES + SLOPE] else 0]
        total += math.log(chance if state[_SWITCHES + term] else 1.0 - chance)
    return total


@helper
def _unpack(state: Floats, tilt: float, link: Floats, parts: Floats) -> tuple[float, float]:
    """Write the link and the components; return the origin and log unit of the shape's scale."""
    for term in (SLOPE, BEND, FAN):
        link[term] = state[_SWITCHES + term] * state[_LINK + term]
    mass = mean = square = 0.0
    for k in range(_COMPONENTS):
        j, on = _SHAPE + 3 * k, state[_SWITCHES + 3 + k]
        parts[k, WEIGHT] = math.exp(state[j + 2]) if on else 0.0
        parts[k, VARIANCE] = math.exp(2.0 * state[j + 1]) if on else 0.0
        mass += parts[k, WEIGHT]
        mean += parts[k, WEIGHT] * state[j]
    mean /= mass
    for k in range(_COMPONENTS):
        parts[k, WEIGHT] /= mass
        parts[k, CENTRE] = state[_SHAPE + 3 * k] - mean if parts[k, WEIGHT] else 0.0
        square += parts[k, WEIGHT] * (parts[k, CENTRE] ** 2 + parts[k, VARIANCE])
    unit = math.exp(state[_LOG_TAU]) / math.sqrt(square)
    # μ is the link of the mean rate, which lies beyond the mean of the links.
    excess = 0.0
    for k in range(_COMPONENTS):
        excess += parts[k, WEIGHT] * math.expm1(tilt * unit * parts[k, CENTRE])
    middle = state[_MU] - math.log1p(excess) / tilt
    for k in range(_COMPONENTS):
        parts[k, CENTRE] = middle + unit * parts[k, CENTRE]
        parts[k, VARIANCE] *= unit * unit
    return middle - unit * mean, math.log(unit)


@summing
def _log_likelihood(problem: Problem, chain: _Chain) -> float:
    """Return the marginal log-likelihood of the link and components that were last unpacked."""
    weigh(problem.alpha, problem.units, chain.link, chain.parts, problem.stray, chain.work)
    total, count = chain.work[-1, WEIGHT], problem.members
    for i in range(len(count)):
        total[i] = problem.stray_odds
    for k in range(_COMPONENTS):
        if chain.parts[k, WEIGHT]:
            weight = chain.work[k, WEIGHT]
            for i in range(len(count)):
                total[i] += weight[i]
    result = 0.0
    for i in range(len(count)):
        result += count[i] * log(total[i])
    return result


@helper
def _try(
    problem: Problem, chain: _Chain, j: int, value: float, alone: bool, power: float, noise: Floats
) -> bool:
    """Set entry j of the state to a value, if Metropolis's rule accepts that.

    With ``alone``, μ and τ follow a change of shape so that the other components stay where they
    are. And τ follows the fan, which turns about a random size. Both are shears, of Jacobian 1.
    """
    state, proposal, link, parts = chain.state, chain.proposal, chain.link, chain.parts
    for entry in range(_LENGTH):
        proposal[entry] = state[entry]
    proposal[j] = value
    fan, fan_on = _LINK + FAN, _SWITCHES + FAN
    turn = proposal[fan] * proposal[fan_on] - state[fan] * state[fan_on]
    proposal[_LOG_TAU] -= turn * noise[_PIVOT, j]
    if alone:
        origin, log_unit = _unpack(state, problem.tilt, link, parts)
        proposal[_LOG_TAU] += log_unit - _unpack(proposal, problem.tilt, link, parts)[1]
        proposal[_MU] += origin - _unpack(proposal, problem.tilt, link, parts)[0]
    if not math.isfinite(_unpack(proposal, problem.tilt, link, parts)[0]):
        return False
    # The value of a term that is switched was drawn from its prior, which therefore cancels.
    proposal[j] = state[j] if j >= _SWITCHES else value
    change = _log_prior(proposal, problem.tilt) - _log_prior(state, problem.tilt)
    proposal[j] = value
    if j >= _SWITCHES:
        change += _log_prior_of_switches(proposal, problem.sloped)
        change -= _log_prior_of_switches(state, problem.sloped)
    log_likelihood = _log_likelihood(problem, chain)
    if not change + power * (log_likelihood - chain.log_likelihood[0]) > noise[_THRESHOLD, j]:
        return False
    for entry in range(_LENGTH):
        state[entry] = proposal[entry]
    chain.log_likelihood[0] = log_likelihood
    return True


@helper
def _refresh(state: Floats, term: int, fresh: Floats) -> None:
    """Draw a term of the link, or a component, from its prior."""
    if term < 3:
        state[_LINK + term] = fresh[_LINK + term] * _link_scale(state, term)
    else:
        for j in range(_SHAPE + 3 * (term - 3), _SHAPE + 3 * (term - 2)):
            state[j] = fresh[j]


@kernel
def _run(
    problem: Problem,
    chain: _Chain,
    power: Floats,
    gain: Floats,
    noise: Floats,
    links: Floats,
    mixtures: Floats,
) -> None:
    """Visit each entry of the state once a sweep, and record the prior after each sweep."""
    state = chain.state
    _unpack(state, problem.tilt, chain.link, chain.parts)
    chain.log_likelihood[0] = _log_likelihood(problem, chain)
    for sweep in range(len(power)):
        numbers = noise[sweep]
        several = False
        for k in range(1, _COMPONENTS):
            several = several or state[_SWITCHES + 3 + k] > 0
        for j in range(_LENGTH):
            if j >= _SWITCHES:
                term = j - _SWITCHES
                if term == 3 or (term < 3 and not problem.linked):
                    continue
                if not state[j]:
                    _refresh(state, term, numbers[_FRESH])
                step, value, alone = -1, 1.0 - state[j], term > 3 and numbers[_NORMAL, j] > 0
            else:
                shape = j >= _SHAPE
                term = 3 + (j - _SHAPE) // 3 if shape else j - _LINK
                if term >= 0 and not state[_SWITCHES + term]:
                    continue
                if term == 3 and not several:
                    _refresh(state, term, numbers[_FRESH])  # Standardising leaves nothing of it.
                    continue
                alone = shape and numbers[_JITTER, _SWITCHES + term] > 0
                step = _SHAPE + (j - _SHAPE) % 3 + 3 * alone if shape else j
                # Steps of many lengths suit a posterior whose width depends on the switches.
                length = math.exp(chain.log_steps[step] + 0.7 * numbers[_JITTER, j])
                if j in (_MU, _LINK + SLOPE, _LINK + BEND):
                    length *= math.sqrt(math.exp(2.0 * state[_LOG_TAU]) + problem.noise)
                value = state[j] + length * numbers[_NORMAL, j]
            moved = _try(problem, chain, j, value, alone, power[sweep], numbers)
            if step >= 0:
                chain.log_steps[step] += gain[sweep] * (moved - _ACCEPTANCE)
        _unpack(state, problem.tilt, links[sweep], mixtures[sweep])
