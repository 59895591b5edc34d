"""Joint draws of all units' means and variances."""

import numpy as np
from numpy.random import Generator

from .._runtime import Floats, Ints
from ._blocks import Block
from ._components import Components
from ._passes import Applied


def sample_units(applied: Applied, size: int, rng: Generator) -> tuple[Floats, Floats]:
    """Return means and variances of shape (size, q). A row shares one draw of the prior."""
    blend, summary = applied.blend, applied.summary
    position = rng.random(size)
    for_mean, for_variance = (
        np.searchsorted(np.cumsum(weights)[:-1], position, side="right")
        for weights in (blend.mean_weights, blend.variance_weights)
    )
    draws = [rng.integers(len(prior.starts) - 1, size=size) for prior in blend.priors]
    of_centres = [getattr(prior, "centre_variance", 0.0) for prior in blend.priors]
    common = rng.standard_normal((size, 1)) if any(of_centres) else np.zeros((size, 1))
    means, variances = np.empty((2, size, len(summary)))
    for block in applied.blocks():
        shift, variance = np.empty((2, size, len(block.origin)))
        for c, (prior, components) in enumerate(zip(blend.priors, block.parts, strict=True)):
            rows = np.flatnonzero((for_mean == c) | (for_variance == c))
            chosen = _choose(components, prior.starts, draws[c][rows], rng)
            if of_centres[c]:
                chosen = _given_centre(chosen, block, summary.n, of_centres[c], common[rows])
            new_shift, new_variance = draw_from(chosen, rng)
            shift[for_mean == c] = new_shift[for_mean[rows] == c]
            variance[for_variance == c] = new_variance[for_variance[rows] == c]
        means[:, block.units] = block.origin + np.where(block.exact, 0.0, block.scale * shift)
        variances[:, block.units] = np.where(
            np.isnan(block.fixed_variance),
            variance * block.noise_scale * block.noise_scale,
            block.fixed_variance,
        )
    return means, variances


def _choose(components: Components, starts: Ints, draws: Ints, rng: Generator) -> Components:
    # Each draw holds an equal share of a unit's weight, so one search over the running total
    # of all weights picks a component within a given draw, for every unit at once.
    n_components, n_units = components.weight.shape
    units = np.arange(n_units)
    target = units + (draws[:, None] + rng.random((len(draws), n_units))) / (len(starts) - 1)
    index = np.searchsorted(np.cumsum(components.weight.T), target) - units * n_components
    index = np.clip(index, starts[draws, None], starts[draws + 1, None] - 1)
    return Components(*(field[index, units] for field in components))


def _given_centre(
    components: Components, block: Block, n: Floats, variance: float, z: Floats
) -> Components:
    """Move the prior's centre by z deviations. Each unit follows as far as it is shrunk."""
    noise = (
        components.rate
        / np.maximum(components.shape - 1.0, 0.5)
        * (block.noise_scale / block.scale) ** 2
    )
    shrinkage = np.clip(1.0 - components.squared_scale * n[block.units] / noise, 0.0, 1.0)
    shared = np.minimum(shrinkage**2 * variance, components.squared_scale)
    return components._replace(
        shift=components.shift + np.sqrt(shared) * z,
        squared_scale=components.squared_scale - shared,
    )


def draw_from(components: Components, rng: Generator) -> tuple[Floats, Floats]:
    """Draw one shift of μ and one σ² from every component."""
    gamma = np.maximum(rng.standard_gamma(components.shape), 1e-100)
    half_df = 0.5 * np.minimum(components.df, 1e15)
    own = np.maximum(rng.standard_gamma(half_df), 1e-100)
    precision = np.where(half_df == components.shape, gamma, own) / half_df
    noise = rng.standard_normal(gamma.shape) * np.sqrt(components.squared_scale / precision)
    return components.shift + noise, components.rate / gamma
