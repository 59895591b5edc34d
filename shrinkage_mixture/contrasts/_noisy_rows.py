"""Finding rows that are much noisier than the rest."""

import numpy as np

from .._runtime import Floats, Mask
from ._design import Design

# A row is named from this many times the median row's standard deviation.
_MUCH = 2.0
# The standard deviation of log|z| for a normal z, and how many of its errors are allowed for:
# three, doubled because solving for the rows' variances magnifies them.
_LOG_SD, _ERRORS = np.pi / 8**0.5, 6.0
# Smaller standardised residuals are ties, or cells that the design fits exactly.
_SMALLEST = 1e-6
_STEPS = 30


def noisy_rows(design: Design, residuals: Floats, sd: Floats, usable: Mask) -> dict[int, float]:
    """Return the noisy rows' positions, with their standard deviations over the median row's.

    A noisy row also spoils the residuals of its neighbours in the design: with M the residual
    projection and v the rows' variances, residual i has the variance Σₖ Mᵢₖ²·vₖ. Solve for v.
    """
    sizes = np.abs(residuals) / sd
    counted = (sizes > _SMALLEST) & usable
    counts = counted.sum(axis=1)
    measured = counts > 0
    logs = np.log(sizes, out=np.zeros(sizes.shape), where=counted).sum(axis=1)
    squares = np.exp(2 * logs[measured] / counts[measured])

    basis = design.basis[measured]
    leverage, variances = np.sum(basis**2, axis=1), np.ones(len(basis))
    for _ in range(_STEPS):
        shared = np.sum(basis @ (basis.T * variances @ basis) * basis, axis=1)
        variances *= squares / (variances * (1 - 2 * leverage) + shared)
    ratios = np.sqrt(variances / np.median(variances))
    margin = _ERRORS * _LOG_SD / np.sqrt(counts[measured])
    named = np.flatnonzero(np.log(ratios / _MUCH) > margin)
    positions = np.flatnonzero(measured)
    return {int(positions[i]): float(ratios[i]) for i in named[np.argsort(-ratios[named])]}
