"""From cells and a design to each unit's moderated statistics."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from .._regression import Covariates, fit_level
from .._runtime import Floats, Mask
from ._design import Design
from ._estimates import RATE, Estimates
from ._findings import Notes
from ._imbalance import allow_for_imbalance
from ._least_squares import Cells, UnitFits, fit_units
from ._rows import copied_rows, row_variances
from ._shared import MOST_PATTERNS, correct_for_shared_noise
from ._variances import Variances, moderate

# This many units show all that there is to see about single rows.
_ENOUGH_UNITS = 4000


class Analysis(NamedTuple):
    """The ``plain`` estimates of least squares, and those ``corrected`` for shared noise.

    ``informative`` marks the units that have an estimate and are not constant. ``common_error``
    is the half-width of a 95% interval for the noise that moves all units' effects alike.
    """

    plain: Estimates
    corrected: Estimates
    variances: Variances
    residual_df: Floats
    informative: Mask
    common_error: float


class LinearModels(NamedTuple):
    """What the units' linear models have in common, whatever the design.

    ``level`` is a known factor of each unit's variance. ``labels`` and ``stratum`` name the rows in
    the ``notes``.
    """

    shared_noise: bool
    covariates: Covariates | None
    average: Floats
    level: Floats
    notes: Notes
    labels: Any
    stratum: str = ""

    def moderate(self, variance: Floats, df: Floats) -> Variances:
        """Pool the units' variances."""
        return moderate(variance, df, self.average, self.level)

    def analyse(self, design: Design, cells: Cells) -> Analysis:
        """Fit a design whose rows are independent."""
        fits, d, notes = fit_units(design, cells), design.residual_df, self.notes
        _check_enough_data(fits)
        pool, used, predictors = self.moderate, fits.informative, tuple[str, ...]()
        if self.covariates is not None:
            df = fits.df * (fits.variance > 0)
            model, factor = fit_level(self.covariates, fits.variance / self.level, df)
            pool, predictors = self._replace(level=self.level * factor).moderate, model.matter
        variances = pool(fits.variance, fits.df)
        notes.about_variances(variances, d, self.stratum, predictors)

        by_level = np.flatnonzero(used)[np.argsort(self.average[used])]
        some, enough = by_level[:: used.sum() // _ENOUGH_UNITS + 1], used.sum() >= MOST_PATTERNS
        standard = fits.residuals[:, some] / np.sqrt(variances.variance[some])
        rows, margins = row_variances(design, standard)
        copies = copied_rows(cells, fits.variance, some) if enough else []
        notes.about_rows(rows, margins, copies, self.labels, self.stratum)

        error_variance = fits.unscaled * variances.variance
        # Effects whose variance is within the standard error of the noise's look like zeros.
        unseen = np.sqrt(2 / used.sum()) * error_variance
        plain = corrected = Estimates(fits.coefficients, error_variance, unseen, variances.df)
        if self.shared_noise and enough and d > 1:
            plain = allow_for_imbalance(plain, design, standard, rows, notes)
            corrected = correct_for_shared_noise(plain, fits, d, pool, notes)
        else:
            reason = "there are too few units or rows" if self.shared_noise else "it was turned off"
            notes.noise.append(f"No correction was made for shared noise, since {reason}.")

        varying = used | np.nan_to_num(fits.coefficients).any(axis=0)
        common = np.linalg.norm(fits.residuals @ fits.answered) / fits.answered.sum() / np.sqrt(d)
        common *= stdtrit(d, 1 - RATE / 2) * design.scale[0]
        plain, corrected = (each.times(np.diag(design.scale)) for each in (plain, corrected))
        return Analysis(plain, corrected, variances, fits.df, varying, float(common))


def _check_enough_data(fits: UnitFits) -> None:
    if not fits.answered.any():
        raise ValueError(
            "No unit has the cells that the contrast needs: each is missing in a whole "
            "condition, or its cells confound the condition with adjust_for."
        )
    if not fits.informative.any():
        raise ValueError(
            "No unit varies within the conditions, so the noise cannot be measured. Check that "
            "the rows of X are replicates, and not copies or averages."
            if fits.df.any()
            else "The missing cells leave no residual degrees of freedom to measure the noise by."
        )
