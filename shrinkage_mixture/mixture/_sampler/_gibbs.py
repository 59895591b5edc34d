"""The paper's Algorithm 1: Gibbs sampling of every unit's μ, σ² and label."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ..._runtime import Floats, Ints
from .._model import CENTRE, LEVEL, SHAPE, SPREAD, WEIGHT, Model
from .._units import Units
from ._density import MAX_LOG, is_free, log_prior, parameters
from ._jit import helper, kernel
from ._moves import copy_rows, uniform

# A component that is this light cannot win a unit in double precision.
_NEGLIGIBLE_WEIGHT = 1e-18
# A step on a component's sums costs little beside the pass over the units, so it is repeated.
_METROPOLIS_STEPS = 3


class Latent(NamedTuple):
    """What the sampler holds for each unit."""

    mean: Floats
    variance: Floats
    label: Ints


class _Totals(NamedTuple):
    """Sums over each component's units."""

    members: Floats
    precision: Floats  # Σ 1/σ²
    log_variance: Floats  # Σ log σ²
    first: Floats  # Σ (μ − m)/σ²
    second: Floats  # Σ (μ − m)²/σ²


def run(
    table: Floats, latent: Latent, model: Model, units: Units, n_sweeps: int, rng: Generator
) -> Floats:
    """Advance a (k, 5) table and the latent values in place; return it after each sweep."""
    trace = np.zeros((n_sweeps, *table.shape))
    totals = _Totals(*np.zeros((5, model.k)))
    _sweeps(table, latent, model, units, totals, np.zeros((5, model.k)), rng, trace)
    return trace


@kernel
def _sweeps(
    table: Floats, latent: Latent, model: Model, units: Units, totals: _Totals,
    scratch: Floats, rng: Generator, trace: Floats,
) -> None:  # fmt: skip
    for sweep in range(len(trace)):
        _draw_units(table, latent, units, scratch, rng)
        _draw_labels(table, latent, totals, scratch, rng)
        for r in range(model.k):
            _draw_component(table, r, totals, model, rng)
        _draw_weights(table, totals.members, model.concentration, rng)
        copy_rows(table, trace[sweep], model.k)


@helper
def _log_gamma_draw(shape: float, rng: Generator) -> float:
    # Gamma(a) = Gamma(a + 1)·U^(1/a), whose logarithm does not underflow for a small a.
    return math.log(rng.standard_gamma(shape + 1.0)) + math.log(uniform(rng)) / shape


@helper
def _clip(value: float) -> float:
    return min(max(value, -0.4 * MAX_LOG), 0.4 * MAX_LOG)


@helper
def _draw_units(
    table: Floats, latent: Latent, units: Units, scratch: Floats, rng: Generator
) -> None:
    lam, alpha, beta = scratch[0], scratch[1], scratch[2]
    for r in range(len(table)):
        spread, alpha[r], beta[r] = parameters(table[r])
        lam[r] = 1.0 / spread
    for j in range(len(units.mean)):
        r, x, n = latent.label[j], units.mean[j], units.n[j]
        m = table[r, CENTRE]
        scale = math.sqrt(latent.variance[j] / (n + lam[r]))
        mu = (n * x + lam[r] * m) / (n + lam[r]) + scale * rng.standard_normal()
        latent.mean[j] = mu
        if not units.known:
            rate = beta[r] + units.half_df[j] * units.variance[j]
            rate += 0.5 * (n * ((x - mu) ** 2 + units.mean_scatter[j]) + lam[r] * (mu - m) ** 2)
            latent.variance[j] = rate / rng.standard_gamma(alpha[r] + units.half_df[j] + 1.0)


@helper
def _draw_labels(
    table: Floats, latent: Latent, totals: _Totals, scratch: Floats, rng: Generator
) -> None:
    # P(label = r) ∝ π_r · N(μ | m, σ²/λ) · IG(σ² | α, β)
    lam, alpha, beta, constant, odds = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4]
    k = len(table)
    for r in range(k):
        constant[r] = -math.inf
        if table[r, WEIGHT] > _NEGLIGIBLE_WEIGHT:
            constant[r] = math.log(table[r, WEIGHT]) + 0.5 * math.log(lam[r])
            constant[r] += alpha[r] * math.log(beta[r]) - math.lgamma(alpha[r])
        totals.members[r] = totals.precision[r] = totals.log_variance[r] = 0.0
        totals.first[r] = totals.second[r] = 0.0
    for j in range(len(latent.mean)):
        mu, precision = latent.mean[j], 1.0 / latent.variance[j]
        log_variance, largest, total = -math.log(precision), -math.inf, 0.0
        for r in range(k):
            rate = beta[r] + 0.5 * lam[r] * (mu - table[r, CENTRE]) ** 2
            odds[r] = constant[r] - alpha[r] * log_variance - rate * precision
            largest = max(largest, odds[r])
        for r in range(k):
            total += math.exp(odds[r] - largest) if odds[r] > largest - 40.0 else 0.0
            odds[r] = total
        target, label = uniform(rng) * total, 0
        while label < k - 1 and odds[label] < target:
            label += 1
        latent.label[j] = label
        distance = mu - table[label, CENTRE]
        totals.members[label] += 1.0
        totals.precision[label] += precision
        totals.log_variance[label] += log_variance
        totals.first[label] += distance * precision
        totals.second[label] += distance * distance * precision


@helper
def _draw_component(table: Floats, r: int, totals: _Totals, model: Model, rng: Generator) -> None:
    if not model.conjugate:
        for i in range(LEVEL + 1):
            if is_free(i, model) or r == 0:
                _metropolis(table, r, i, totals, model, rng)
        return
    row, count = table[r], totals.members[r]
    a_lambda, b_lambda, _, _, a_beta, b_beta = model.gamma_laws
    lam, prior_precision = math.exp(-row[SPREAD]), 1.0 / model.scale[CENTRE] ** 2
    precision = prior_precision + lam * totals.precision[r]
    score = prior_precision * (model.location[CENTRE] - row[CENTRE]) + lam * totals.first[r]
    _shift_centre(row, r, score / precision + rng.standard_normal() / math.sqrt(precision), totals)
    rate = b_lambda + 0.5 * totals.second[r]
    row[SPREAD] = _clip(math.log(rate) - _log_gamma_draw(a_lambda + 0.5 * count, rng))
    _metropolis(table, r, SHAPE, totals, model, rng)
    log_beta = _log_gamma_draw(a_beta + count * math.exp(row[SHAPE]), rng)
    row[LEVEL] = _clip(log_beta - math.log(b_beta + totals.precision[r]) - row[SHAPE])


@helper
def _shift_centre(row: Floats, r: int, step: float, totals: _Totals) -> None:
    row[CENTRE] += step
    second = totals.second[r] + step * (step * totals.precision[r] - 2.0 * totals.first[r])
    totals.second[r] = max(second, 0.0)
    totals.first[r] -= step * totals.precision[r]


@helper
def _metropolis(
    table: Floats, r: int, i: int, totals: _Totals, model: Model, rng: Generator
) -> None:
    # A step in α keeps β/α, along which the two are far less correlated.
    stop = r + 1 if is_free(i, model) else len(table)
    count = 1.0 + totals.members[r:stop].sum()
    scale = 2.0 / math.sqrt(count)
    if i == CENTRE:
        information = math.exp(-table[r, SPREAD]) * totals.precision[r]
        scale = 2.0 / math.sqrt(information + 1.0 / model.scale[CENTRE] ** 2)
    elif i == LEVEL:
        scale = 2.0 / math.sqrt(1.0 + (count - 1.0) * math.exp(table[r, SHAPE]))
    current = _log_conditional(table, r, stop, totals, model)
    for _ in range(_METROPOLIS_STEPS):
        before, first, second = table[r, i], totals.first[r], totals.second[r]
        step = scale * rng.standard_normal()
        if i == CENTRE:
            _shift_centre(table[r], r, step, totals)
        table[r:stop, i] = before + step
        proposed = _log_conditional(table, r, stop, totals, model)
        if math.log(uniform(rng)) < proposed - current:
            current = proposed
        else:
            totals.first[r], totals.second[r] = first, second
            table[r:stop, i] = before


@helper
def _log_conditional(table: Floats, start: int, stop: int, totals: _Totals, model: Model) -> float:
    total = 0.0
    for r in range(start, stop):
        spread, alpha, beta = parameters(table[r])
        each = alpha * math.log(beta) - math.lgamma(alpha) - 0.5 * table[r, SPREAD]
        total += log_prior(table[r], model, r == start) + totals.members[r] * each
        total -= alpha * totals.log_variance[r] + beta * totals.precision[r]
        total -= 0.5 * totals.second[r] / spread
    return total


@helper
def _draw_weights(table: Floats, count: Floats, concentration: float, rng: Generator) -> None:
    largest, total = -math.inf, 0.0
    for r in range(len(table)):
        table[r, WEIGHT] = _log_gamma_draw(count[r] + concentration, rng)
        largest = max(largest, table[r, WEIGHT])
    for r in range(len(table)):
        table[r, WEIGHT] = math.exp(table[r, WEIGHT] - largest)
        total += table[r, WEIGHT]
    for r in range(len(table)):
        table[r, WEIGHT] /= total
