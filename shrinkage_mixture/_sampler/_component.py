"""One component of a mixture prior: what it makes of a unit's data.

A component says σ² ~ IG(α, β), and that μ given σ² is normal about a centre. It is a vector
of six unconstrained numbers, in standardised units:

=======  ====================================================================
CENTRE   m
SPREAD   log(1/λ) if the form is tied: μ | σ² ~ N(m, σ²/λ), as in the paper.
         log τ² if it is not: μ | σ² ~ N(m + c·f(σ²), τ²·(σ²)^(t·p)), for the form's tilt t.
SHAPE    log α
LEVEL    log(β/α)
SLOPE    c, which is 0 in the tied form
POWER    p, in the trend f(v) = (v^p − 1)/p
=======  ====================================================================

The tied form is conjugate, and so is the untied one with known variances. With unknown
variances the untied form is approximated by matching moments.
"""

import math
from typing import Any, Literal, NamedTuple

import numpy as np

from .._runtime import Floats, exp, helper, inlined, lgamma, log, unless_marked
from .._storage import storable

CENTRE, SPREAD, SHAPE, LEVEL, SLOPE, POWER = range(6)
N_COORDINATES = 6

Mark = Literal[True] | None


@storable("nig_form")
class Form(NamedTuple):
    """How components link μ to σ². Beyond the two bounds on log σ² the link is flat.

    ``far_tails`` gives a far unit's density the tails of its own noise. Only fits of storage
    format 1 lack it.
    """

    tied: bool
    trend_low: float = 0.0
    trend_high: float = 0.0
    tilt: float = 0.0
    far_tails: bool = False


class Units(NamedTuple):
    """Standardised units with at least one observation, or cells of such units."""

    mean: Floats
    variance: Floats  # positive, and arbitrary where half_df is 0
    log_variance: Floats
    n: Floats
    half_df: Floats  # 0 if the variances are known
    members: Floats  # the number of units in the cell
    mean_scatter: Floats  # the variance of the means within the cell
    variance_scatter: Floats  # about half the variance of the log variances within the cell
    known: bool
    balanced: bool  # whether all have the same n and df
    mark: Mark  # `known` again, as a difference of type, so that only their own loops compile

    def take(self, cells: slice) -> "Units":
        """Copy some cells."""
        fields: list[Any] = [np.array(f[cells]) if isinstance(f, np.ndarray) else f for f in self]
        return type(self)(*fields)


class Component(NamedTuple):
    """A component's parameters on their natural scales."""

    centre: float
    spread: float
    alpha: float
    beta: float
    slope: float
    power: float


@inlined
def unpack(theta: Floats) -> Component:
    """Turn coordinates into parameters."""
    # The formula for the trend is 0/0 at a power of 0.
    power = theta[POWER] if abs(theta[POWER]) > 1e-6 else 1e-6
    alpha, beta = math.exp(theta[SHAPE]), math.exp(theta[SHAPE] + theta[LEVEL])
    return Component(theta[CENTRE], math.exp(theta[SPREAD]), alpha, beta, theta[SLOPE], power)


@inlined
def trend(c: Component, form: Form, log_variance: float) -> tuple[float, float]:
    """Return the centre of μ at a variance, and its derivative in log σ²."""
    raised = exp(c.power * _inside(form, log_variance))
    return c.centre + c.slope * (raised - 1.0) * (1.0 / c.power), c.slope * raised


@inlined
def untied_spread(c: Component, form: Form, log_variance: float) -> float:
    """Return the variance of μ about its centre."""
    return c.spread * exp(form.tilt * c.power * _inside(form, log_variance))


@inlined
def _inside(form: Form, log_variance: float) -> float:
    raised = log_variance if log_variance > form.trend_low else form.trend_low
    return raised if raised < form.trend_high else form.trend_high


def _given_known_variances(
    mark: Mark, theta: Floats, form: Form, units: Units, out: Floats
) -> None:
    # N(x | centre, prior variance of μ + σ²/n) · IG(σ² | α, β)
    c = unpack(theta)
    constant = c.alpha * math.log(c.beta) - math.lgamma(c.alpha)
    x, variance, log_variance, n = units.mean, units.variance, units.log_variance, units.n
    scatter, variance_scatter = units.mean_scatter, units.variance_scatter
    if c.slope == 0.0:
        for j in range(len(out)):
            out[j] = (x[j] - c.centre) ** 2 + scatter[j]
    else:
        for j in range(len(out)):
            out[j] = (x[j] - trend(c, form, log_variance[j])[0]) ** 2 + scatter[j]
    if form.tied and units.balanced:  # One logarithm then serves all units.
        factor = c.spread + 1.0 / n[0]
        constant, half_precision = constant - 0.5 * math.log(factor), 0.5 / factor
        for j in range(len(out)):
            power = (c.alpha + 0.5) * log_variance[j] + c.alpha * variance_scatter[j]
            out[j] = constant - power - (c.beta + half_precision * out[j]) / variance[j]
        return
    per_variance, fixed = (c.spread, 0.0) if form.tied else (0.0, c.spread)
    if form.tilt == 0.0:
        for j in range(len(out)):
            total = fixed + variance[j] * (per_variance + 1.0 / n[j])
            out[j] = -0.5 * (log(total) + out[j] / total)
    else:
        for j in range(len(out)):
            total = untied_spread(c, form, log_variance[j]) + variance[j] / n[j]
            out[j] = -0.5 * (log(total) + out[j] / total)
    for j in range(len(out)):
        power = c.alpha * (log_variance[j] + variance_scatter[j])
        out[j] += constant - power - c.beta / variance[j]


@unless_marked(_given_known_variances)
def log_likelihood(mark: Mark, theta: Floats, form: Form, units: Units, out: Floats) -> None:
    """Write each unit's log density, up to terms that are the same for every component."""
    c = unpack(theta)
    constant = c.alpha * math.log(c.beta) - math.lgamma(c.alpha)
    if form.tied:
        _tied(c, constant, units, out)
    else:
        _untied(c, constant, form, units, out)


@helper
def _tied(c: Component, constant: float, units: Units, out: Floats) -> None:
    # β^α · Γ(α')/Γ(α) · √(nλ/(n + λ)) · β'^(−α')
    x, variance, n, half_df = units.mean, units.variance, units.n, units.half_df
    scatter, variance_scatter = units.mean_scatter, units.variance_scatter
    if units.balanced:
        each = math.lgamma(c.alpha + half_df[0] + 0.5) - 0.5 * math.log(c.spread + 1.0 / n[0])
        for j in range(len(out)):
            out[j] = each
    else:
        for j in range(len(out)):
            out[j] = lgamma(c.alpha + half_df[j] + 0.5) - 0.5 * log(c.spread + 1.0 / n[j])
    for j in range(len(out)):
        half_ss = half_df[j] * variance[j]
        squared = (x[j] - c.centre) ** 2 + scatter[j]
        rate = c.beta + half_ss + 0.5 * squared * n[j] / (1.0 + n[j] * c.spread)
        log_rate = log(rate) - variance_scatter[j] * (half_ss / rate) ** 2
        out[j] += constant - (c.alpha + half_df[j] + 0.5) * log_rate


@helper
def _untied(c: Component, constant: float, form: Form, units: Units, out: Floats) -> None:
    # p(x | SS) · p(SS), where the variance of x is taken to be inverse gamma too.
    x, variance, n, half_df = units.mean, units.variance, units.n, units.half_df
    scatter, variance_scatter = units.mean_scatter, units.variance_scatter
    far = 1.0 if form.far_tails else 0.0
    if c.slope == 0.0 and form.tilt == 0.0:
        for j in range(len(out)):
            shape = c.alpha + half_df[j]
            noise = (c.beta + half_df[j] * variance[j]) / (shape * n[j])
            squared = (x[j] - c.centre) ** 2 + scatter[j]
            out[j] = _log_student(squared, c.spread, noise, shape, far)
    else:
        for j in range(len(out)):
            out[j] = log((c.beta + half_df[j] * variance[j]) / (c.alpha + half_df[j]))
        for j in range(len(out)):
            shape = c.alpha + half_df[j]
            noise = (c.beta + half_df[j] * variance[j]) / (shape * n[j])
            centre, gradient = trend(c, form, out[j])
            prior = untied_spread(c, form, out[j]) + gradient * gradient / shape
            out[j] = _log_student((x[j] - centre) ** 2 + scatter[j], prior, noise, shape, far)
    if units.balanced:
        constant += math.lgamma(c.alpha + half_df[0])
    else:
        for j in range(len(out)):
            out[j] += lgamma(c.alpha + half_df[j])
    for j in range(len(out)):
        half_ss = half_df[j] * variance[j]
        rate = c.beta + half_ss
        log_rate = log(rate) - variance_scatter[j] * (half_ss / rate) ** 2
        out[j] += constant - (c.alpha + half_df[j]) * log_rate


@inlined
def _log_student(squared: float, prior: float, noise: float, shape: float, far: float) -> float:
    # Student's t on 2/r degrees of freedom, times √(2π), where r is the relative variance of
    # prior + noise. The constant is log Γ(a + ½)/(Γ(a)·√a) at a = 1/r, to 0.002 for a ≥ ½.
    precision = 1.0 / (prior + noise)
    # A far unit is likely to be a noisy one, so the noise's share grows with the distance.
    grown = noise * (2.0 * shape + 1.0 + far * squared * precision)
    r = (grown / (grown + prior * (2.0 * shape + 1.0))) ** 2 / shape + 1e-7
    constant = -r * (3.0 + 0.7 * r) / (24.0 + r * (5.6 + r))
    tail = log(1.0 + 0.5 * r * squared * precision)
    return constant + 0.5 * log(precision) - (1.0 / r + 0.5) * tail


class Conditional(NamedTuple):
    """A unit's posterior in one component: μ is Student's t, and σ² is inverse gamma."""

    shift: float  # from the sample mean to the centre of μ
    squared_scale: float
    df: float
    shape: float
    rate: float


@inlined
def given_known_variance(
    c: Component, form: Form, x: float, variance: float, n: float
) -> Conditional:
    """Return the posterior of μ, which is normal, and the prior of σ²."""
    log_variance, noise = log(variance), variance / n
    centre = trend(c, form, log_variance)[0]
    prior = untied_spread(c, form, log_variance) * (variance if form.tied else 1.0)
    pull = noise / (prior + noise)
    return Conditional(pull * (centre - x), pull * prior, np.inf, c.alpha, c.beta)


@inlined
def given_tied(c: Component, x: float, variance: float, n: float, half_df: float) -> Conditional:
    """Return the conjugate posterior."""
    pull = 1.0 / (1.0 + n * c.spread)
    shape = c.alpha + half_df + 0.5
    rate = c.beta + half_df * variance + 0.5 * n * pull * (x - c.centre) ** 2
    squared_scale = pull * c.spread * rate / shape
    return Conditional(pull * (c.centre - x), squared_scale, 2.0 * shape, shape, rate)


@inlined
def given_untied(
    c: Component, form: Form, x: float, variance: float, n: float, half_df: float
) -> Conditional:
    """Return a posterior that is exact when τ² is 0 or infinite and the slope is 0."""
    shape, rate = c.alpha + half_df, c.beta + half_df * variance
    log_variance = log(rate / shape)
    centre, gradient = trend(c, form, log_variance)
    distance = x - centre
    along_trend = gradient * gradient / shape  # the part of μ's variance that σ² explains
    prior = untied_spread(c, form, log_variance) + along_trend
    total = prior + rate / (shape * n)

    # What the distance says about σ² as noise: two steps toward the mode of log σ².
    pull = 1.0 - prior / total
    noise = (rate + 0.5 * n * (pull * distance) ** 2) / ((shape + 0.5 * pull) * n)
    pull = noise / (prior + noise)
    new_shape, new_rate = shape + 0.5 * pull, rate + 0.5 * n * (pull * distance) ** 2
    noise = new_rate / (new_shape * n)
    pull = noise / (prior + noise)

    # What it says through the trend: a linear regression of log σ² on x, of limited reach.
    shift = gradient * distance / (shape * total)
    shift /= math.sqrt(1.0 + shift * shift * shape / 25.0)
    unexplained = 1.0 - along_trend / total + 1e-9
    shift += 0.5 * (1.0 - unexplained) / new_shape  # keeps the mean of log σ² in place
    return Conditional(
        -pull * distance,
        pull * prior,
        2.0 * new_shape / (1.0 - pull + 1e-9),
        new_shape / unexplained,
        new_rate * exp(shift) / unexplained,
    )
