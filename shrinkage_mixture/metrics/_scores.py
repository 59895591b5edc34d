"""Scores of held-out cells, kept apart by unit so that estimators can be paired."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from .._base import UnitEstimator
from .._runtime import Floats

# A variance of 0 is scored as this fraction of the typical unit's variance.
_ZERO_VARIANCE = 1e-3


class ScoreParts(NamedTuple):
    """A score as a sum of parts, and the share of the cells that lies behind each part."""

    terms: Floats
    shares: Floats


# A score, from a fit, each unit's number of held-out cells, and their squared error.
Measure = Callable[[UnitEstimator, Floats, Floats], ScoreParts]


def score_by_unit(measure: Measure, estimator: Any, X: Any) -> ScoreParts:
    """Score the shrinker at the end of pipelines and searches, on the data that reach it."""
    *earlier, shrinker = steps_of(estimator)
    if not isinstance(shrinker, UnitEstimator):
        raise TypeError(
            "This score needs a fitted estimator of means from shrinkage_mixture, or a pipeline "
            f"or a refitted search that ends in one; got {type(shrinker).__name__}."
        )
    for step in earlier:
        X = step.transform(X)
    return measure(shrinker, *shrinker._held_out_squares(X))


def steps_of(estimator: Any) -> list[Any]:
    """Unwrap fitted pipelines, searches and frozen estimators into the steps that they run."""
    if isinstance(estimator, FrozenEstimator):
        return steps_of(estimator.estimator)
    if isinstance(estimator, Pipeline):
        steps = [step for _, step in estimator.steps if step not in (None, "passthrough")]
        return [inner for step in steps for inner in steps_of(step)]
    if hasattr(estimator, "best_estimator_"):
        return steps_of(estimator.best_estimator_)
    return [estimator]


def squared_error(shrinker: UnitEstimator, n: Floats, squares: Floats) -> ScoreParts:
    """Split ``score`` by unit."""
    return ScoreParts(-squares / n.sum(), n / n.sum())


def log_density(shrinker: UnitEstimator, n: Floats, squares: Floats) -> ScoreParts:
    """Split `metrics.log_predictive_score` by unit."""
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
