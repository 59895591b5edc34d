"""Metropolis–Hastings on the weights and components alone.

Every unit's μ, σ² and label are integrated out, so a bin of many units costs as much as
one unit. Under a sparse Dirichlet prior most of the k weights are astronomically small.
Those below ``least_weight`` are integrated out too, and their components are inactive:
together they would be expected to claim under a hundredth of one unit.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ..._runtime import Floats, Ints
from .._model import WEIGHT, Model
from .._units import Units
from ._density import is_free, log_likelihood, log_prior
from ._fastmath import exp, log
from ._jit import helper, kernel
from ._moves import birth, copy_rows, death, merge, pick, resplit, reweigh, split, uniform, walk

# A sweep has this many steps for each component, and then this many that change their number.
_STEPS, _JUMPS = 8, 4
# Likelihoods are rescaled after this many sweeps, before they can drift out of range.
_SWEEPS_PER_REFRESH = 16


class _Densities(NamedTuple):
    """Each component's likelihoods, so that a move recomputes only those that it changes."""

    densities: Floats  # (2k, q), relative to exp(reference): a current and a spare row for each
    current: Ints  # (k,) rows of densities
    proposed: Ints
    reference: Floats  # (q,)
    total: Floats  # (q,)


def run(table: Floats, model: Model, units: Units, n_sweeps: int, rng: Generator) -> Floats:
    """Advance a (k, 5) table in place, and return it after each sweep. Spare rows weigh 0."""
    k, q = len(table), len(units.mean)
    cache = _Densities(np.zeros((2 * k, q)), 2 * np.arange(k), 2 * np.arange(k), *np.zeros((2, q)))
    trace = np.zeros((n_sweeps, *table.shape))
    size = int(np.count_nonzero(table[:, WEIGHT]))
    _sweeps(table, table.copy(), size, model, units, cache, rng, trace)
    if n_sweeps:
        table[:] = trace[-1]
    return trace


@kernel
def _sweeps(
    table: Floats, proposal: Floats, size: int, model: Model,
    units: Units, cache: _Densities, rng: Generator, trace: Floats,
) -> None:  # fmt: skip
    log_density = 0.0
    for sweep in range(len(trace)):
        if sweep % _SWEEPS_PER_REFRESH == 0:
            for r in range(size):
                log_likelihood(table[r], units, cache.densities[cache.current[r]])
            _rebase(size, cache)
            log_density = _log_table_prior(table, size, model)
            log_density += _log_mixture(table, size, cache, cache.current, units.members)
        # The jumps come last, because the number of the other moves depends on the size.
        n_steps = size * _STEPS
        for step in range(n_steps + _JUMPS):
            copy_rows(table, proposal, size)
            if step < n_steps:
                new_size, ratio = size, _step(proposal, size, step, model, rng)
            else:
                new_size, ratio = _jump(proposal, size, step % 2, model, rng)
            is_valid = ratio > -math.inf
            new_density = _log_table_prior(proposal, new_size, model) if is_valid else -math.inf
            if not new_density > -math.inf:
                continue
            # These loops stay here: Numba compiles the likelihood again for each layer of calls.
            for r in range(new_size):
                cache.proposed[r] = cache.current[r]
                if r >= size or _differ(proposal[r], table[r]):
                    cache.proposed[r] ^= 1
                    row = cache.densities[cache.proposed[r]]
                    log_likelihood(proposal[r], units, row)
                    _exponentiate(row, cache.reference)
            new_density += _log_mixture(proposal, new_size, cache, cache.proposed, units.members)
            if math.log(uniform(rng)) < new_density - log_density + ratio:
                size, log_density = new_size, new_density
                copy_rows(proposal, table, size)
                for r in range(size):
                    cache.current[r] = cache.proposed[r]
        copy_rows(table, trace[sweep], size)


@helper
def _step(table: Floats, size: int, step: int, model: Model, rng: Generator) -> float:
    a, i = pick(rng, size), step % _STEPS
    if i < WEIGHT:
        # A shared coordinate is stepped once a sweep, and a component with no unit seldom.
        chance = 0.2 + table[a, WEIGHT] * model.n_units
        skip = uniform(rng) > chance if is_free(i, model) else step != i
        return -math.inf if skip else walk(table, size, a, i, model, rng)
    # Two steps are idle. Taking them out would change the result of every seed.
    b = a if i < _STEPS - 2 else pick(rng, size)
    if a == b:
        return -math.inf
    return reweigh(table, a, b, model, rng) if i == _STEPS - 2 else resplit(table, a, b, model, rng)


@helper
def _jump(table: Floats, size: int, kind: int, model: Model, rng: Generator) -> tuple[int, float]:
    a, grows = pick(rng, size), uniform(rng) < 0.5
    if size == (model.k if grows else 1):
        return size, -math.inf
    if grows:
        ratio = birth(table, size, model, rng) if kind else split(table, size, a, model, rng)
        return size + 1, ratio
    if kind:
        return size - 1, death(table, size, a, model)
    return size - 1, merge(table, size, a, (a + 1 + pick(rng, size - 1)) % size, model)


@helper
def _log_table_prior(table: Floats, size: int, model: Model) -> float:
    # k!/(k − size)! · (∫ π^(ε − 1) over an inactive weight)^(k − size) · Π π^(ε − 1) G₀(θ)
    epsilon = model.concentration
    inactive = epsilon * math.log(model.least_weight) - math.log(epsilon)
    total = 0.0
    for r in range(size):
        if not table[r, WEIGHT] >= model.least_weight:
            return -math.inf
        total += math.log(float(model.k - r)) - inactive
        total += (epsilon - 1.0) * math.log(table[r, WEIGHT])
        total += log_prior(table[r], model, r == 0)
    return total


@helper
def _rebase(size: int, cache: _Densities) -> None:
    # Measure each unit's likelihoods against its largest, so that their sum cannot underflow.
    reference = cache.reference
    for r in range(size):
        row = cache.densities[cache.current[r]]
        for j in range(len(row)):
            reference[j] = row[j] if r == 0 or row[j] > reference[j] else reference[j]
    for r in range(size):
        _exponentiate(cache.densities[cache.current[r]], reference)


@helper
def _differ(first: Floats, second: Floats) -> bool:
    changed = False
    for i in range(WEIGHT):
        changed |= first[i] != second[i]
    return changed


@helper
def _exponentiate(row: Floats, reference: Floats) -> None:
    for j in range(len(row)):
        row[j] = exp(row[j] - reference[j])


# Its sums may be taken in any order, and so by vector instructions.
@partial(helper, fastmath={"reassoc", "contract", "nsz"})
def _log_mixture(table: Floats, size: int, cache: _Densities, rows: Ints, count: Floats) -> float:
    total = cache.total
    total[:] = 0.0
    for r in range(size):
        weight, row = table[r, WEIGHT], cache.densities[rows[r]]
        for j in range(len(total)):
            total[j] += weight * row[j]
    result = 0.0
    for j in range(len(total)):
        result += count[j] * log(total[j]) if total[j] > 0.0 else -1e300
    return result
