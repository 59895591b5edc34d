"""What a unit met, as a predictor of the unit's own mean.

Where weak units meet kind raters, a unit's raters say something about the unit. If the prediction
helps for units that it was not fitted on, it moves the centre of each unit's prior. It gets no
slope of its own there: a prediction that leaves a unit out would give that unit's estimate away.
"""

from typing import Any

import numpy as np

from .._runtime import Floats
from ._design import Design
from ._limits import OUTLYING, TOLERANCE
from ._reduce import WithinUnits
from ._terms import Terms


def regress_between(
    design: Design, terms: Terms, fitted: WithinUnits, unit: float
) -> tuple[Any, Floats]:
    """Regress the units' estimates on their averages of the numbers and of the patterns.

    Returns the field ``between`` of the design, and each unit's prediction from the others. That is
    about 0 on average, on a scale on which the model's 1 is ``unit``.
    """
    weight = fitted.smoother.information / (1.0 + design.spread * fitted.smoother.information)
    y = unit * (fitted.estimate - np.average(fitted.estimate, weights=weight))
    parts = [np.ones((len(y), 1)), *(terms.averages[j] for j in sorted(terms.averages))]
    columns = np.hstack(parts)
    solver = columns @ np.linalg.pinv(columns.T @ (weight[:, None] * columns), hermitian=True)
    coefficients = (weight * y) @ solver
    remaining = np.maximum(1.0 - weight * np.einsum("ij,ij->i", solver, columns), TOLERANCE)
    missed = (y - columns @ coefficients) / remaining
    # The prediction is not shrunk, so each coefficient must lower the error far beyond chance.
    price = OUTLYING**2 * len(coefficients) / np.count_nonzero(weight)
    if (1.0 + price) * weight @ missed**2 >= weight @ y**2:
        return None, y
    constant, *slopes = np.split(coefficients, np.cumsum([part.shape[1] for part in parts])[:-1])
    for j in set(terms.averages) - set(terms.numbers):
        slopes[j] = terms.groupings[j][2].vectors @ slopes[j]
    return (constant[0], 0.0, tuple(slopes)), y - missed
