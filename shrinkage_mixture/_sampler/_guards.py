"""Two components of tiny weight, for units that are unlike any that a prior describes.

They stand for the sleeping components, one of which would claim such a unit. Both are untied.
The first takes a far mean and leaves it where it is. The second takes a strange variance and
leaves that, so that the mean is shrunk by as much as its own noise calls for.
"""

import numpy as np

from .._runtime import Floats, helper, log
from ._component import CENTRE, SHAPE, Units
from ._model import Model

# An untied component of this spread says nothing about μ.
FLAT_SPREAD = 140.0
# An inverse gamma that is nearly flat in log σ², over all the variances that are within reach.
_FLAT_SHAPE, _FLAT_LEVEL = -4.0, -110.0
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
