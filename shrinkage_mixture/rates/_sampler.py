"""Draws of the prior, by Metropolis steps on its marginal likelihood.

A move changes one value or one switch. Other values follow it along the ridge that the data leave
open, by an amount that does not depend on themselves. Such a shear has a Jacobian of 1.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from .._runtime import Floats, exp, helper, kernel, log, progress_bar, summing
from ._hyperprior import (
    COMPONENTS,
    FIRST_COMPONENT,
    LENGTH,
    LINK,
    LOG_TAU,
    MU,
    SHAPE,
    SWITCHES,
    TERMS,
    coefficient,
    draw_terms,
    entries,
    log_prior,
    redraw,
    simplest,
    unpack,
)
from ._model import BEND, FAN, SLOPE, WEIGHT, Units, weigh

_WARM_UP, _ROUND = 150, 25
# With more units a sweep takes longer, and the doubt about the prior matters less to each.
_KEPT_TIMES_UNITS, _FEWEST_KEPT, _MOST_KEPT = 400_000, 250, 600
# The warm-up starts as if there were this many units, at which the chain moves freely. It takes
# this share of its sweeps to reach the whole likelihood.
_FIRST_UNITS, _COOLING = 30, 0.7
# It tunes the steps toward this rate of acceptance, at this speed.
_ACCEPTANCE, _GAIN = 0.35, 0.25
# Steps vary this much in the logarithm, to suit a posterior whose width depends on the switches.
_JITTER = 0.7

# A sweep's random numbers: these rows, with a column for each entry of the state.
_STEP, _STRETCH, _PIVOT, _THRESHOLD, _FRESH = range(5)
_NO_TERM = -1


class Problem(NamedTuple):
    """The units that the prior is learned from, each of which stands for so many ``members``."""

    alpha: float
    tilt: float  # the rate is locally an exponential of the link times this
    stray_odds: float
    size_std: float  # of the log sizes; 0 if they are equal
    sloped: bool  # whether the offsets already follow the size
    units: Units
    members: Floats
    stray: Floats  # the log marginal likelihood of a stray
    information: Floats


class _Chain(NamedTuple):
    state: Floats
    proposal: Floats
    log_likelihood: Floats  # one number, of ``state``
    log_steps: Floats  # for μ, τ, the link, and two ways of changing each of a component's values
    link: Floats
    parts: Floats
    work: Floats


def sample_prior(
    problem: Problem, rng: Generator, verbose: int = 0, kept: int | None = None
) -> tuple[Floats, Floats]:
    """Return draws of the link, (draws, 3), and of the components, (draws, components, 3)."""
    if kept is None:
        kept = min(max(_KEPT_TIMES_UNITS // len(problem.members), _FEWEST_KEPT), _MOST_KEPT)
    sweeps = np.arange(_WARM_UP + kept)
    links, mixtures = np.empty((len(sweeps), 3)), np.empty((len(sweeps), COMPONENTS, 3))
    work = np.empty((COMPONENTS + 1, 3, len(problem.members)))
    spare = np.empty(3), np.empty((COMPONENTS, 3)), work
    chain = _Chain(simplest(), simplest(), np.zeros(1), np.zeros(SHAPE + 6), *spare)

    least_power = min(_FIRST_UNITS / problem.members.sum(), 1.0)
    power = least_power ** np.maximum(1.0 - sweeps / (_COOLING * _WARM_UP), 0.0)
    gain = np.where(sweeps < _WARM_UP, _GAIN, 0.0)
    noise = rng.standard_normal((len(sweeps), _FRESH + 1, LENGTH))
    noise[:, _THRESHOLD] = -rng.standard_exponential((len(sweeps), LENGTH))
    noise[:, _FRESH] = draw_terms(len(sweeps), rng)
    with progress_bar("Prior" if verbose else None, len(sweeps), "sweeps") as advance:
        for start in range(0, len(sweeps), _ROUND):  # Python sees Ctrl-C between rounds.
            now = slice(start, start + _ROUND)
            _run(problem, chain, power[now], gain[now], noise[now], links[now], mixtures[now])
            advance(len(sweeps[now]))
    return links[_WARM_UP:], mixtures[_WARM_UP:]


@summing
def _log_likelihood(problem: Problem, chain: _Chain) -> float:
    """Return the marginal log-likelihood of the link and components that were last unpacked."""
    weigh(problem.alpha, problem.units, chain.link, chain.parts, problem.stray, chain.work)
    total, members = chain.work[-1, WEIGHT], problem.members
    for i in range(len(members)):
        total[i] = problem.stray_odds
    for k in range(COMPONENTS):
        if chain.parts[k, WEIGHT]:
            weight = chain.work[k, WEIGHT]
            for i in range(len(members)):
                total[i] += weight[i]
    result = 0.0
    for i in range(len(members)):
        result += members[i] * log(total[i])
    return result


@summing
def _leverage(problem: Problem, state: Floats, j: int) -> tuple[float, float]:
    """Return the mean regressor of entry j, and its standard error in a weighted linear model.

    The entry is μ, the slope or the bend, and neither result depends on those three.
    """
    units, fan = problem.units, coefficient(state, FAN)
    regressor = units.curve if j == LINK + BEND else units.line
    total = first = second = 0.0
    for i in range(len(regressor)):
        variance = exp(2.0 * (state[LOG_TAU] + fan * units.line[i])) * units.squared_scale[i]
        precision = problem.members[i] / (variance + units.doubt[i] + 1.0 / problem.information[i])
        total += precision
        first += precision * regressor[i]
        second += precision * regressor[i] ** 2
    squares = total if j == MU else max(second - first * first / total, 0.0)
    return first / total, 1.0 / math.sqrt(squares + 1.0)  # The 1 stands for the prior.


@helper
def _follow(problem: Problem, chain: _Chain, term: int, pivot: float) -> None:
    """Let μ and τ follow the proposal's change of a term. ``pivot`` is a random normal number."""
    state, proposal, link, parts = chain.state, chain.proposal, chain.link, chain.parts
    if term >= FIRST_COMPONENT:
        if pivot > 0:  # Half the time, the other components stay where they are.
            origin, log_unit = unpack(state, problem.tilt, link, parts)
            proposal[LOG_TAU] += log_unit - unpack(proposal, problem.tilt, link, parts)[1]
            proposal[MU] += origin - unpack(proposal, problem.tilt, link, parts)[0]
    elif term != _NO_TERM:
        change = coefficient(proposal, term) - coefficient(state, term)
        if term == FAN:  # It turns about a random size.
            proposal[LOG_TAU] -= change * pivot
        else:  # The centre turns about the best measured units.
            proposal[MU] -= change * _leverage(problem, state, LINK + term)[0]


@helper
def _try(
    problem: Problem, chain: _Chain, term: int, j: int, value: float, power: float, noise: Floats
) -> bool:
    """Propose a value for entry j, which belongs to a term, and say whether it was accepted."""
    state, proposal = chain.state, chain.proposal
    for entry in range(LENGTH):
        proposal[entry] = state[entry]
    proposal[j] = value
    _follow(problem, chain, term, noise[_PIVOT, j])
    if not math.isfinite(unpack(proposal, problem.tilt, chain.link, chain.parts)[0]):
        return False
    switched, log_likelihood = term if j >= SWITCHES else _NO_TERM, _log_likelihood(problem, chain)
    change = power * (log_likelihood - chain.log_likelihood[0])
    change += log_prior(proposal, problem.tilt, problem.sloped, problem.size_std, switched)
    change -= log_prior(state, problem.tilt, problem.sloped, problem.size_std, switched)
    if not change > noise[_THRESHOLD, j]:
        return False
    for entry in range(LENGTH):
        state[entry] = proposal[entry]
    chain.log_likelihood[0] = log_likelihood
    return True


@helper
def _walk(
    problem: Problem, chain: _Chain, term: int, power: float, gain: float, noise: Floats
) -> None:
    """Try a random step in each of a term's values, or else in μ and τ."""
    start, stop = (MU, LOG_TAU + 1) if term == _NO_TERM else entries(term)
    for j in range(start, stop):
        kind = j if j < SHAPE else SHAPE + j - start + (3 if noise[_PIVOT, j] > 0 else 0)
        step = noise[_STEP, j] * math.exp(chain.log_steps[kind] + _JITTER * noise[_STRETCH, j])
        if j in (MU, LINK + SLOPE, LINK + BEND):
            step *= _leverage(problem, chain.state, j)[1] / math.sqrt(power)
        moved = _try(problem, chain, term, j, chain.state[j] + step, power, noise)
        chain.log_steps[kind] += gain * (moved - _ACCEPTANCE)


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
    """Visit every term once a sweep, and record the prior after each sweep."""
    state = chain.state
    unpack(state, problem.tilt, chain.link, chain.parts)
    chain.log_likelihood[0] = _log_likelihood(problem, chain)
    for sweep in range(len(power)):
        numbers = noise[sweep]
        for term in range(_NO_TERM, TERMS):
            switch = SWITCHES + term
            if 0 <= term < FIRST_COMPONENT and problem.size_std == 0:
                continue
            # Standardising leaves nothing of a lone component's values.
            lone = term == FIRST_COMPONENT and state[switch:].sum() == 1
            if term == _NO_TERM or (state[switch] and not lone):
                _walk(problem, chain, term, power[sweep], gain[sweep], numbers)
            else:
                redraw(state, term, numbers[_FRESH], problem.size_std)
            if term not in (_NO_TERM, FIRST_COMPONENT):
                _try(problem, chain, term, switch, 1.0 - state[switch], power[sweep], numbers)
        unpack(state, problem.tilt, links[sweep], mixtures[sweep])
