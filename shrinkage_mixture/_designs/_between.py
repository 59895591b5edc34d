"""What a unit met, as a predictor of the unit's own mean (Mundlak, 1978).

Where weak units meet kind raters, a unit's raters say something about the unit. The prediction is
handed to the engine as one more covariate, if it helps for units that it was not fitted on.
"""

from dataclasses import replace

import numpy as np

from .._runtime import Floats
from ._design import Design
from ._limits import TOLERANCE
from ._reduce import Evidence
from ._reml import EVIDENCE
from ._rows import Rows
from ._terms import Term


def regress_between(
    design: Design, rows: Rows, terms: list[Term], between: Floats, evidence: Evidence
) -> tuple[Design, Evidence]:
    """Regress the units' estimates on their average offset, or on the averages in ``between``."""
    weight = evidence.information / (1.0 + design.spread * evidence.information)
    columns = np.column_stack([between, evidence.expected])
    # In a balanced table the offsets differ only because each unit was left out of its own, so they
    # give its estimate away. The plain effects must vary too, by more than rounding or chance.
    plain = rows.unit_mean(rows.total_effect(design.effects))
    total, varied = np.diag(np.cov([evidence.estimate, plain], aweights=weight, ddof=0))
    columns[:, -1] *= varied > np.sqrt(TOLERANCE) * total
    # Nor are the two regressions joined, as their difference would give the estimate away too.
    position = np.arange(columns.shape[1])
    choices = position == 0, np.isin(position, [0, position[-1]]), position < position[-1]
    fits = [_leave_one_out(columns * chosen, evidence.estimate, weight) for chosen in choices]
    errors = [weight @ (evidence.estimate - expected) ** 2 for _, expected in fits]
    if min(errors) >= errors[0] * (1.0 - 0.5 * EVIDENCE / np.count_nonzero(weight)):
        return design, evidence
    (constant, *slopes, of_offset), expected = fits[np.argmin(errors)]
    effects = []
    for term in terms:
        basis = np.ones((1, 1)) if term.size == 1 else term.basis[:, : 0 if term.groups else None]
        effects.append(basis @ np.array(slopes[: basis.shape[1]]))
        del slopes[: basis.shape[1]]
    design = replace(design, between=(constant, of_offset, tuple(effects)))
    return design, evidence._replace(expected=expected)


def _leave_one_out(columns: Floats, response: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """Return the coefficients, and each unit's prediction from the others."""
    solver = columns @ np.linalg.pinv(columns.T @ (weight[:, None] * columns), hermitian=True)
    coefficients = (weight * response) @ solver
    remaining = np.maximum(1.0 - weight * np.einsum("ij,ij->i", solver, columns), TOLERANCE)
    return coefficients, response - (response - columns @ coefficients) / remaining
