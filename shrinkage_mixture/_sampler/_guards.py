"""Two components of tiny weight, for units that are unlike any that a prior describes.

They stand for the sleeping components, one of which would claim such a unit. Both are untied.
The first takes a far mean and leaves it where it is. The second takes a strange variance and
leaves that, so that the mean is shrunk by as much as its own noise calls for.
"""

import numpy as np

from .._runtime import Floats, helper, log
from ._component import CENTRE, LEVEL, SHAPE, Units
from ._hyperprior import FIXED, FREE
from ._model import Model, assemble, survey

# An untied component of this spread says nothing about μ.
FLAT_SPREAD = 140.0
# An inverse gamma that is nearly flat in log σ², over all the variances that are within reach.
_FLAT_SHAPE, _FLAT_LEVEL = -4.0, -110.0
# The level of such an inverse gamma for variances that are moderated, and so never tiny.
_GIVEN_LEVEL = -12.0
_CAUCHY_SCALE = 3.0


def guard_rows(model: Model) -> Floats:
    """Return the guards' coordinates and weights, for robustly standardised units."""
    prior, weight = model.prior, 0.1 * model.design.least_weight
    centre, spread = prior.location[CENTRE], 2.0 * np.log(prior.scale[CENTRE])
    return np.array(
        [
            [centre, FLAT_SPREAD, prior.location[SHAPE], 0.0, 0.0, 0.0, weight],
            [centre, spread, _FLAT_SHAPE, _FLAT_LEVEL, 0.0, 0.0, weight],
        ]
    )


def with_given_variances(model: Model, units: Units) -> tuple[Model, Floats]:
    """Make an untied model say nothing about σ², and return it with the one guard that it needs.

    Each unit's variance and degrees of freedom are then those of its posterior.
    """
    centre, spread, _, _, slope, power = model.prior.location
    prior = model.prior._replace(
        role=(FREE, FREE, FIXED, FIXED, FIXED, FIXED),
        location=(centre, spread, _FLAT_SHAPE, _GIVEN_LEVEL, slope, power),
    )
    model = assemble(model.form, prior, survey(units))
    guard = guard_rows(model)[:1]
    guard[:, LEVEL] = _GIVEN_LEVEL
    return model, guard


@helper
def adjust_likelihood(guard: int, theta: Floats, units: Units, out: Floats) -> None:
    """Turn a guard's log likelihoods as a plain component into its own."""
    x, half_df = units.mean, units.half_df
    if guard == 0:
        # The flat density becomes a Cauchy one, whose tails outlast every component's.
        constant = 0.5 * (FLAT_SPREAD + log(2.0 / np.pi * _CAUCHY_SCALE**2))
        for j in range(len(out)):
            out[j] += constant - log(_CAUCHY_SCALE**2 + (x[j] - theta[CENTRE]) ** 2)
    elif not units.known:
        # A unit with one observation has no variance of its own to keep.
        for j in range(len(out)):
            out[j] = out[j] if half_df[j] > 0.0 else -1e300
