"""Joint draws of all units' means and variances."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.random import Generator

from .._runtime import Floats, Ints
from ._components import Components
from ._passes import Applied
from ._shared import SharedErrors

if TYPE_CHECKING:
    from ._blocks import ScaledPrior


def sample_means(
    scaled: "ScaledPrior", applied: Applied, size: int, rng: Generator
) -> tuple[Floats, Floats]:
    """Return means and variances of shape (size, q). A row shares one draw of the prior."""
    starts, of_centre = scaled.prior.starts, getattr(scaled.prior, "centre_variance", 0.0)
    draws = rng.integers(len(starts) - 1, size=size)
    errors = SharedErrors(applied.placement, size, rng) if of_centre else None
    means, variances = np.empty((2, size, len(applied.summary)))
    for units, (_, summary, placement, _, move) in applied.cut(scaled.block_size):
        origin, scale, noise_scale, exact, fixed, found, *_ = scaled.block(summary, placement, move)
        index = choose(found.weight, starts, draws, rng)
        a = Components(*(np.take_along_axis(x, index, 0) for x in np.broadcast_arrays(*found)))
        if errors is not None:
            noise = a.rate / np.maximum(a.shape - 1.0, 0.5) * (noise_scale / scale) ** 2
            shift, own = errors.split(a.squared_scale, summary.n / noise, of_centre, scale, units)
            a = a._replace(shift=a.shift + shift, squared_scale=own)
        shift, variance = draw_from(a, rng)
        means[:, units] = origin + np.where(exact, 0.0, scale * shift)
        variances[:, units] = np.where(np.isnan(fixed), variance * noise_scale * noise_scale, fixed)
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
