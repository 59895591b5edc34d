"""Bayes rules for known priors and normal noise, by closed form or quadrature.

Nothing here uses the package's own posterior code, so the two check each other.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from .sample import BayesEstimate, Floats, Statistics

Numbers = float | Sequence[float] | Floats

_BLOCK = 200


class Nodes(NamedTuple):
    """A quadrature rule for a distribution: the weights sum to 1 along the last axis."""

    value: Floats
    weight: Floats


def log_nodes(distribution: Any, size: int = 48) -> Nodes:
    """Trapezoid nodes, even in the logarithm, for a smooth positive SciPy distribution."""
    value = np.geomspace(distribution.ppf(1e-8), distribution.isf(1e-9), size)
    weight = distribution.pdf(value) * value
    return Nodes(value, weight / weight.sum())


def uniform_nodes(low: Numbers, high: Numbers, size: int = 24) -> Nodes:
    """Gauss–Legendre nodes, in the logarithm, for uniform distributions on positive ranges."""
    points, weight = np.polynomial.legendre.leggauss(size)
    start, end = np.log(low)[..., None], np.log(high)[..., None]
    value = np.exp(start + (end - start) * (points + 1) / 2)
    weight = weight * value
    return Nodes(value, weight / weight.sum(axis=-1, keepdims=True))


def _pool(weight: Floats, mean: Numbers, variance: Numbers) -> tuple[Floats, Floats]:
    """The mean and variance of mixtures whose components lie along the last axis."""
    pooled = (weight * mean).sum(axis=-1)
    return pooled, (weight * (variance + (mean - pooled[..., None]) ** 2)).sum(axis=-1)


def _normalize(log_weight: Floats) -> tuple[Floats, Floats]:
    """Weights that sum to 1 along the last axis, and the log of what they summed to."""
    top = log_weight.max(axis=-1, keepdims=True)
    weight = np.exp(log_weight - top)
    total = weight.sum(axis=-1, keepdims=True)
    return weight / total, (top + np.log(total))[..., 0]


def _columns(units: Statistics) -> tuple[Floats, Floats, Floats]:
    """n, the sample mean and the sum of squares, each as a column."""
    squares = np.nan_to_num(units.variance) * (units.n - 1)
    return units.n[:, None], units.mean[:, None], squares[:, None]


def _in_blocks(rule: Callable[[Statistics], BayesEstimate], units: Statistics) -> BayesEstimate:
    """Apply a rule whose work arrays are large to a few units at a time."""
    blocks = (slice(start, start + _BLOCK) for start in range(0, len(units.n), _BLOCK))
    parts = [
        rule(Statistics(units.n[b], units.mean[b], units.variance[b], units.known)) for b in blocks
    ]
    return BayesEstimate(*np.concatenate(parts, axis=1))


@dataclass(frozen=True)
class Normals:
    """A mixture of normals for μ. A variance of 0 is a point mass."""

    weight: Numbers
    centre: Numbers
    variance: Numbers

    def condition(self, x: Floats, v: Floats) -> tuple[Floats, Floats, Floats]:
        """Given x ~ N(μ, v): the log density of x but for a constant, and μ's two moments."""
        x, v = x[..., None], v[..., None]
        total, gap = v + self.variance, x - self.centre
        weight, log_density = _normalize(np.log(self.weight) - (np.log(total) + gap**2 / total) / 2)
        return log_density, *_pool(weight, x - gap * v / total, v * self.variance / total)


def scale_mixture(variance: Any, zero: float = 0.0) -> Normals:
    """Centred normals with a random variance, and the probability ``zero`` of exactly 0."""
    value, weight = log_nodes(variance, 40)
    if zero:
        value, weight = np.append(value, 0), np.append((1 - zero) * weight, zero)
    return Normals(weight, 0.0, value)


@dataclass(frozen=True)
class Uniforms:
    """An even mixture of uniforms of width 1 for μ, starting at each of ``low``."""

    low: tuple[float, ...]

    def condition(self, x: Floats, v: Floats) -> tuple[Floats, Floats, Floats]:
        """As ``Normals.condition``; each component's posterior is a truncated normal."""
        x, sd = x[..., None], np.sqrt(v)[..., None]
        a = (np.array(self.low) - x) / sd
        b = a + 1 / sd
        # Mirror the interval into the lower tail, where the normal's cdf keeps its precision.
        near, far = np.minimum(b, -a), np.minimum(a, -b)
        log_near = special.log_ndtr(near)
        log_mass = log_near + np.log1p(-np.exp(special.log_ndtr(far) - log_near))
        at_a, at_b = (np.exp(-(z**2) / 2 - log_mass) / np.sqrt(2 * np.pi) for z in (a, b))
        shift = at_a - at_b
        weight, log_density = _normalize(log_mass)
        spread = sd**2 * (1 + a * at_a - b * at_b - shift**2)
        return log_density, *_pool(weight, x + sd * shift, spread)


@dataclass(frozen=True)
class Independent:
    """The rule for μ independent of σ². ``variances`` is needed only if they are unknown."""

    means: Normals | Uniforms
    variances: Nodes | None = None

    def __call__(self, units: Statistics) -> BayesEstimate:
        return _in_blocks(self._known if units.known else self._unknown, units)

    def _known(self, units: Statistics) -> BayesEstimate:
        _, mean, loss = self.means.condition(units.mean, units.variance / units.n)
        return BayesEstimate(mean, units.variance, loss, np.zeros_like(loss))

    def _unknown(self, units: Statistics) -> BayesEstimate:
        if self.variances is None:
            raise ValueError("Unknown variances need a prior: pass `variances`.")
        n, x, squares = _columns(units)
        s, prior = self.variances
        log_density, centre, spread = self.means.condition(x, s / n)
        weight, _ = _normalize(
            np.log(prior) + log_density - ((n - 1) * np.log(s) + squares / s) / 2
        )
        (mean, mean_loss), (variance, loss) = _pool(weight, centre, spread), _pool(weight, s, 0)
        return BayesEstimate(mean, variance, mean_loss, loss)


class Grid:
    """The rule for any joint prior: nodes for μ, and a row of nodes for σ² at each of them."""

    def __init__(self, means: Nodes, variances: Nodes) -> None:
        mean = np.broadcast_to(means.value[:, None], variances.value.shape).ravel()
        s = variances.value.ravel()
        log_prior = np.log(means.weight[:, None] * variances.weight).ravel()
        # The log posterior is linear in 1, n, Σx and Σx².
        self._slopes = np.array([log_prior, -(np.log(s) + mean**2 / s) / 2, mean / s, -0.5 / s])
        self._powers = np.column_stack([mean, s, mean**2, s**2])

    def __call__(self, units: Statistics) -> BayesEstimate:
        return _in_blocks(self._block, units)

    def _block(self, units: Statistics) -> BayesEstimate:
        n, x, squares = _columns(units)
        sums = np.hstack([np.ones_like(n), n, n * x, squares + n * x**2])
        mean, variance, mean2, variance2 = (_normalize(sums @ self._slopes)[0] @ self._powers).T
        return BayesEstimate(mean, variance, mean2 - mean**2, variance2 - variance**2)


@dataclass(frozen=True)
class NIGMixture:
    """The rule for a mixture of normal-inverse gammas, each given as (m, λ, α, β)."""

    weight: tuple[float, ...]
    components: tuple[tuple[float, float, float, float], ...]

    def pdf(self, mean: Floats, variance: Floats) -> Floats:
        """The joint density of (μ, σ²)."""
        terms = [
            stats.invgamma.pdf(variance, alpha, scale=beta)
            * stats.norm.pdf(mean, m, np.sqrt(variance / lam))
            for m, lam, alpha, beta in self.components
        ]
        return np.tensordot(self.weight, terms, axes=1)

    def __call__(self, units: Statistics) -> BayesEstimate:
        m, lam, alpha, beta = np.array(self.components, dtype=float).T
        n, x, squares = _columns(units)
        centre = (n * x + lam * m) / (n + lam)
        gap = n * lam / (n + lam) * (x - m) ** 2
        log_weight = np.log(self.weight) + alpha * np.log(beta) - special.gammaln(alpha)
        log_weight = log_weight + np.log(lam / (n + lam)) / 2

        if units.known:
            s = units.variance[:, None]
            weight, _ = _normalize(log_weight - alpha * np.log(s) - (beta + gap / 2) / s)
            mean, loss = _pool(weight, centre, s / (n + lam))
            return BayesEstimate(mean, units.variance, loss, np.zeros_like(loss))

        shape, scale = alpha + n / 2, beta + (squares + gap) / 2
        weight, _ = _normalize(log_weight + special.gammaln(shape) - shape * np.log(scale))
        mean, mean_loss = _pool(weight, centre, scale / (shape - 1) / (n + lam))
        variance, between = _pool(weight, scale / (shape - 1), 0)
        # Within a component the posterior variance of σ² has too heavy a tail to average, so
        # the loss holds its exact expectation, β²/((α − 1)(α − 2)(α' − 1)).
        within = beta**2 / ((alpha - 1) * (alpha - 2) * (shape - 1)) @ self.weight
        return BayesEstimate(mean, variance, mean_loss, between + within)
