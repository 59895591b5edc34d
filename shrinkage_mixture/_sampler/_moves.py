"""Proposals for the collapsed sampler.

The state is a table with a row for each awake component, and their weights. Each move edits
a copy of the table in place, and returns the log of its Hastings ratio, Jacobian included.
None looks at the data.
"""

import math
from typing import NamedTuple

from numpy.random import Generator

from .._runtime import Floats, helper
from ._component import CENTRE, LEVEL, N_COORDINATES, POWER, SHAPE, SLOPE, SPREAD
from ._hyperprior import FIXED, FREE, SHARED, Hyperprior

WEIGHT = N_COORDINATES  # the table's last column
REJECT = -math.inf


class Design(NamedTuple):
    """The few facts about the data that size the proposals."""

    n_units: float
    inverse_n: float  # of a typical unit
    inverse_half_df: float  # of a typical unit; 0 if the variances are known
    log_variance_sd: float
    tied: bool  # whether the spread is in units of σ²
    least_weight: float  # a lighter component is asleep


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
def _any_step(rng: Generator, design: Design) -> float:
    # A symmetric step whose size is log-uniform, from the least that the data resolve to 1.
    return 1.5 * _logistic(rng) * math.exp(-0.5 * uniform(rng) * math.log(design.n_units + 1.0))


@helper
def _copy_row(table: Floats, source: int, target: int) -> None:
    for i in range(WEIGHT + 1):
        table[target, i] = table[source, i]


@helper
def _spread_unit(row: Floats, design: Design) -> float:
    # The prior variance of μ is this, times exp(spread).
    return math.exp(row[LEVEL]) if design.tied else 1.0


@helper
def _standard_error(row: Floats, i: int, prior: Hyperprior, design: Design) -> float:
    # Roughly the posterior standard deviation of a coordinate, from Fisher's information.
    spread = math.exp(row[SPREAD]) * _spread_unit(row, design)
    total = spread + math.exp(row[LEVEL]) * design.inverse_n
    alpha = math.exp(row[SHAPE])
    if i == CENTRE:
        per_unit = total
    elif i == SPREAD or (i == POWER and prior.role[SLOPE] == FIXED):  # The second is a tilt.
        per_unit = 2.0 * (total / spread) ** 2
    elif i == SHAPE:
        per_unit = 2.0 * (1.0 + alpha * design.inverse_half_df) ** 2
    elif i == LEVEL:
        per_unit = 1.0 / alpha + design.inverse_half_df
    elif i == SLOPE:
        per_unit = total / design.log_variance_sd**2
    else:
        per_unit = 2.0 * total / ((row[SLOPE] * design.log_variance_sd**2) ** 2 + 1e-300)
    count = design.n_units * (1.0 if prior.role[i] == SHARED else row[WEIGHT])
    width = prior.scale[i] * (3.0 if i == SPREAD else 1.0)
    return 1.0 / math.sqrt(count / per_unit + 1.0 / width**2)


@helper
def walk(
    table: Floats, size: int, r: int, i: int, prior: Hyperprior, design: Design, rng: Generator
) -> float:
    """Step one coordinate of one component, or of all if they share it."""
    # One step in five is larger, up to the scale of one unit: it carries a chain from its start.
    stretch = 1.3
    if uniform(rng) < 0.2:
        stretch *= math.exp(0.5 * uniform(rng) * math.log(design.n_units * table[r, WEIGHT] + 1.0))
    forward = stretch * _standard_error(table[r], i, prior, design)
    step = forward * _logistic(rng)
    for s in range(size):
        if s == r or prior.role[i] == SHARED:
            table[s, i] += step
    backward = stretch * _standard_error(table[r], i, prior, design)
    return _log_logistic(step, backward) - _log_logistic(step, forward)


@helper
def reweigh(table: Floats, a: int, b: int, design: Design, rng: Generator) -> float:
    """Step the log of the ratio of two weights, keeping their sum."""
    first, second = table[a, WEIGHT], table[b, WEIGHT]
    ratio = second / first * math.exp(_any_step(rng, design))
    table[a, WEIGHT] = (first + second) / (1.0 + ratio)
    table[b, WEIGHT] = table[a, WEIGHT] * ratio
    return math.log(table[a, WEIGHT] * table[b, WEIGHT] / (first * second))


@helper
def _log_birth(table: Floats, size: int, r: int, prior: Hyperprior, design: Design) -> float:
    # The Hastings ratio of waking row r, as one of `size`.
    weight = table[r, WEIGHT]
    total = math.log(-weight * math.log(design.least_weight) / size)
    for i in range(N_COORDINATES):
        if prior.role[i] == FREE:
            total -= _log_logistic(table[r, i] - prior.location[i], _birth_scale(i, prior))
    return total + (size - 2) * math.log(1.0 - weight)


@helper
def _birth_scale(i: int, prior: Hyperprior) -> float:
    return prior.scale[i] * (2.0 if i == SPREAD else 0.8)


@helper
def wake(table: Floats, size: int, prior: Hyperprior, design: Design, rng: Generator) -> float:
    """Add a component, with a log-uniform weight."""
    weight = math.exp(uniform(rng) * math.log(design.least_weight))
    for r in range(size):
        table[r, WEIGHT] *= 1.0 - weight
    table[size, WEIGHT] = weight
    for i in range(N_COORDINATES):
        table[size, i] = table[0, i]
        if prior.role[i] == FREE:
            table[size, i] = prior.location[i] + _birth_scale(i, prior) * _logistic(rng)
    return _log_birth(table, size + 1, size, prior, design)


@helper
def sleep(table: Floats, size: int, r: int, prior: Hyperprior, design: Design) -> float:
    """Remove a component: the reverse of ``wake``."""
    ratio = -_log_birth(table, size, r, prior, design)
    _copy_row(table, size - 1, r)
    rest = 0.0
    for s in range(size - 1):
        rest += table[s, WEIGHT]
    for s in range(size - 1):
        table[s, WEIGHT] /= rest
    return ratio


@helper
def _between(whole: Floats, parts: Floats, i: int, design: Design) -> float:
    # What the gap between two parts adds to the whole's spread, or to its 1/α.
    share = parts[WEIGHT] * (1.0 - parts[WEIGHT])
    if i == SPREAD:
        return share * parts[CENTRE] ** 2 / _spread_unit(whole, design)
    return share * parts[LEVEL] ** 2


@helper
def _fold(table: Floats, a: int, b: int, prior: Hyperprior, design: Design) -> float:
    """Rewrite two rows as their whole, in a, and their difference, in b.

    The whole has about the pair's moments, and the difference's weight is b's share. Returns
    the log Jacobian of the inverse, ``_unfold``.
    """
    whole, parts = table[a], table[b]
    whole[WEIGHT] += parts[WEIGHT]
    parts[WEIGHT] /= whole[WEIGHT]
    share = parts[WEIGHT]
    for i in range(N_COORDINATES):
        parts[i] -= whole[i]
        if i != SPREAD and i != SHAPE:
            whole[i] += share * parts[i]
    jacobian = math.log(whole[WEIGHT])
    for i in (SPREAD, SHAPE):
        if prior.role[i] == FREE:
            sign = 1.0 if i == SPREAD else -1.0
            within = math.exp(sign * whole[i]) * (1.0 - share + share * math.exp(sign * parts[i]))
            total = within + _between(whole, parts, i, design)
            whole[i] = sign * math.log(total)
            jacobian += math.log(total / within)
    return jacobian


@helper
def _unfold(table: Floats, a: int, b: int, prior: Hyperprior, design: Design) -> float:
    whole, parts = table[a], table[b]
    share = parts[WEIGHT]
    jacobian = math.log(whole[WEIGHT])
    for i in (SPREAD, SHAPE):
        if prior.role[i] == FREE:
            sign = 1.0 if i == SPREAD else -1.0
            total = math.exp(sign * whole[i])
            within = total - _between(whole, parts, i, design)
            if not within > 0.0:
                return REJECT
            whole[i] = sign * math.log(within / (1.0 - share + share * math.exp(sign * parts[i])))
            jacobian += math.log(total / within)
    for i in range(N_COORDINATES):
        if i != SPREAD and i != SHAPE:
            whole[i] -= share * parts[i]
        parts[i] += whole[i]
    parts[WEIGHT] = share * whole[WEIGHT]
    whole[WEIGHT] *= 1.0 - share
    return jacobian


@helper
def _gap_scale(whole: Floats, i: int, prior: Hyperprior, design: Design) -> float:
    # The size of a likely difference between two parts of a whole.
    if i == CENTRE:
        return 0.8 * math.sqrt(math.exp(whole[SPREAD]) * _spread_unit(whole, design))
    if i == LEVEL:
        return 0.7 * math.exp(-0.5 * whole[SHAPE])
    return prior.scale[i] * (1.5 if i == SPREAD else 0.7)


@helper
def _log_split(whole: Floats, parts: Floats, prior: Hyperprior, design: Design) -> float:
    total = 0.0
    for i in range(N_COORDINATES):
        if prior.role[i] == FREE:
            total += _log_logistic(parts[i], _gap_scale(whole, i, prior, design))
    return total


@helper
def split(
    table: Floats, size: int, r: int, prior: Hyperprior, design: Design, rng: Generator
) -> float:
    """Cut a component in two, keeping its moments."""
    whole, parts = table[r], table[size]
    parts[WEIGHT] = uniform(rng)
    for i in range(N_COORDINATES):
        free = prior.role[i] == FREE
        parts[i] = _gap_scale(whole, i, prior, design) * _logistic(rng) if free else 0.0
    density = _log_split(whole, parts, prior, design) + math.log(size + 1.0)
    return _unfold(table, r, size, prior, design) - density


@helper
def merge(table: Floats, size: int, a: int, b: int, prior: Hyperprior, design: Design) -> float:
    """Join two components: the reverse of ``split``."""
    jacobian = _fold(table, a, b, prior, design)
    density = _log_split(table[a], table[b], prior, design) + math.log(float(size))
    _copy_row(table, size - 1, b)
    return density - jacobian


@helper
def resplit(
    table: Floats, a: int, b: int, prior: Hyperprior, design: Design, rng: Generator
) -> float:
    """Step the difference between two components, keeping the moments of the pair.

    Overlapping components put a narrow ridge in the posterior, and this move runs along it.
    """
    ratio = -_fold(table, a, b, prior, design)
    whole, parts = table[a], table[b]
    i = pick(rng, N_COORDINATES)
    if prior.role[i] == FREE:
        parts[i] += _gap_scale(whole, i, prior, design) * _any_step(rng, design)
    else:
        share = parts[WEIGHT]
        odds = share / (1.0 - share) * math.exp(_any_step(rng, design))
        parts[WEIGHT] = odds / (1.0 + odds)
        ratio += math.log(parts[WEIGHT] / ((1.0 + odds) * share * (1.0 - share)))
    return ratio + _unfold(table, a, b, prior, design)
