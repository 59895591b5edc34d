"""The depth of each row of counts, allowing for units that take a larger share in some rows."""

import numpy as np

from .._runtime import Floats
from ._design import Design
from ._shared import STEPS

# A ratio is judged as if this many reads were added above and below. Otherwise one read in a
# shallow row would lower its unit's weight, and so the row's depth.
_ADDED_READS = 10.0
# A unit keeps a quarter of its weight when the design explains this many times what chance would.
_OUTLYING = 4.0


def estimate_size_factors(counts: Floats, seen: Floats, design: Design) -> Floats:
    """Return each row's weighted average ratio to the units' means.

    An average of ratios is unbiased even for mostly zeros. A unit is weighted by the precision of
    its ratios, and down as far as the design explains them, as in a robust estimate of location.
    """
    sizes, n_terms = counts.sum(axis=1), design.basis.shape[1]
    for _ in range(STEPS):
        means = counts.sum(axis=0) / (sizes @ seen)
        excess = (counts + _ADDED_READS) / (np.outer(sizes, means) * seen + _ADDED_READS) - 1
        explained = np.mean((design.basis.T @ excess) ** 2, axis=0)
        variance = (np.sum(excess**2, axis=0) - n_terms * explained) / design.residual_df
        # A few rows show a unit's variance only roughly, so the usual one is added to it.
        variance += np.median(variance) + 1 / (means * np.median(sizes))
        weight = 1 / variance / (1 + explained / variance / _OUTLYING) ** 2
        sizes = counts @ (weight / means) / (seen @ weight)
    return sizes
