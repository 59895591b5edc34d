"""Draw from the posterior of the prior, by Metropolis steps on the cells' likelihood.

The prior is a mixture of the exact zero, the far tail and a few slots, each of which holds one
shape. A step moves weight between two of these, and may change the shape in one.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from .._runtime import Floats, Ints, kernel, log, summing

ZERO, FAR, FIXED = 0, 1, 2
_SLOTS = 5
# The share of zeros has a beta prior. No number of units can tell zeros from tiny effects, so it
# leans toward zeros, which keeps lists honest. With few units it is flat, since there a leaning
# would decide every answer. Each parameter is halfway between the two at so many units.
_LEANING, _HALFWAY = np.array([8.0, 0.5]), np.array([200.0, 30.0])
# The rest is split between the far tail and the slots by a Dirichlet that leaves most near 0.
_SPLIT = np.array([0.02, *[0.5] * _SLOTS])
_CHAINS, _STEPS, _WARM_UP = 4, 6000, 2000
# The warm-up starts as if there were this few units, so that it is not trapped.
_FIRST_UNITS = 30.0


class Evidence(NamedTuple):
    """The cells, as the chain sees them."""

    density: Floats  # (FIXED + shapes, cells); the zero's is multiplied by ``null_odds``
    null_odds: Floats  # the factor on each cell's odds of a zero
    counts: Floats


class Hyperprior(NamedTuple):
    """With respect to their log ratios, the weights' density is ∏ wᵖ · (1 − w₀)^effects_power."""

    powers: Floats
    effects_power: float
    log_shapes: Floats  # (exponents, forms, magnitudes)


class Proposals(NamedTuple):
    """One chain's steps. A step and its reverse are equally likely."""

    part: Ints
    partner: Ints
    leap: Floats  # in the log of the ratio of the two's weights
    move: Ints  # (steps, 3): in the part's exponent, form and magnitude
    heat: Floats  # the power of the likelihood
    threshold: Floats


def draw_weights(evidence: Evidence, log_prior: Floats, size: int, rng: Generator) -> Floats:
    """Return about ``size`` draws of the weights of the rows of ``evidence.density``."""
    chance, n_units = np.exp(log_prior).ravel(), evidence.counts.sum()
    zeros, effects = (n_units * _LEANING + _HALFWAY) / (n_units + _HALFWAY)
    prior = Hyperprior(np.append(zeros, _SPLIT), effects - _SPLIT.sum(), log_prior)
    kept = np.linspace(_STEPS - 1, _WARM_UP, -(-size // _CHAINS), endpoint=False).astype(np.int64)
    draws = np.zeros((_CHAINS, len(kept), len(evidence.density)))
    for draw in draws:
        rows = np.empty((_STEPS + 1, FIXED + _SLOTS), dtype=np.int64)
        weights = np.empty(rows.shape)
        rows[0] = [ZERO, FAR, *FIXED + rng.choice(len(chance), _SLOTS, p=chance)]
        weights[0] = prior.powers / prior.powers.sum()
        proposals = _propose(log_prior.shape, n_units, rng)
        _walk(evidence, prior, proposals, rows, weights, np.empty(len(evidence.counts)))
        np.add.at(draw, (np.arange(len(kept))[:, None], rows[kept]), weights[kept])
    return draws.reshape(-1, draws.shape[2])


def _propose(grid: tuple[int, ...], n_units: float, rng: Generator) -> Proposals:
    parts = FIXED + _SLOTS
    part = rng.choice(parts, _STEPS, p=[0.0, 0.05, *[0.95 / _SLOTS] * _SLOTS])
    other = (part + rng.integers(1, parts, _STEPS)) % parts
    partner = np.where(rng.random(_STEPS) < 0.3, ZERO, other)
    # Leaps of all lengths: a large weight is known to about 1/√units, and a tiny one hardly at all.
    length = np.exp(rng.uniform(np.log(2.0 / np.sqrt(n_units + 4.0)), np.log(8.0), _STEPS))
    anywhere = rng.integers(0, grid, (_STEPS, 3)) * (rng.random((_STEPS, 3)) < 0.6)
    nearby = rng.choice([-2, -1, -1, 1, 1, 2], _STEPS)
    choice = rng.choice(3, _STEPS, p=[0.35, 0.3, 0.35]) * (part >= FIXED)
    move = anywhere * (choice == 1)[:, None]
    move[:, 2] += nearby * (choice == 2)
    # A wider shape needs less weight to explain the same data.
    leap = length * rng.standard_normal(_STEPS) - 0.35 * rng.random(_STEPS) * nearby * (choice == 2)
    cooling = np.maximum(1.0 - np.arange(_STEPS) / (0.75 * _WARM_UP), 0.0)
    heat = min(_FIRST_UNITS / n_units, 1.0) ** cooling
    return Proposals(part, partner, leap, move, heat, -rng.standard_exponential(_STEPS))


@summing
def _log_likelihood(evidence: Evidence, rows: Ints, weights: Floats, mixed: Floats) -> float:
    density, null_odds, count = evidence
    for j in range(len(count)):
        mixed[j] = 1e-300
    for k in range(len(rows)):
        row, weight = density[rows[k]], weights[k]
        for j in range(len(count)):
            mixed[j] += weight * row[j]
    total, zeros = 0.0, weights[ZERO]
    for j in range(len(count)):
        total += count[j] * log(mixed[j] / (1.0 + zeros * (null_odds[j] - 1.0)))
    return total


@summing
def _log_belief(prior: Hyperprior, weights: Floats) -> float:
    total = effects = 0.0
    for k in range(len(weights)):
        total += prior.powers[k] * math.log(weights[k])
        effects += 0.0 if k == ZERO else weights[k]
    return total + prior.effects_power * math.log(effects)


@kernel
def _walk(
    evidence: Evidence, prior: Hyperprior, proposals: Proposals, rows: Ints, weights: Floats,
    scratch: Floats,
) -> None:  # fmt: skip
    """Fill ``rows`` and ``weights``, whose first rows hold the start, with the chain's states."""
    part, partner, leap, move, heat, threshold = proposals
    log_prior = prior.log_shapes
    exponents, forms, magnitudes = log_prior.shape
    fit = _log_likelihood(evidence, rows[0], weights[0], scratch)
    belief = _log_belief(prior, weights[0])
    for step in range(len(part)):
        a, b, row, weight = part[step], partner[step], rows[step + 1], weights[step + 1]
        for k in range(len(row)):
            row[k], weight[k] = rows[step, k], weights[step, k]
        both, ratio = weight[a] + weight[b], weight[a] / weight[b] * math.exp(leap[step])
        weight[a], weight[b] = both / (1.0 + 1.0 / ratio), both / (1.0 + ratio)
        new_belief = _log_belief(prior, weight)
        gain = new_belief - belief
        if a >= FIXED:
            shape = row[a] - FIXED
            e, f, m = shape // (forms * magnitudes), shape // magnitudes % forms, shape % magnitudes
            gain -= log_prior[e, f, m]
            e, f = (e + move[step, 0]) % exponents, (f + move[step, 1]) % forms
            m = (m + move[step, 2]) % magnitudes
            gain += log_prior[e, f, m]
            row[a] = FIXED + (e * forms + f) * magnitudes + m
        new_fit = _log_likelihood(evidence, row, weight, scratch)
        if gain + heat[step] * (new_fit - fit) > threshold[step]:
            fit, belief = new_fit, new_belief
        else:
            row[a], weight[a], weight[b] = rows[step, a], weights[step, a], weights[step, b]
