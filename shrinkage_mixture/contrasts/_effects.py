"""Shrinking the effects, under a prior with a point null."""

from typing import Any

import numpy as np

from .._input import LARGEST_DF, Summary, Table
from .._model import Settings, fit_means
from .._regression import Covariates, place
from ..posterior import LearnedPrior, Placement, Posterior
from ._analysis import Analysis
from ._estimates import RATE, adjust_pvalues
from ._findings import Findings
from ._variances import TAIL


def shrink_effects(
    analysis: Analysis, table: Table, covariates: Covariates | None, n_jobs: Any, notes: Findings
) -> dict[str, Any]:
    """Return the fitted attributes that describe the effects."""
    # The corrected estimates have lost some of the real effects. They count only as far as they
    # make a unit's p-value, so that the effect and the test rest on the same evidence.
    blended, relative = analysis.plain.blend(analysis.corrected), analysis.variances.relative
    estimate, error_variance, shared, df = map(np.ravel, blended)
    answered, used = ~np.isnan(estimate), notes.teaching
    # A unit whose variance is an outlier, such as a gene that is switched on, has so few degrees of
    # freedom that the t's tail would explain any effect away. If it has passed the test, which
    # allows for that tail, its error is taken for normal.
    outlying = relative > np.quantile(relative[used], 1 - TAIL)
    df = np.where(outlying & (adjust_pvalues(blended.pvalues()) <= RATE), LARGEST_DF, df)
    variance = np.where(answered, analysis.variances.variance, np.nan)
    # Each effect is as precise as the mean of n observations would be.
    n, df, names = np.nan_to_num(variance / error_variance), np.where(answered, df, 0), table.names
    summary = Summary(n, estimate, variance, df, False, names=names, label_name=table.label_name)

    fitted: dict[str, Any] = {}
    placement = None
    if covariates is not None:
        # The moderated standard errors are presented as known, so that they are not pooled again.
        known = summary.with_known_variance(np.where(used, variance, np.nan))
        placing, placement, fitted["prior_mean_"] = place(covariates, known, point_null=True)
        notes.learned.extend(placing.notes())

    placed = placement or Placement.neutral(len(used))
    settings = Settings(point_null=True, normal_noise=True)
    blend = fit_means(summary.take(used), placed.take(used), settings)
    posterior = Posterior(blend, summary, placed, n_jobs)

    # The unshrinkable variance is put back as far as shrinkage has taken the error's away.
    mean, std = posterior._applied().ask(lambda law, _: np.array([law.mean(), law.std()]))
    added = np.nan_to_num(np.maximum(1 - std**2 / error_variance, 0.0) * shared)
    return fitted | {
        "effect_": mean,
        "posterior_": posterior._moved(0 * n, added, widened=True),
        "prior_": LearnedPrior(blend, placement),
        "sample_effect_": analysis.plain.estimate[0],
        "standard_error_": np.sqrt(analysis.plain.error_variance[0]),
    }
