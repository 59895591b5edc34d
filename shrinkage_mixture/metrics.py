"""Measures of how well estimates predict held-out observations."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from ._base import UnitEstimator
from ._input import read_aligned, refuse
from ._runtime import Floats

__all__ = ["log_predictive_score", "total_squared_error"]

# A variance of 0 is scored as this fraction of the typical unit's variance.
_ZERO_VARIANCE = 1e-3


def total_squared_error(
    held_out: ArrayLike, estimate: ArrayLike, naive: ArrayLike, held_out_variance: ArrayLike
) -> float:
    """Return the error of estimated means as a fraction of the naive estimates' error.

    This is the TSE of Sinha and Hart's baseball study. The noise of the held-out values is
    taken out of both errors::

        Σ ((held_out − estimate)² − held_out_variance) / Σ ((held_out − naive)² − held_out_variance)

    A unit with NaN in any argument, or an infinite variance, is left out. pandas Series are
    aligned by their index.

    Parameters
    ----------
    held_out : array-like of shape (n_units,)
        An observation of each unit's mean that the estimates did not see.
    estimate : float or array-like of shape (n_units,)
        The estimates to judge, such as ``mean_``.
    naive : float or array-like of shape (n_units,)
        The estimates before shrinkage, such as ``sample_mean_``.
    held_out_variance : float or array-like of shape (n_units,)
        The sampling variance of ``held_out``; 0 if it is the truth.

    Returns
    -------
    float
        Lower is better. The naive estimates score 1 and the true means about 0, so noise can
        make it slightly negative.

    Examples
    --------
    >>> from shrinkage_mixture.metrics import total_squared_error
    >>> total_squared_error([1, 2], estimate=[2, 1], naive=[3, 0], held_out_variance=0.25)
    0.2
    """
    means = {"held_out": held_out, "estimate": estimate, "naive": naive}
    (*values, noise), labels = read_aligned(means | {"held_out_variance": held_out_variance})
    for name, value in zip(means, values, strict=True):
        refuse(np.isinf(value), value, name, labels, "Use NaN to leave the unit out.")
    refuse(noise < 0, noise, "held_out_variance", labels, "It cannot be negative.")
    usable = np.isfinite([*values, noise]).all(axis=0)
    if not usable.any():
        raise ValueError("No unit can be scored: each has a missing value in some argument.")
    target, *predictions = (value[usable] for value in values)
    error, naive_error = (np.sum((target - guess) ** 2 - noise[usable]) for guess in predictions)
    if naive_error <= 0:
        raise ValueError(
            "The naive estimates are no further from held_out than its noise explains, so the "
            "ratio has no meaning. Check held_out_variance, or score more units."
        )
    return float(error / naive_error)


def log_predictive_score(estimator: Any, X: ArrayLike, y: object = None) -> float:
    """Return the mean log density of held-out cells under N(``mean_``, ``var_``).

    Unlike ``score``, it judges the variances too, and noisy units do not dominate it. Pass it
    as ``scoring`` to ``GridSearchCV``, ``cross_val_score`` or ``compare``.

    Parameters
    ----------
    estimator : fitted estimator
        Any estimator of this package, or a pipeline or a search that ends in one, frozen or
        not. A pipeline is scored on what its last step receives, so compare pipelines only if
        their earlier steps are the same.
    X : array-like of shape (n_rows, n_units)
        New observations of the fitted units. Missing cells are left out.
    y : None
        Ignored.

    Returns
    -------
    float
        Higher is better.

    Notes
    -----
    Every estimator is scored by the same normal density, whether or not it has a posterior.
    The density leaves out the uncertainty of ``mean_``, so with few training rows it favours
    variances a little above the true ones.

    A variance of 0 has no density. It is scored as a thousandth of the median positive
    variance in the training data, which is the same for every estimator.

    Examples
    --------
    >>> from shrinkage_mixture import DummyShrinker
    >>> from shrinkage_mixture.metrics import log_predictive_score
    >>> fit = DummyShrinker().fit([[0, 10], [1, 11], [2, 12]])
    >>> round(log_predictive_score(fit, [[1, 11]]), 3)
    -0.919
    """
    return float(score_by_unit(log_density, estimator, X).terms.sum())


class ScoreParts(NamedTuple):
    """A score as a sum over units, so that estimators can be paired, and their shares of cells."""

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
        # Sample or known variances depend on the training data alone, and not on the method.
        given = shrinker.sample_var_, variance[shrinker.n_samples_seen_ > 0]
        typical = next((np.median(v[v > 0]) for v in given if (v > 0).any()), 1.0)
        variance = np.where(variance > 0, variance, _ZERO_VARIANCE * typical)
    with np.errstate(over="ignore"):
        deviance = n * np.log(2 * np.pi * variance) + squares / variance
    return ScoreParts(-deviance / (2 * n.sum()), n / n.sum())
