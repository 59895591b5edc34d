"""From a table and a design to each unit's moderated statistics."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from .._covariates import Covariates, fit_level
from .._runtime import Floats, Mask
from ._design import Design
from ._evidence import Evidence
from ._least_squares import UnitFits, centre, fit_units
from ._noisy_rows import noisy_rows
from ._shared import Allowance, allow_for_shared_noise
from ._variances import Variances, moderate


class Analysis(NamedTuple):
    """The final evidence, and the steps that led to it.

    ``plain`` is the evidence before any allowance for shared noise. ``teaching`` marks the units
    that have an estimate and are not constant. ``common_error`` is the half-width of a 95%
    interval for the noise that moves all units' effects alike.
    """

    evidence: Evidence
    plain: Evidence
    n_seen: Floats
    average: Floats
    fits: UnitFits
    variances: Variances
    allowance: Allowance | None
    noisy_rows: dict[int, float]
    teaching: Mask
    common_error: float
    variance_covariates: tuple[str, ...]


def analyse(
    table: Floats, design: Design, shared_noise: bool, covariates: Covariates | None = None
) -> Analysis:
    """Fit the design to every column of a table in which NaN is missing."""
    cells = centre(table)
    fits, residuals = fit_units(design, cells)
    _check_enough_data(fits)

    known = np.ones(table.shape[1])
    predictors: tuple[str, ...] = ()
    if covariates is not None:
        model, known = fit_level(covariates, fits.variance, fits.df * (fits.variance > 0))
        predictors = model.matter

    def pool(variance: Floats, df: Floats) -> Variances:
        return moderate(variance, df, cells.average, known)

    variances = pool(fits.variance, fits.df)
    noisy = noisy_rows(design, residuals, np.sqrt(variances.variance), fits.variance > 0)
    d = design.residual_df
    common_sd = (
        np.linalg.norm(residuals.sum(axis=1) / np.maximum(cells.seen.sum(axis=1), 1)) / d**0.5
    )
    common_error = float(stdtrit(d, 0.975) * design.scale * common_sd)
    del residuals
    plain = Evidence(
        design.scale * fits.coefficient,
        design.scale**2 * fits.unscaled * variances.variance,
        fits.explained / variances.variance,
        variances.df,
    )
    evidence, allowance = plain, None
    if shared_noise:
        evidence, allowance = allow_for_shared_noise(design, cells, fits, plain, pool)
    n_seen = cells.seen.sum(axis=0).astype(float)
    average = np.where(n_seen > 0, cells.average, np.nan)
    teaching = ~np.isnan(fits.coefficient) & cells.values.any(axis=0)
    return Analysis(
        evidence,
        plain,
        n_seen,
        average,
        fits,
        variances,
        allowance,
        noisy,
        teaching,
        common_error,
        predictors,
    )


def _check_enough_data(fits: UnitFits) -> None:
    if np.isnan(fits.coefficient).all():
        raise ValueError(
            "No unit has the cells that the contrast needs: each is missing in a whole "
            "condition, or its cells confound the condition with adjust_for."
        )
    if not (fits.df > 0).any():
        raise ValueError(
            "The missing cells leave no residual degrees of freedom in any unit, so the noise "
            "cannot be measured."
        )
    if not fits.teaching.any():
        raise ValueError(
            "No unit varies within the conditions, so the noise cannot be measured. Check that "
            "the rows of X are replicates, and not copies or averages."
        )
