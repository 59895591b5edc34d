"""What the residuals show about single rows: their variances, and copies."""

from typing import Any

import numpy as np

from .._input import describe
from .._runtime import Floats, Ints, warn
from ._design import RANK_TOLERANCE, Design
from ._findings import PLAUSIBLE, Findings, list_some
from ._least_squares import Cells
from ._shared import MOST_PATTERNS

# Among more rows than this, one copy changes little, and the search for it takes quadratic time.
_MOST_ROWS_COMPARED = 500
# Rows are copies if their mean squared difference is below this share of the usual one.
_NEAR_COPIES = 0.1


def row_variances(design: Design, standard: Floats, labels: Any, notes: Findings) -> Floats:
    """Return each row's variance over the median row's, and name those with twice its deviation.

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
    clear = np.sqrt(2 * counts) * np.log(variances / 4) > PLAUSIBLE * np.pi
    noisy = [i for i in np.argsort(-variances) if clear[i]]
    if names := [f"{describe(labels, i)} ({variances[i] ** 0.5:.1f} times)" for i in noisy]:
        notes.cautions.append(
            f"Much noisier than the typical sample, in standard deviation: {list_some(names)}. "
            "Check for a poor, shifted or mislabelled sample."
        )
    return variances


def warn_of_copies(cells: Cells, variance: Floats, units: Ints, notes: Findings) -> None:
    """Name the pairs of rows that are far closer than their noise, or any other row, allows."""
    if not 2 < len(cells.values) <= _MOST_ROWS_COMPARED or len(units) < MOST_PATTERNS:
        return
    seen = 1.0 * (cells.weights[:, units] > 0)
    values = seen * (cells.values[:, units] - cells.average[units]) / np.sqrt(variance[units])
    # The mean squared difference, over the units that both rows have. Noise makes it about 2.
    halves, both = values**2 @ seen.T - values @ values.T, seen @ seen.T
    distance = (halves + halves.T) / np.maximum(both, 1)
    distance[np.eye(len(both), dtype=bool) | (both < len(units) / 4)] = np.inf
    usual = min(np.median(np.partition(distance, 1, axis=1)[:, 1]), 2.0)
    copies = np.argwhere(np.triu(distance < _NEAR_COPIES * usual))
    if pairs := [" and ".join(describe(cells.labels, i) for i in pair) for pair in copies]:
        notes.cautions.append(
            f"These samples are copies of each other, or nearly: {list_some(pairs)}. Drop any "
            "that is there by mistake, and give the samples of one subject one label in groups."
        )
        warn(notes.cautions[-1])
