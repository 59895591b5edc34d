"""Shrinking the effects, under a prior with a point null."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator

from .._input import Summary
from .._noise import Moderated
from .._point_null import FittedPointNull, fit_point_null
from ..posterior import Blend, LearnedPrior, Posterior, Scaling
from ._analysis import Analysis


def shrink_effects(
    analysis: Analysis, names: Any, rng: Generator, n_jobs: int | None
) -> dict[str, Any]:
    """Return the fitted attributes that describe the effects."""
    evidence, variance = analysis.evidence, analysis.variances.variance
    answered = ~np.isnan(evidence.estimate)
    # Each effect is as precise as the mean of this many observations would be.
    n = np.where(answered, variance / evidence.error_variance, 0.0)
    summary = Summary(
        n,
        evidence.estimate,
        np.where(answered, variance, np.nan),
        np.where(answered, evidence.df, 0.0),
        known=False,
        names=names,
    )
    teachers = summary.take(analysis.teaching)
    scale = float(np.sqrt(np.median(teachers.variance)))
    teachers = teachers.standardized(0.0, scale)
    prior = fit_point_null(Moderated(teachers.mean, teachers.variance / teachers.n, teachers.df), rng)
    blend = Blend.of_one(Scaling(0.0, scale, 0.0, False), FittedPointNull(prior), point_null=True)
    posterior = Posterior(blend, summary, None, n_jobs)
    return {
        "effect_": posterior.of_mean.mean(),
        "posterior_": posterior,
        "prior_": LearnedPrior(blend),
        "sample_effect_": evidence.estimate,
        "standard_error_": np.sqrt(evidence.error_variance),
    }
