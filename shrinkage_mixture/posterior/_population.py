"""The mean and the standard deviation of the population of true means."""

import numpy as np

from .._runtime import Floats
from ._report import Estimate


def population_moments(
    estimate: Floats, error_variance: Floats, expected_variance: Floats | None = None
) -> tuple[Estimate, Estimate]:
    """Return the centre and the spread of the true means behind unbiased estimates.

    ``error_variance`` is unbiased for each estimate's squared error, or NaN.
    ``expected_variance`` is a steadier figure for it, which sets the weights.
    """
    expected = error_variance if expected_variance is None else expected_variance
    own, q = np.where(np.isnan(error_variance), expected, error_variance), len(estimate)
    centre, error = estimate.mean(), 2.0 * estimate.std() / np.sqrt(q)
    terms = (estimate - centre) ** 2 - own
    spread = np.sqrt(np.maximum(terms.mean() + np.array([0, -2, 2]) * terms.std() / q**0.5, 0.0))
    return Estimate(centre, centre - error, centre + error), Estimate(*spread)
