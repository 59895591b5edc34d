"""A component's prior density and likelihood, compiled."""

import math

from ..._runtime import Floats
from .._model import CENTRE, LEVEL, SHAPE, SPREAD, WEIGHT, Model
from .._units import Units
from ._fastmath import lgamma, log
from ._jit import helper, inlined

# Beyond this logarithm of a parameter, the densities overflow.
MAX_LOG = 150.0


@inlined
def is_free(i: int, model: Model) -> bool:
    """Whether each component has a value of its own for a coordinate."""
    return i < SHAPE or (i < WEIGHT and not model.shared)


@inlined
def parameters(row: Floats) -> tuple[float, float, float]:
    """Return a component's 1/λ, α and β."""
    return math.exp(row[SPREAD]), math.exp(row[SHAPE]), math.exp(row[SHAPE] + row[LEVEL])


@helper
def log_prior(row: Floats, model: Model, with_shared: bool) -> float:
    """Return a component's log density. Shared coordinates are counted for just one."""
    # Known variances can be exactly equal, and α would then grow until it lost its precision.
    in_range = -MAX_LOG < row[SHAPE] < (20.0 if model.conjugate else 6.0)
    if not (in_range and abs(row[SPREAD]) < MAX_LOG and abs(row[LEVEL]) < MAX_LOG):
        return -math.inf
    total = 0.0
    for i in range(WEIGHT):
        if with_shared or is_free(i, model):
            total += _log_coordinate(row, i, model)
    return total


@inlined
def _log_coordinate(row: Floats, i: int, model: Model) -> float:
    z = (row[i] - model.location[i]) / model.scale[i]
    if model.conjugate and i != CENTRE:
        value = -row[i] if i == SPREAD else row[SHAPE] + (row[i] if i == LEVEL else 0.0)
        a, b = model.gamma_laws[2 * i - 2], model.gamma_laws[2 * i - 1]
        return a * (value + math.log(b)) - b * math.exp(value) - math.lgamma(a)
    if model.conjugate or i == SHAPE:
        return -0.5 * z * z - math.log(math.sqrt(2.0 * math.pi) * model.scale[i])
    if i == SPREAD:  # z is the logit of a Beta(½, ½) variable.
        return -math.log(2.0 * math.pi * model.scale[i] * math.cosh(0.5 * z))
    # Student's t on 4 degrees of freedom leaves room for a far cluster.
    return math.log(0.375 / model.scale[i]) - 2.5 * math.log(1.0 + 0.25 * z * z)


@helper
def log_likelihood(row: Floats, units: Units, out: Floats) -> None:
    """Write each unit's log density, up to terms that are the same for every component."""
    centre, (spread, alpha, beta) = row[CENTRE], parameters(row)
    x, variance, log_variance, n = units.mean, units.variance, units.log_variance, units.n
    half_df, scatter, variance_scatter = units.half_df, units.mean_scatter, units.variance_scatter
    constant = alpha * math.log(beta) - math.lgamma(alpha)
    if units.balanced:  # These terms are then the same for all units.
        constant -= 0.5 * math.log(spread + 1.0 / n[0])
        constant += 0.0 if units.known else math.lgamma(alpha + half_df[0] + 0.5)
    if units.known:  # N(x | m, σ²/λ + σ²/n) · IG(σ² | α, β)
        for j in range(len(out)):
            rate = beta + 0.5 * ((x[j] - centre) ** 2 + scatter[j]) * n[j] / (1.0 + n[j] * spread)
            power = (alpha + 0.5) * log_variance[j] + alpha * variance_scatter[j]
            out[j] = constant - power - rate / variance[j]
    else:  # β^α · Γ(α′)/Γ(α) · √(nλ/(n + λ)) · β′^(−α′)
        for j in range(len(out)):
            half_ss, squared = half_df[j] * variance[j], (x[j] - centre) ** 2 + scatter[j]
            rate = beta + half_ss + 0.5 * squared * n[j] / (1.0 + n[j] * spread)
            log_rate = log(rate) - variance_scatter[j] * (half_ss / rate) ** 2
            out[j] = constant - (alpha + half_df[j] + 0.5) * log_rate
    if not units.balanced:
        for j in range(len(out)):
            out[j] -= 0.5 * log(spread + 1.0 / n[j])
        for j in range(0 if units.known else len(out)):
            out[j] += lgamma(alpha + half_df[j] + 0.5)
