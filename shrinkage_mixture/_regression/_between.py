"""What a unit met, as a predictor of the unit's own mean.

Where weak units meet kind raters, a unit's raters say something about the unit. If the prediction
helps for units that it was not fitted on, it moves the centre of each unit's prior. It gets no slope
of its own there: a prediction that leaves a unit out would give that unit's estimate away.
"""

from typing import Any

import numpy as np

from .._runtime import Floats
from ._design import Design
from ._limits import EVIDENCE, NEGLIGIBLE, TOLERANCE
from ._reduce import WithinUnits
from ._rows import Rows
from ._terms import Terms


def regress_between(
    design: Design, rows: Rows, terms: Terms, offset: Floats, fitted: WithinUnits, unit: float
) -> tuple[Any, Floats]:
    """Regress the units' estimates on their average offset, or on the terms' averages.

    Returns the field ``between`` of the design, and each unit's prediction from the others. That is
    about 0 on average, on a scale on which the model's 1 is ``unit``.
    """
    y, information = fitted.estimate, fitted.smoother.information
    weight = information / (1.0 + design.spread * information)
    # In a balanced table the offsets differ only because each unit was left out of its own, so they
    # give its estimate away. The plain effects must vary too. Nor are the two regressions joined,
    # as their difference would give the estimate away as well.
    plain = rows.unit_mean(rows.total_effect(design.effects))
    total, varied = np.diag(np.cov([y, plain], aweights=weight, ddof=0))
    y = unit * (y - np.average(y, weights=weight))
    averages = [terms.averages[j] for j in sorted(terms.averages)]
    choices: Any = [], [offset * (varied > NEGLIGIBLE * total)], averages
    fits = [_leave_one_out(np.column_stack([y**0, *columns]), y, weight) for columns in choices]
    errors = [weight @ (y - expected) ** 2 for _, expected in fits]
    (constant, *slopes), expected = fits[best := np.argmin(errors)]
    if errors[best] >= errors[0] * (1.0 - 0.5 * EVIDENCE / np.count_nonzero(weight)):
        return None, expected
    if best == 1:
        return (constant, slopes[0], ()), expected
    parts = enumerate(np.split(slopes, np.cumsum([part.shape[1] for part in averages])[:-1]))
    effects = (b if j in terms.numbers else terms.groupings[j][2].vectors @ b for j, b in parts)
    return (constant, 0.0, tuple(effects)), expected


def _leave_one_out(columns: Floats, y: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """Return the coefficients of least squares, and each unit's prediction from the others."""
    solver = columns @ np.linalg.pinv(columns.T @ (weight[:, None] * columns), hermitian=True)
    coefficients = (weight * y) @ solver
    remaining = np.maximum(1.0 - weight * np.einsum("ij,ij->i", solver, columns), TOLERANCE)
    return coefficients, y - (y - columns @ coefficients) / remaining
