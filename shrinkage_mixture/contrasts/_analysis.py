"""From cells and a design to each unit's moderated statistics."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from .._regression import Covariates, fit_level
from .._runtime import Floats, Mask
from ._design import Design
from ._evidence import Evidence
from ._findings import Notes
from ._least_squares import Cells, UnitFits, fit_units
from ._patterns import MOST_PATTERNS, fill_missing
from ._rows import copied_rows, heavy_tails, row_variances
from ._shared import allow_for_shared_noise
from ._variances import Variances, moderate


class Analysis(NamedTuple):
    """The evidence, and the ``plain`` evidence before any allowance for shared noise.

    ``informative`` marks the units that have an estimate and are not constant. ``common_error``
    is the half-width of a 95% interval for the noise that moves all units' effects alike.
    """

    evidence: Evidence
    plain: Evidence
    variance: Floats
    residual_df: Floats
    informative: Mask
    common_error: float


class Analyst(NamedTuple):
    """The settings, the notes that are written to, and the rows' labels and stratum for those.

    ``level`` is a known factor of each unit's variance.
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

        standard = fits.residuals[:, used] / np.sqrt(variances.variance[used])
        rows, margins = row_variances(design, standard)
        copies = copied_rows(cells, fits) if used.sum() >= MOST_PATTERNS else []
        notes.about_rows(rows, margins, copies, self.labels, self.stratum)

        error_variance = fits.unscaled * variances.variance
        # Effects whose variance is within the standard error of the noise's look like zeros.
        unseen, zero = np.sqrt(2 / used.sum()) * error_variance, 0 * error_variance
        evidence = Evidence(fits.coefficients, error_variance, variances.df, zero, unseen, zero)
        plain = evidence.times(np.diag(design.scale))
        reason = "" if self.shared_noise else "shared_noise is off"
        if used.sum() < MOST_PATTERNS or d < 2:
            reason = reason or "there are too few units, or replicates, to learn shared noise from"
        # The residuals of a copy hold the effects, which would be predicted and removed.
        if any(not np.allclose(design.tested[i], design.tested[j]) for i, j in copies):
            reason = reason or "a row is nearly a copy of one in another condition"
        if reason:
            notes.noise.append(f"The units' noise was taken to be independent, since {reason}.")
        else:
            # A pooled variance is too small for a contrast that leans on a few noisy rows. It is
            # not lowered for quiet ones, which may only be alike.
            imbalance = max(np.max(rows @ design.tested**2) / rows.mean(), 1.0)
            noisier = evidence._replace(error_variance=imbalance * error_variance)
            filled = fill_missing(design, cells, fits)
            evidence = allow_for_shared_noise(noisier, filled, d, imbalance, pool, notes)
            evidence = evidence._replace(df=1 / (1 / evidence.df + heavy_tails(design, standard)))

        varying = used | np.nan_to_num(fits.coefficients).any(axis=0)
        common = np.linalg.norm(fits.residuals[:, fits.answered].mean(axis=1)) / np.sqrt(d)
        common *= stdtrit(d, 0.975) * design.scale[0]
        evidence = evidence.times(np.diag(design.scale))
        return Analysis(evidence, plain, variances.variance, fits.df, varying, float(common))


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
