"""Shrinking the effects, under a prior with a point null."""

from typing import Any

import numpy as np

from .._input import Summary, Table
from .._priors import fit_point_null
from .._regression import Covariates, place
from ..posterior import Blend, LearnedPrior, Posterior, Scaling
from ._analysis import Analysis
from ._findings import Notes


def shrink_effects(
    analysis: Analysis, table: Table, covariates: Covariates | None, n_jobs: Any, notes: Notes
) -> dict[str, Any]:
    """Return the fitted attributes that describe the effects."""
    estimate, error_variance, df, shift, spread, widespread = map(np.ravel, analysis.evidence)
    answered, used = ~np.isnan(estimate), analysis.informative
    variance = np.where(answered, analysis.variance, np.nan)
    # Each effect is as precise as the mean of n observations would be.
    n = np.where(answered, variance / error_variance, 0.0)
    df, names = np.where(answered, df, 0.0), table.names
    summary = Summary(n, estimate, variance, df, False, names=names, label_name=table.label_name)

    fitted: dict[str, Any] = {}
    placed, placement, odds = summary, None, None
    if covariates is not None:
        # The moderated standard errors are presented as known, so that they are not pooled again.
        known = summary.with_known_variance(np.where(used, variance, np.nan))
        placing, placement, fitted["prior_mean_"] = place(covariates, known, True, True)
        notes.learned.extend(placing.notes())
        placed, odds = placement.standardize(summary), placement.null_log_odds[used]

    scale = float(np.sqrt(np.median(variance[used])))
    prior = fit_point_null(placed.take(used).standardized(0.0, scale), None, odds)
    blend = Blend.of_one(Scaling(0.0, scale, 0.0, False), prior, point_null=True)

    # What the tests take for noise, but is probably real, is put back after shrinkage.
    kept = np.nan_to_num(widespread / error_variance)
    # An effect that is too large to shrink keeps its whole error variance: (1 − k)² + k(2 − k) = 1.
    move = np.nan_to_num([shift + kept * estimate, spread + (2 - kept) * widespread, 1 - kept])
    posterior = Posterior(blend, summary, placement, n_jobs)._moved(*move)
    return fitted | {
        "effect_": posterior.of_mean.mean(),
        "posterior_": posterior,
        "prior_": LearnedPrior(blend, placement),
        "sample_effect_": estimate,
        "standard_error_": np.sqrt(error_variance),
    }
