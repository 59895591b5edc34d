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
_LEANING, _HALFWAY = np.array([6.0, 0.5]), np.array([200.0, 30.0])
# The rest is split between the far tail and the slots by a Dirichlet that leaves most near 0.
_SPLIT = np.array([0.02, *[0.3] * _SLOTS])
_CHAINS, _STEPS, _WARM_UP, _KEPT = 3, 6000, 2000, 500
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
    log_shapes: Floats  # (forms, magnitudes)


class Proposals(NamedTuple):
    """One chain's steps. A step and its reverse are equally likely."""

    part: Ints
    partner: Ints
    leap: Floats  # in the log of the ratio of the two's weights
    move: Ints  # (steps, 2): in the part's form and magnitude
    heat: Floats  # the power of the likelihood
    threshold: Floats


class States(NamedTuple):
    """States of a chain: the rows of the evidence that each mixes, and their weights."""

    rows: Ints  # (states, parts)
    weights: Floats
    log_likelihood: Floats

    def thinned(self, size: int, start: int = 0) -> "States":
        """Select evenly spaced states, from ``start`` on."""
        kept = np.linspace(start, len(self.rows) - 1, size).astype(np.int64)
        return States(self.rows[kept], self.weights[kept], self.log_likelihood[kept])

    def total(self, n_rows: int) -> Floats:
        """Return the states' summed weight on every row of the evidence."""
        return np.bincount(self.rows.ravel(), self.weights.ravel(), n_rows).astype(np.float64)


def sample(evidence: Evidence, log_shapes: Floats, rng: Generator) -> States:
    """Return states from after the warm-up, one chain after another."""
    chance, n_units = np.exp(log_shapes).ravel(), evidence.counts.sum()
    zeros, effects = (n_units * _LEANING + _HALFWAY) / (n_units + _HALFWAY)
    prior = Hyperprior(np.append(zeros, _SPLIT), effects - _SPLIT.sum(), log_shapes)
    chains = []
    for _ in range(_CHAINS):
        size = (_STEPS + 1, FIXED + _SLOTS)
        states = States(np.empty(size, dtype=np.int64), np.empty(size), np.empty(_STEPS + 1))
        states.rows[0] = [ZERO, FAR, *FIXED + rng.choice(len(chance), _SLOTS, p=chance)]
        states.weights[0] = prior.powers / prior.powers.sum()
        proposals = _propose(log_shapes.shape, n_units, rng)
        _walk(evidence, prior, proposals, states, np.empty(len(evidence.counts)))
        chains.append(states.thinned(_KEPT, _WARM_UP))
    return States(*map(np.concatenate, zip(*chains, strict=True)))


def _propose(grid: tuple[int, ...], n_units: float, rng: Generator) -> Proposals:
    parts = FIXED + _SLOTS
    part = rng.choice(parts, _STEPS, p=[0.0, 0.05, *[0.95 / _SLOTS] * _SLOTS])
    other = (part + rng.integers(1, parts, _STEPS)) % parts
    partner = np.where(rng.random(_STEPS) < 0.3, ZERO, other)
    # Leaps of all lengths: a large weight is known to about 1/√units, and a tiny one hardly at all.
    length = np.exp(rng.uniform(np.log(2.0 / np.sqrt(n_units + 4.0)), np.log(8.0), _STEPS))
    anywhere = rng.integers(0, grid, (_STEPS, 2)) * (rng.random((_STEPS, 2)) < 0.7)
    nearby = rng.choice([-2, -1, -1, 1, 1, 2], _STEPS)
    choice = rng.choice(3, _STEPS, p=[0.35, 0.3, 0.35]) * (part >= FIXED)
    move = anywhere * (choice == 1)[:, None]
    move[:, 1] += nearby * (choice == 2)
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
    zeros, effects, total = weights[ZERO], 0.0, 0.0
    for k in range(len(rows)):
        row, weight = density[rows[k]], weights[k]
        effects += 0.0 if k == ZERO else weight
        for j in range(len(count)):
            mixed[j] += weight * row[j]
    for j in range(len(count)):
        total += count[j] * log(mixed[j] / (zeros * null_odds[j] + effects))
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
    evidence: Evidence, prior: Hyperprior, proposals: Proposals, states: States, scratch: Floats
) -> None:
    """Fill in the states that follow the first."""
    part, partner, leap, move, heat, threshold = proposals
    rows, weights, log_likelihood = states
    forms, magnitudes = prior.log_shapes.shape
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
            form, magnitude = (row[a] - FIXED) // magnitudes, (row[a] - FIXED) % magnitudes
            gain -= prior.log_shapes[form, magnitude]
            form = (form + move[step, 0]) % forms
            magnitude = (magnitude + move[step, 1]) % magnitudes
            gain += prior.log_shapes[form, magnitude]
            row[a] = FIXED + form * magnitudes + magnitude
        new_fit = _log_likelihood(evidence, row, weight, scratch)
        if gain + heat[step] * (new_fit - fit) > threshold[step]:
            fit, belief = new_fit, new_belief
        else:
            row[a], weight[a], weight[b] = rows[step, a], weights[step, a], weights[step, b]
        log_likelihood[step + 1] = fit
