"""The mixture for one data set: its components, and the prior on them.

A component says σ² ~ IG(α, β) and μ | σ² ~ N(m, σ²/λ). It is a row of five numbers, for
standardised data: m, log(1/λ), log α, log(β/α) and its weight.
"""

from typing import Any, NamedTuple

import numpy as np

from .._runtime import Floats
from ._units import Units

CENTRE, SPREAD, SHAPE, LEVEL, WEIGHT = range(5)


class Model(NamedTuple):
    """The prior on the components, and the few facts about the data that size the proposals.

    ``location`` and ``scale`` place each coordinate. They define the adaptive prior, and only
    guide the proposals for the paper's, which is ``conjugate`` and defined by ``gamma_laws``.
    """

    k: int
    concentration: float  # γ/k
    least_weight: float  # a lighter component is inactive
    n_units: float
    inverse_n: float  # of the median unit
    inverse_half_df: float  # of the median unit, or 0 if the variances are known
    location: tuple[float, ...]
    scale: tuple[float, ...]
    shared: bool = False  # whether all components have the same α and β
    conjugate: bool = False
    gamma_laws: tuple[float, ...] = (1.0,) * 6  # the shape and rate of λ, of α and of β


def make_model(units: Units, k: int, gamma: float, *place: Any, **prior: Any) -> Model:
    """Add the facts about the data to a prior's ``place``, its location and scale, and the rest."""
    n_units, concentration = float(units.members.sum()), float(gamma) / k
    # An active component expects a hundredth of a unit, or less if there are over 100 of them.
    least_weight = 0.01 / (n_units + k * concentration + 1.0) / max(1.0, k / 100.0)
    n, half_df = _median_sizes(units)
    return Model(int(k), concentration, least_weight, n_units, 1 / n, 1 / half_df, *place, **prior)


def adaptive_model(units: Units, k: int, gamma: float) -> Model:
    """Return the model with the adaptive prior, placed by figures that no one unit can upset."""
    n, half_df = _median_sizes(units)
    centre, mean_sd, log_variance_sd = 0.0, 1.0, 0.0
    if len(units.mean):
        low, centre, high = _quantiles(units.mean, units.members, [0.25, 0.5, 0.75])
        limit = 10.0 * max(high - low, n**-0.5)
        winsorised = np.clip(units.mean - centre, -limit, limit)
        middle = np.average(winsorised, weights=units.members)
        variance = np.average((winsorised - middle) ** 2, weights=units.members)
        centre, mean_sd = centre + middle, max(np.sqrt(variance), n**-0.5)
    if (some := (units.half_df > 0) | units.known).any():
        low, high = _quantiles(units.log_variance[some], units.members[some], [0.1, 0.9])
        # Sampling adds about 1/h + 1/(2h²) to the variance of log S², on 2h degrees of freedom.
        excess = ((high - low) / 2.56) ** 2 - 1.0 / half_df - 0.5 / half_df**2
        log_variance_sd = float(np.sqrt(max(excess, 0.0)))
    # A small α gives σ² a tail that few units with estimated variances cannot rule out.
    scale = float(mean_sd), 0.8, 1.2 if units.known else 0.8, max(log_variance_sd, 0.8)
    # Nothing tells the components' variances apart if the known ones are nearly equal.
    shared = bool(units.known and len(units.mean) and np.ptp(units.log_variance) < 0.1)
    location = float(centre), -1.0 - float(np.log(n)), 1.5, 0.0
    return make_model(units, k, gamma, location, scale, shared=shared)


def _median_sizes(units: Units) -> tuple[float, float]:
    """Return the median count, and half the median degrees of freedom."""
    some = units.half_df > 0
    if not len(some):
        return 1.0, 1.0
    n = float(_quantiles(units.n, units.members, [0.5])[0])
    if not some.any():
        return n, np.inf if units.known else 1.0
    return n, float(_quantiles(units.half_df[some], units.members[some], [0.5])[0])


def _quantiles(values: Floats, count: Floats, levels: list[float]) -> Floats:
    """Return quantiles of values that each stand for ``count`` units."""
    order = np.argsort(values)
    running = np.cumsum(count[order])
    return np.interp(np.array(levels) * running[-1], running - 0.5 * count[order], values[order])
