"""From cells and a design to each unit's moderated statistics."""

from math import hypot
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from .._regression import Covariates, fit_level
from .._runtime import Floats
from ._design import Design
from ._estimates import RATE, Estimates
from ._findings import Findings
from ._imbalance import allow_for_imbalance
from ._least_squares import Cells, fit_units
from ._rows import row_variances, warn_of_copies
from ._shared import MOST_PATTERNS, correct_for_shared_noise
from ._variances import Variances, moderate

# This many units show all that there is to see about single rows.
_ENOUGH_UNITS = 4000


class Analysis(NamedTuple):
    """The ``plain`` estimates of least squares, and those ``corrected`` for shared noise."""

    plain: Estimates
    corrected: Estimates
    variances: Variances
    residual_df: Floats


def analyse(
    design: Design, cells: Cells, notes: Findings, shared_noise: bool, covariates: Covariates | None
) -> Analysis:
    """Fit a design whose rows are independent."""
    fits, d = fit_units(design, cells), design.residual_df
    if not (used := ~np.isnan(fits.coefficients[-1]) & (fits.variance > 0)).any():
        raise ValueError(
            "No unit varies within the conditions. Each is constant, or is missing in a whole "
            "condition, or its missing cells leave no residual degrees of freedom."
        )
    if covariates is not None:
        df = fits.df * (fits.variance > 0)
        model, factor = fit_level(covariates, fits.variance / cells.level, df)
        cells = cells._replace(level=cells.level * factor)
        notes.noise.extend(f"The variances follow {name}." for name in model.matter)
    variances = moderate(fits.variance, fits.df, cells)
    notes.noise.append(
        f"The design leaves {d:,} residual degrees of freedom. The typical variance borrows "
        f"{np.median((variances.df - fits.df)[used]):,.1f} from other units."
    )

    some = np.flatnonzero(used)[np.argsort(cells.average[used])][:: used.sum() // _ENOUGH_UNITS + 1]
    standard = fits.residuals[:, some] / np.sqrt(variances.variance[some])
    rows = row_variances(design, standard, cells.labels, notes)
    warn_of_copies(cells, fits.variance, some, notes)

    error_variance = fits.unscaled * variances.variance
    # Effects whose variance is within the standard error of the noise's look like zeros.
    unseen = np.sqrt(2 / used.sum()) * error_variance
    plain = corrected = Estimates(fits.coefficients, error_variance, unseen, variances.df)
    if shared_noise and used.sum() >= MOST_PATTERNS and d > 1:
        plain = allow_for_imbalance(plain, design, standard, rows, notes)
        plain, corrected = correct_for_shared_noise(plain, fits, d, cells, used, notes)
    elif shared_noise:
        notes.noise.append("No shared noise was learned: there are too few units or rows.")

    notes.teaching = used | np.nan_to_num(fits.coefficients).any(axis=0)
    common = np.linalg.norm(fits.residuals @ used) / used.sum() * np.linalg.norm(design.scale)
    notes.common_error = hypot(notes.common_error, common * stdtrit(d, 1 - RATE / 2) / d**0.5)
    return Analysis(plain.times(design.scale), corrected.times(design.scale), variances, fits.df)
