"""Shrinking the effects, under a prior with a point null."""

from typing import Any

import numpy as np
from numpy.random import Generator

from .._covariates import Covariates, place
from .._input import Summary
from .._priors import fit_point_null
from ..posterior import Blend, LearnedPrior, Placement, Posterior, Scaling
from ._analysis import Analysis


def shrink_effects(
    analysis: Analysis,
    names: Any,
    covariates: Covariates | None,
    rng: Generator,
    n_jobs: int | None,
) -> tuple[dict[str, Any], tuple[str, ...]]:
    """Return the fitted attributes that describe the effects, and notes on the covariates."""
    evidence, teaching = analysis.evidence, analysis.teaching
    answered = ~np.isnan(evidence.estimate)
    variance = np.where(answered, analysis.variances.variance, np.nan)
    # Each effect is as precise as the mean of n observations would be.
    n = np.where(answered, variance / evidence.error_variance, 0.0)
    df = np.where(answered, evidence.df, 0.0)
    summary = Summary(n, evidence.estimate, variance, df, known=False, names=names)

    fitted: dict[str, Any] = {}
    placement: Placement | None = None
    notes: tuple[str, ...] = ()
    if covariates is not None:
        placing, placement, fitted["prior_mean_"] = place(
            covariates, _as_known(analysis), known=True, point_null=True
        )
        notes = placing.notes()

    scale = float(np.sqrt(np.median(variance[teaching])))
    placed = summary if placement is None else placement.standardize(summary)
    units = placed.take(teaching).standardized(0.0, scale)
    odds = None if placement is None else placement.null_log_odds[teaching]
    prior = fit_point_null(units, None, odds)
    blend = Blend.of_one(Scaling(0.0, scale, 0.0, False), prior, point_null=True)
    posterior = Posterior(blend, summary, placement, n_jobs)
    fitted.update(
        effect_=posterior.of_mean.mean(),
        posterior_=posterior,
        prior_=LearnedPrior(blend, placement),
        sample_effect_=evidence.estimate,
        standard_error_=np.sqrt(evidence.error_variance),
    )
    return fitted, notes


def _as_known(analysis: Analysis) -> Summary:
    """Present the moderated standard errors as known, so that they are not pooled again."""
    evidence, teaching = analysis.evidence, analysis.teaching
    return Summary(
        teaching.astype(np.float64),
        np.where(teaching, evidence.estimate, np.nan),
        np.where(teaching, evidence.error_variance, np.nan),
        np.where(teaching, np.inf, 0.0),
        known=True,
    )
