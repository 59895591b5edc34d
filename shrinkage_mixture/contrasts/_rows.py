"""What the residuals show about single rows: their variances, and copies."""

import numpy as np

from .._runtime import Floats, Ints
from ._design import RANK_TOLERANCE, Design
from ._findings import PLAUSIBLE
from ._least_squares import Cells

# Among more rows than this, one copy changes little, and the search for it takes quadratic time.
_MOST_ROWS_COMPARED = 500
# Rows are copies if their mean squared difference is below this share of the usual one.
_NEAR_COPIES = 0.1


def row_variances(design: Design, standard: Floats) -> tuple[Floats, Floats]:
    """Return each row's variance over the median row's, and a margin of error for its logarithm.

    ``standard`` holds standardised residuals. Their geometric means are compared, on which
    outlying units count little.
    """
    # Smaller residuals are ties, missing cells, or cells that the design fits exactly.
    counted = np.abs(standard) > RANK_TOLERANCE
    counts, free = counted.sum(axis=1), 1 - design.leverage
    logs = np.log(standard**2, out=np.zeros(standard.shape), where=counted).sum(axis=1)
    variances, measured = np.ones(len(counts)), (counts > 0) & (free > RANK_TOLERANCE)
    variances[measured] = np.exp(logs[measured] / counts[measured]) / free[measured]
    variances[measured] /= np.median(variances[measured])
    # The logarithm of a squared normal has the variance π²/2.
    return variances, PLAUSIBLE * np.pi / np.sqrt(2 * np.maximum(counts, 1))


def copied_rows(cells: Cells, variance: Floats, units: Ints) -> list[tuple[int, int]]:
    """Return the pairs of rows that are far closer than their noise, or any other row, allows."""
    if not 2 < len(cells.values) <= _MOST_ROWS_COMPARED:
        return []
    seen = 1.0 * (cells.weights[:, units] > 0)
    values = seen * (cells.values[:, units] - cells.average[units]) / np.sqrt(variance[units])
    # The mean squared difference, over the units that both rows have. Noise makes it about 2.
    halves, both = values**2 @ seen.T - values @ values.T, seen @ seen.T
    distance = (halves + halves.T) / np.maximum(both, 1)
    distance[np.eye(len(both), dtype=bool) | (both < len(units) / 4)] = np.inf
    usual = min(np.median(np.partition(distance, 1, axis=1)[:, 1]), 2.0)
    return [(int(i), int(j)) for i, j in np.argwhere(np.triu(distance < _NEAR_COPIES * usual))]
