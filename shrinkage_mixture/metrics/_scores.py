"""Scores of held-out cells, kept apart by unit so that estimators can be paired."""

from typing import Any, NamedTuple

import numpy as np
from sklearn.pipeline import Pipeline

from .._base import UnitEstimator
from .._runtime import Floats

# A variance of 0 is scored as this fraction of the typical unit's variance.
_ZERO_VARIANCE = 1e-3


class ScoreParts(NamedTuple):
    """A score as a sum of parts, and the share of the cells that lies behind each part."""

    terms: Floats
    shares: Floats


def squared_error_by_unit(estimator: Any, X: Any) -> ScoreParts:
    """Split ``score`` by unit."""
    shrinker, X = _final_shrinker(estimator, X)
    n, squares = shrinker._held_out_squares(X)
    return ScoreParts(-squares / n.sum(), n / n.sum())


def log_density_by_unit(estimator: Any, X: Any) -> ScoreParts:
    """Split `metrics.log_predictive_score` by unit."""
    shrinker, X = _final_shrinker(estimator, X)
    n, squares = shrinker._held_out_squares(X)
    variance = shrinker.var_
    if not variance.all():
        variance = np.where(variance > 0, variance, _ZERO_VARIANCE * _typical_variance(shrinker))
    with np.errstate(over="ignore"):
        deviance = n * np.log(2 * np.pi * variance) + squares / variance
    return ScoreParts(-deviance / (2 * n.sum()), n / n.sum())


def _typical_variance(shrinker: UnitEstimator) -> float:
    """Return a variance that depends on the training data alone, not on the method."""
    # Where no sample variance is positive, a positive var_ is a known variance.
    for variance in (shrinker.sample_var_, shrinker.var_[shrinker.n_samples_seen_ > 0]):
        if (positive := variance[variance > 0]).size:
            return float(np.median(positive))
    return 1.0


def _final_shrinker(estimator: Any, X: Any) -> tuple[UnitEstimator, Any]:
    """Find the shrinker at the end of pipelines and searches, and the data that reach it."""
    if isinstance(estimator, UnitEstimator):
        return estimator, X
    if isinstance(estimator, Pipeline):
        for _, step in estimator.steps[:-1]:
            if step not in (None, "passthrough"):
                X = step.transform(X)
        return _final_shrinker(estimator[-1], X)
    if hasattr(estimator, "best_estimator_"):
        return _final_shrinker(estimator.best_estimator_, X)
    raise TypeError(
        "This score needs a fitted estimator from shrinkage_mixture, or a pipeline or a refitted "
        f"search that ends in one; got {type(estimator).__name__}."
    )
