"""Array arithmetic that several layers share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._typing import Floats


def divide(numerator: NDArray[Any], denominator: Floats) -> Floats:
    """Divide, with 0 where the denominator is not positive."""
    return numerator / np.where(denominator > 0, denominator, np.inf)
