"""A mixture model for one data set: its form, and a hyperprior placed by the data."""

from typing import NamedTuple

import numpy as np

from .._runtime import Floats
from ._component import POWER, Form, Units
from ._hyperprior import FIXED, FREE, SHARED, Hyperprior
from ._moves import Design

# Components lighter than this many units sleep.
_LEAST_COUNT = 0.01


class Model(NamedTuple):
    """All that a sampler needs besides the data."""

    form: Form
    prior: Hyperprior
    design: Design


class Survey(NamedTuple):
    """Robust figures that describe standardised units."""

    n_units: float
    n: float  # the median
    half_df: float  # the median; infinite if the variances are known
    centre: float
    mean_sd: float  # of the sample means, and at least a typical standard error
    log_variance_sd: float  # of the true variances
    log_variance_range: tuple[float, float]


def quantiles(values: Floats, count: Floats, levels: list[float]) -> Floats:
    """Return quantiles of values that each stand for ``count`` units."""
    order = np.argsort(values)
    running = np.cumsum(count[order])
    return np.interp(np.array(levels) * running[-1], running - 0.5 * count[order], values[order])


def survey(units: Units) -> Survey:
    """Describe the units, in a way that no single one of them can upset."""
    if not len(units.mean):
        return Survey(0.0, 1.0, 1.0, 0.0, 1.0, 0.0, (0.0, 0.0))
    n = float(quantiles(units.n, units.members, [0.5])[0])
    low, centre, high = quantiles(units.mean, units.members, [0.25, 0.5, 0.75])
    reach = 10.0 * max(high - low, n**-0.5)
    clipped = np.clip(units.mean - centre, -reach, reach)
    middle = np.average(clipped, weights=units.members)
    mean_sd = max(np.sqrt(np.average((clipped - middle) ** 2, weights=units.members)), n**-0.5)

    has_variance = (units.half_df > 0) | units.known
    if not has_variance.any():
        return Survey(float(units.members.sum()), n, 1.0, centre + middle, mean_sd, 0.0, (0.0, 0.0))
    count, log_variance = units.members[has_variance], units.log_variance[has_variance]
    half_df = np.inf if units.known else quantiles(units.half_df[has_variance], count, [0.5])[0]
    least, low, high, most = quantiles(log_variance, count, [0.002, 0.1, 0.9, 0.998])
    # Sampling adds about 1/h + 1/(2h²) to the variance of log S², on 2h degrees of freedom.
    excess = ((high - low) / 2.56) ** 2 - 1.0 / half_df - 0.5 / half_df**2
    bounds = (float(max(least, 2.0 * low - high)), float(min(most, 2.0 * high - low)))
    return Survey(
        float(units.members.sum()), n, float(half_df), float(centre + middle), float(mean_sd),
        float(np.sqrt(max(excess, 0.0))), bounds,
    )  # fmt: skip


def assemble(form: Form, prior: Hyperprior, facts: Survey) -> Model:
    """Add the figures that size the proposals."""
    total = facts.n_units + prior.k * prior.concentration + 1.0
    scales_with_variance = form.tied or (form.tilt != 0.0 and prior.role[POWER] == FIXED)
    design = Design(
        facts.n_units, 1.0 / facts.n, 1.0 / facts.half_df, max(facts.log_variance_sd, 0.3),
        scales_with_variance, _LEAST_COUNT / total / max(1.0, prior.k / 100.0),
    )  # fmt: skip
    return Model(form, prior, design)


def adaptive_model(
    units: Units,
    k: int,
    gamma: float,
    *,
    tied: bool = True,
    variance: int = FREE,
    slope: int = FIXED,
    tilted: bool = False,
    spike: float = 0.0,
    spread_shift: float = 0.0,
    spread_width: float = 1.0,
) -> Model:
    """Return a model with the adaptive prior, for robustly standardised units.

    ``variance`` and ``slope`` give the roles of those parts of a component. If ``tilted``,
    the spread of the means follows a power of the variance. A negative ``spread_shift`` favours
    stronger shrinkage, and a ``spread_width`` below 1 makes both extremes less likely.
    """
    facts = survey(units)
    if units.known and len(units.mean) and np.ptp(units.log_variance) < 0.1:
        # Nothing tells the components' variances apart, and there is no trend to follow.
        variance, slope, tilted = SHARED, FIXED, False
    sd = max(facts.log_variance_sd, 0.3)
    # A small α gives σ² a tail that few units with estimated variances cannot rule out.
    shape_width = 1.2 if units.known else 0.8
    power, power_width = (0.0, 1.5) if tilted else (0.5, 0.6)
    prior = Hyperprior(
        k=int(k),
        concentration=float(gamma) / k,
        role=(FREE, FREE, variance, variance, slope, SHARED if tilted else slope),
        location=(facts.centre, spread_shift - float(np.log(facts.n)), 1.5, 0.0, 0.0, power),
        scale=(
            facts.mean_sd, spread_width, shape_width, max(sd, 0.8), 0.2 * facts.mean_sd / sd,
            power_width,
        ),
        spike=spike,
    )  # fmt: skip
    return assemble(Form(tied, *facts.log_variance_range, tilted / sd, True), prior, facts)


def bounded(model: Model, units: Units) -> Model:
    """Stop a tied model's spread from following σ² beyond the usual variances.

    Otherwise a unit with an enormous standard error is believed to have an enormous mean. The
    result is exact only with known variances.
    """
    centre, spread, shape, level, slope, _ = model.prior.location
    prior = model.prior._replace(location=(centre, spread, shape, level, slope, 1.0))
    return assemble(model.form._replace(tied=False, tilt=1.0), prior, survey(units))
