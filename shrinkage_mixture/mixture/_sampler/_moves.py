"""Proposals for the collapsed sampler.

The state is a table with a row for each active component, and their weights. Each move edits
a copy of the table in place, and returns the log of its Hastings ratio, Jacobian included.
None looks at the data.
"""

import math

from numpy.random import Generator

from ..._runtime import Floats
from .._model import CENTRE, LEVEL, SHAPE, SPREAD, WEIGHT, Model
from ._density import is_free
from ._jit import helper


@helper
def uniform(rng: Generator) -> float:
    """Draw from the open unit interval."""
    return max(rng.random(), 1e-300)


@helper
def pick(rng: Generator, count: int) -> int:
    """Draw an integer below ``count``."""
    return int(uniform(rng) * count)


@helper
def _logistic(rng: Generator) -> float:
    u = uniform(rng)
    return math.log(u / (1.0 - u))


@helper
def _log_logistic(value: float, scale: float) -> float:
    z = abs(value) / scale
    return -z - 2.0 * math.log(1.0 + math.exp(-z)) - math.log(scale)


@helper
def _any_step(rng: Generator, model: Model) -> float:
    # A symmetric step whose size is log-uniform, from the least that the data resolve to 1.
    return 1.5 * _logistic(rng) * math.exp(-0.5 * uniform(rng) * math.log(model.n_units + 1.0))


@helper
def copy_rows(source: Floats, target: Floats, size: int) -> None:
    """Copy the first rows of a table."""
    for r in range(size):
        for i in range(WEIGHT + 1):
            target[r, i] = source[r, i]


@helper
def _standard_error(row: Floats, i: int, model: Model) -> float:
    # Roughly the posterior standard deviation of a coordinate, from Fisher's information.
    spread = math.exp(row[SPREAD]) * math.exp(row[LEVEL])
    total = spread + math.exp(row[LEVEL]) * model.inverse_n
    alpha = math.exp(row[SHAPE])
    of_shape = 2.0 * (1.0 + alpha * model.inverse_half_df) ** 2
    per_unit = total, 2.0 * (total / spread) ** 2, of_shape, 1.0 / alpha + model.inverse_half_df
    count = model.n_units * (row[WEIGHT] if is_free(i, model) else 1.0)
    width = model.scale[i] * (3.0 if i == SPREAD else 1.0)
    return 1.0 / math.sqrt(count / per_unit[i] + 1.0 / width**2)


@helper
def walk(table: Floats, size: int, r: int, i: int, model: Model, rng: Generator) -> float:
    """Step one coordinate of one component, or of all if they share it."""
    # One step in five is larger, up to the scale of one unit: it carries a chain from its start.
    stretch = 1.3
    if uniform(rng) < 0.2:
        stretch *= math.exp(0.5 * uniform(rng) * math.log(model.n_units * table[r, WEIGHT] + 1.0))
    forward = stretch * _standard_error(table[r], i, model)
    step = forward * _logistic(rng)
    for s in range(size):
        if s == r or not is_free(i, model):
            table[s, i] += step
    backward = stretch * _standard_error(table[r], i, model)
    return _log_logistic(step, backward) - _log_logistic(step, forward)


@helper
def reweigh(table: Floats, a: int, b: int, model: Model, rng: Generator) -> float:
    """Step the log of the ratio of two weights, keeping their sum."""
    first, second = table[a, WEIGHT], table[b, WEIGHT]
    ratio = second / first * math.exp(_any_step(rng, model))
    table[a, WEIGHT] = (first + second) / (1.0 + ratio)
    table[b, WEIGHT] = table[a, WEIGHT] * ratio
    return math.log(table[a, WEIGHT] * table[b, WEIGHT] / (first * second))


@helper
def _log_birth(table: Floats, size: int, r: int, model: Model) -> float:
    # The Hastings ratio of adding row r, as one of `size`.
    weight = table[r, WEIGHT]
    total = math.log(-weight * math.log(model.least_weight) / size)
    for i in range(WEIGHT):
        if is_free(i, model):
            total -= _log_logistic(table[r, i] - model.location[i], _birth_scale(i, model))
    return total + (size - 2) * math.log(1.0 - weight)


@helper
def _birth_scale(i: int, model: Model) -> float:
    return model.scale[i] * (2.0 if i == SPREAD else 0.8)


@helper
def birth(table: Floats, size: int, model: Model, rng: Generator) -> float:
    """Add a component, with a log-uniform weight."""
    weight = math.exp(uniform(rng) * math.log(model.least_weight))
    for r in range(size):
        table[r, WEIGHT] *= 1.0 - weight
    table[size, WEIGHT] = weight
    for i in range(WEIGHT):
        table[size, i] = table[0, i]
        if is_free(i, model):
            table[size, i] = model.location[i] + _birth_scale(i, model) * _logistic(rng)
    return _log_birth(table, size + 1, size, model)


@helper
def death(table: Floats, size: int, r: int, model: Model) -> float:
    """Remove a component: the reverse of ``birth``."""
    ratio = -_log_birth(table, size, r, model)
    copy_rows(table[size - 1 :], table[r:], 1)
    rest = 0.0
    for s in range(size - 1):
        rest += table[s, WEIGHT]
    for s in range(size - 1):
        table[s, WEIGHT] /= rest
    return ratio


@helper
def _between(whole: Floats, parts: Floats, i: int) -> float:
    # What the gap between two parts adds to the whole's spread, or to its 1/α.
    share = parts[WEIGHT] * (1.0 - parts[WEIGHT])
    if i == SPREAD:
        return share * parts[CENTRE] ** 2 / math.exp(whole[LEVEL])
    return share * parts[LEVEL] ** 2


@helper
def _fold(table: Floats, a: int, b: int, model: Model) -> float:
    """Rewrite two rows as their whole, in a, and their difference, in b.

    The whole has about the pair's moments, and the difference's weight is b's share. Returns
    the log Jacobian of the inverse, ``_unfold``.
    """
    whole, parts = table[a], table[b]
    whole[WEIGHT] += parts[WEIGHT]
    parts[WEIGHT] = share = parts[WEIGHT] / whole[WEIGHT]
    for i in range(WEIGHT):
        parts[i] -= whole[i]
        if i != SPREAD and i != SHAPE:
            whole[i] += share * parts[i]
    jacobian = math.log(whole[WEIGHT])
    for i in (SPREAD, SHAPE):
        if is_free(i, model):
            sign = 1.0 if i == SPREAD else -1.0
            within = math.exp(sign * whole[i]) * (1.0 - share + share * math.exp(sign * parts[i]))
            total = within + _between(whole, parts, i)
            whole[i] = sign * math.log(total)
            jacobian += math.log(total / within)
    return jacobian


@helper
def _unfold(table: Floats, a: int, b: int, model: Model) -> float:
    whole, parts = table[a], table[b]
    share = parts[WEIGHT]
    jacobian = math.log(whole[WEIGHT])
    for i in (SPREAD, SHAPE):
        if is_free(i, model):
            sign = 1.0 if i == SPREAD else -1.0
            total = math.exp(sign * whole[i])
            within = total - _between(whole, parts, i)
            if not within > 0.0:
                return -math.inf
            whole[i] = sign * math.log(within / (1.0 - share + share * math.exp(sign * parts[i])))
            jacobian += math.log(total / within)
    for i in range(WEIGHT):
        if i != SPREAD and i != SHAPE:
            whole[i] -= share * parts[i]
        parts[i] += whole[i]
    parts[WEIGHT] = share * whole[WEIGHT]
    whole[WEIGHT] *= 1.0 - share
    return jacobian


@helper
def _gap_scale(whole: Floats, i: int, model: Model) -> float:
    # The size of a likely difference between two parts of a whole.
    if i == CENTRE:
        return 0.8 * math.sqrt(math.exp(whole[SPREAD]) * math.exp(whole[LEVEL]))
    if i == LEVEL:
        return 0.7 * math.exp(-0.5 * whole[SHAPE])
    return model.scale[i] * (1.5 if i == SPREAD else 0.7)


@helper
def _log_split(whole: Floats, parts: Floats, model: Model) -> float:
    total = 0.0
    for i in range(WEIGHT):
        if is_free(i, model):
            total += _log_logistic(parts[i], _gap_scale(whole, i, model))
    return total


@helper
def split(table: Floats, size: int, r: int, model: Model, rng: Generator) -> float:
    """Cut a component in two, keeping its moments."""
    whole, parts = table[r], table[size]
    parts[WEIGHT] = uniform(rng)
    for i in range(WEIGHT):
        parts[i] = _gap_scale(whole, i, model) * _logistic(rng) if is_free(i, model) else 0.0
    density = _log_split(whole, parts, model) + math.log(size + 1.0)
    return _unfold(table, r, size, model) - density


@helper
def merge(table: Floats, size: int, a: int, b: int, model: Model) -> float:
    """Join two components: the reverse of ``split``."""
    jacobian = _fold(table, a, b, model)
    density = _log_split(table[a], table[b], model) + math.log(float(size))
    copy_rows(table[size - 1 :], table[b:], 1)
    return density - jacobian


@helper
def resplit(table: Floats, a: int, b: int, model: Model, rng: Generator) -> float:
    """Step the difference between two components, keeping the moments of the pair.

    Overlapping components put a narrow ridge in the posterior, and this move runs along it.
    """
    ratio = -_fold(table, a, b, model)
    whole, parts = table[a], table[b]
    i = pick(rng, WEIGHT + 2)  # The weights take two turns in six.
    if is_free(i, model):
        parts[i] += _gap_scale(whole, i, model) * _any_step(rng, model)
    else:
        share = parts[WEIGHT]
        odds = share / (1.0 - share) * math.exp(_any_step(rng, model))
        parts[WEIGHT] = odds / (1.0 + odds)
        ratio += math.log(parts[WEIGHT] / ((1.0 + odds) * share * (1.0 - share)))
    return ratio + _unfold(table, a, b, model)
