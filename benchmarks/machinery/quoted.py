"""The rules that the paper's baseball table quotes from other authors.

Each takes arcsine averages x with variances v = 1/(4N), for N at-bats. The least-squares and
maximum likelihood rules were inferred from their published figures.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import betaln, digamma, softmax
from scipy.stats import beta as beta_distribution

from .sample import Floats, Sample

# The likelihood keeps rising, so these rules depend on when EM stops.
_EM_STEPS, _GRID_POINTS, _BETAS = 100, 200, 3


class Estimate(NamedTuple):
    """What the scores need of a fit."""

    mean_: Floats
    var_: None = None


def nonparametric_eb(sample: Sample) -> Estimate:
    """Brown (2008): Tweedie's formula, with a kernel estimate of each unit's marginal density."""
    _, x, v, _ = sample.statistics
    widened = 1.30 if sample.name.endswith("_pitchers") else 1.25
    variance = widened * np.maximum.outer(v, v) - v
    gap = x[:, None] - x
    kernel = (v < widened * v[:, None]) * np.exp(-0.5 * gap**2 / variance) / np.sqrt(variance)
    return Estimate(x - v * np.sum(kernel * gap / variance, axis=1) / kernel.sum(axis=1))


def _least_squares(y: Floats, v: Floats, at_bats: bool) -> Floats:
    design = np.vander(0.25 / v, 1 + at_bats)
    return design @ np.linalg.lstsq(design / np.sqrt(v)[:, None], y / np.sqrt(v), rcond=None)[0]


def weighted_least_squares(sample: Sample, at_bats: bool) -> Estimate:
    """The fitted values of a regression on 1, and perhaps on N, with weights N."""
    _, x, v, _ = sample.statistics
    return Estimate(_least_squares(x, v, at_bats))


def weighted_nonparametric_mle(sample: Sample, at_bats: bool) -> Estimate:
    """Jiang and Zhang (2010): μ = z′β + √v·ξ, with any prior for ξ, by EM and least squares."""
    _, x, v, _ = sample.statistics
    error, centre = np.sqrt(v), _least_squares(x, v, at_bats)
    residual = (x - centre) / error
    grid = np.linspace(residual.min(), residual.max(), _GRID_POINTS)
    prior = np.full(_GRID_POINTS, 1.0 / _GRID_POINTS)
    for _ in range(_EM_STEPS):
        posterior = prior * np.exp(-0.5 * (((x - centre) / error)[:, None] - grid) ** 2)
        posterior /= posterior.sum(axis=1, keepdims=True)
        prior, shift = posterior.mean(axis=0), error * (posterior @ grid)
        centre = _least_squares(x - shift, v, at_bats)
    return Estimate(centre + shift)


def binomial_mixture(sample: Sample) -> Estimate:
    """After Muralidharan (2010), whose settings were not found: a mixture of beta priors."""
    _, x, v, _ = sample.statistics
    at_bats = 0.25 / v
    hits = np.round(np.sin(x) ** 2 * (at_bats + 0.5) - 0.25)
    counts = np.array([hits, at_bats - hits])[:, :, None]
    rate = np.quantile(np.sin(x) ** 2, (np.arange(_BETAS) + 0.5) / _BETAS)
    shapes = np.median(at_bats) * np.array([rate, 1.0 - rate])[:, None]
    weights = np.ones(_BETAS)
    for _ in range(_EM_STEPS):
        updated = shapes + counts
        member = softmax(np.log(weights) + betaln(*updated) - betaln(*shapes), axis=1)
        weights = member.mean(axis=0)
        # Minka's fixed-point step for a Dirichlet-multinomial.
        each = member * (digamma(updated) - digamma(shapes))
        both = member * (digamma(updated.sum(axis=0)) - digamma(shapes.sum(axis=0)))
        shapes = shapes * each.sum(axis=1, keepdims=True) / both.sum(axis=0)
    levels = (np.arange(50)[:, None, None] + 0.5) / 50
    angle = np.arcsin(np.sqrt(beta_distribution.ppf(levels, *updated))).mean(axis=0)
    return Estimate(np.sum(member * angle, axis=1))


QUOTED: dict[str, Callable[[Sample], Estimate]] = {
    "nonparametric_eb": nonparametric_eb,
    "binomial_mixture": binomial_mixture,
    "weighted_least_squares": partial(weighted_least_squares, at_bats=False),
    "weighted_nonparametric_mle": partial(weighted_nonparametric_mle, at_bats=False),
    "weighted_least_squares_ab": partial(weighted_least_squares, at_bats=True),
    "weighted_nonparametric_mle_ab": partial(weighted_nonparametric_mle, at_bats=True),
}
