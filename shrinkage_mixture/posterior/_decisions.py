"""What a posterior says about a unit in relation to the others."""

import numpy as np

from .._runtime import Floats


def s_values(sign_error_rate: Floats) -> Floats:
    """Return the average sign error rate of the units whose rate is no larger (Stephens, 2017)."""
    ordered = np.sort(sign_error_rate)
    count = np.searchsorted(ordered, sign_error_rate, side="right")
    return np.cumsum(ordered)[count - 1] / count
