"""Joint draws of all units' means and variances."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.random import Generator

from .._runtime import Floats, Ints
from ._components import Components
from ._passes import Applied
from ._shared import SharedErrors

if TYPE_CHECKING:
    from ._blocks import Blend


def sample_means(
    blend: "Blend", applied: Applied, size: int, rng: Generator
) -> tuple[Floats, Floats]:
    """Return means and variances of shape (size, q). A row shares one draw of the prior."""
    position = rng.random(size)
    for_mean, for_variance = (
        np.searchsorted(np.cumsum(weights)[:-1], position, side="right")
        for weights in (blend.mean_weights, blend.variance_weights)
    )
    draws = [rng.integers(len(prior.starts) - 1, size=size) for prior in blend.priors]
    of_centre = blend.mean_weights @ [
        getattr(prior, "centre_variance", 0.0) for prior in blend.priors
    ]
    errors = SharedErrors(applied.placement, size, rng) if of_centre else None
    means, variances = np.empty((2, size, len(applied.summary)))
    for units, (_, summary, placement, _, move) in applied.cut(blend.block_size):
        block = blend.block(summary, placement, move)
        fields = np.empty((len(Components._fields), size, len(summary)))
        for c, (prior, components) in enumerate(zip(blend.priors, block.parts, strict=True)):
            rows = np.flatnonzero((for_mean == c) | (for_variance == c))
            index = choose(components.weight, prior.starts, draws[c][rows], rng)
            picked = np.array(
                [np.take_along_axis(x, index, 0) for x in np.broadcast_arrays(*components)]
            )
            fields[:-2, for_mean == c] = picked[:-2, for_mean[rows] == c]
            fields[-2:, for_variance == c] = picked[-2:, for_variance[rows] == c]
        chosen = Components(*fields)
        if errors is not None:
            noise = (
                chosen.rate
                / np.maximum(chosen.shape - 1.0, 0.5)
                * (block.noise_scale / block.scale) ** 2
            )
            shift, own = errors.split(
                chosen.squared_scale, summary.n / noise, of_centre, block.scale, units
            )
            chosen = chosen._replace(shift=chosen.shift + shift, squared_scale=own)
        shift, variance = draw_from(chosen, rng)
        means[:, units] = block.origin + np.where(block.exact, 0.0, block.scale * shift)
        variance *= block.noise_scale * block.noise_scale
        variances[:, units] = np.where(
            np.isnan(block.fixed_variance), variance, block.fixed_variance
        )
    return means, variances


def choose(weight: Floats, starts: Ints, draws: Ints, rng: Generator) -> Ints:
    """Pick a component for every unit within each of some draws of the prior, as (draws, units)."""
    # Each draw holds an equal share of a unit's weight, so one search over the running total
    # of all weights picks a component within a given draw, for every unit at once.
    n_components, n_units = weight.shape
    units = np.arange(n_units)
    target = units + (draws[:, None] + rng.random((len(draws), n_units))) / (len(starts) - 1)
    index = np.searchsorted(np.cumsum(weight.T), target) - units * n_components
    return np.clip(index, starts[draws, None], starts[draws + 1, None] - 1)


def draw_from(components: Components, rng: Generator) -> tuple[Floats, Floats]:
    """Draw one shift of μ and one σ² from every component."""
    gamma = np.maximum(rng.standard_gamma(components.shape), 1e-100)
    half_df = 0.5 * np.minimum(components.df, 1e15)
    own = np.maximum(rng.standard_gamma(half_df), 1e-100)
    precision = np.where(half_df == components.shape, gamma, own) / half_df
    noise = rng.standard_normal(gamma.shape) * np.sqrt(components.squared_scale / precision)
    return components.shift + noise, components.rate / gamma
