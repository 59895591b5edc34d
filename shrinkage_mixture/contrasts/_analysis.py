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
from ._least_squares import Cells, fit_units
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
        if not fits.informative.any():
            raise ValueError(
                "No unit varies within the conditions. Each is constant, or is missing in a whole "
                "condition, or its missing cells leave no residual degrees of freedom."
            )
        pool, used = self.moderate, fits.informative
        if self.covariates is not None:
            df = fits.df * (fits.variance > 0)
            model, factor = fit_level(self.covariates, fits.variance / self.level, df)
            pool = self._replace(level=self.level * factor).moderate
            notes.noise.extend(f"The variances follow {name}." for name in model.matter)
        variances = pool(fits.variance, fits.df)
        notes.noise.append(
            f"The design leaves {d:,} residual degrees of freedom{self.stratum}. The typical "
            f"variance borrows {np.median((variances.df - fits.df)[used]):,.1f} from other units."
        )

        by_level = np.flatnonzero(used)[np.argsort(self.average[used])]
        some, enough = by_level[:: used.sum() // _ENOUGH_UNITS + 1], used.sum() >= MOST_PATTERNS
        standard = fits.residuals[:, some] / np.sqrt(variances.variance[some])
        rows, margins = row_variances(design, standard)
        copies = copied_rows(cells, fits.variance, some) if enough else []
        notes.about_rows(rows, margins, copies, self.labels)

        error_variance = fits.unscaled * variances.variance
        # Effects whose variance is within the standard error of the noise's look like zeros.
        unseen = np.sqrt(2 / used.sum()) * error_variance
        plain = corrected = Estimates(fits.coefficients, error_variance, unseen, variances.df)
        # The residuals of a copy in another condition hold the effects, which would be removed.
        leaks = any(not np.allclose(design.tested[i], design.tested[j]) for i, j in copies)
        if self.shared_noise and enough and d > 1 and not leaks:
            plain = allow_for_imbalance(plain, design, standard, rows, notes)
            corrected = correct_for_shared_noise(plain, fits, d, pool, notes)
        elif self.shared_noise:
            notes.noise.append("No shared noise was learned: too few units or rows, or a copy.")

        varying = used | np.nan_to_num(fits.coefficients).any(axis=0)
        common = np.linalg.norm(fits.residuals @ fits.answered) / fits.answered.sum() / np.sqrt(d)
        common *= stdtrit(d, 1 - RATE / 2) * design.scale[0]
        plain, corrected = (each.times(np.diag(design.scale)) for each in (plain, corrected))
        return Analysis(plain, corrected, variances, fits.df, varying, float(common))
