"""What the residuals show about single rows: their variances, their tails, and copies."""

import numpy as np

from .._runtime import Floats
from ._design import RANK_TOLERANCE, Design
from ._findings import PLAUSIBLE
from ._least_squares import Cells, UnitFits
from ._patterns import NEAR_COPIES, STEPS

# Among more rows than this, one copy changes little, and the search for it takes quadratic time.
_MOST_ROWS_COMPARED = 500


def row_variances(design: Design, standard: Floats) -> tuple[Floats, Floats]:
    """Return each row's variance over the median row's, and a margin of error for its logarithm.

    ``standard`` holds standardised residuals. A noisy row also spoils those of its neighbours in
    the design: with M the residual projection and v the rows' variances, residual i has the
    variance Σₖ Mᵢₖ²·vₖ. Solve for v, from geometric means, on which outlying units count little.
    """
    # Smaller residuals are ties, missing cells, or cells that the design fits exactly.
    counted = np.abs(standard) > RANK_TOLERANCE
    counts = counted.sum(axis=1)
    logs = np.log(standard**2, out=np.zeros(standard.shape), where=counted).sum(axis=1)
    squares, measured = np.exp(logs / np.maximum(counts, 1)), counts > 0

    basis, levels = design.basis, design.absorbed
    own = 1 / levels.sizes[levels.codes]
    leverage, variances = own + np.sum(basis**2, axis=1), np.ones(len(basis))
    for _ in range(STEPS):
        weighted = basis * variances[:, None]
        crossed = basis @ (weighted.T @ basis) + 2 * levels.means(weighted)[levels.codes]
        shared = np.sum(crossed * basis, axis=1) + own**2 * levels.sums(variances)[levels.codes]
        expected = variances * (1 - 2 * leverage) + shared
        variances[measured] *= squares[measured] / expected[measured]
    variances = np.where(measured, variances / np.median(variances[measured]), 1.0)
    # The logarithm of a squared normal has the variance π²/2. Solving for v doubles its error.
    return variances, 2 * PLAUSIBLE * np.pi / np.sqrt(2 * np.maximum(counts, 1))


def heavy_tails(design: Design, standard: Floats) -> float:
    """Return what heavy-tailed noise adds to 1/df, if a few rows carry much of the contrast.

    An estimate a′y has the noise's excess kurtosis times Σa⁴. At 1/n, as with equal groups, a
    wild cell raises the unit's variance enough to make up for it. A t's kurtosis is about
    6/df, but a few residuals show only a small part of the noise's, so none is divided by 6.
    """
    shares, d = np.mean(design.tested**2, axis=1), design.residual_df
    squares = standard**2
    squares /= squares.mean(axis=1, keepdims=True) + RANK_TOLERANCE
    squares /= squares.mean(axis=0)
    squares = squares[squares > RANK_TOLERANCE**2]
    kurtosis = np.mean(squares**2) / squares.mean() ** 2 * (d + 2) / d - 3
    return float(max(kurtosis * (shares @ shares - 1 / len(shares)), 0.0))


def copied_rows(cells: Cells, fits: UnitFits) -> list[tuple[int, int]]:
    """Return the pairs of rows that are far closer than their noise, or any other row, allows."""
    used = fits.informative
    if not 2 < len(cells.values) <= _MOST_ROWS_COMPARED:
        return []
    seen = 1.0 * (cells.weights[:, used] > 0)
    values = seen * (cells.values - cells.average)[:, used] / np.sqrt(fits.variance[used])
    # The mean squared difference, over the units that both rows have. Noise makes it about 2.
    halves, both = values**2 @ seen.T - values @ values.T, seen @ seen.T
    distance = (halves + halves.T) / np.maximum(both, 1)
    distance[np.eye(len(both), dtype=bool) | (both < used.sum() / 4)] = np.inf
    usual = min(np.median(np.partition(distance, 1, axis=1)[:, 1]), 2.0)
    return [(int(i), int(j)) for i, j in np.argwhere(np.triu(distance < NEAR_COPIES * usual))]
