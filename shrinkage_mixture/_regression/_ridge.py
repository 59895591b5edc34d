"""A ridge regression on covariates, with a variance for each term. No unit predicts itself.

The prediction is weighted by the probability that covariates help at all. That comes from the
units' densities as the others predict them, with the covariates and without.

References
----------
Geisser and Eddy (1979), "A predictive approach to model selection", JASA 74.
"""

from math import isqrt
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from .._input import spread_out
from .._runtime import Floats, Ints
from .._storage import storable
from ._encoding import Features
from ._importance import importance
from ._layout import Term, basis_of, best_terms, model_of, ridges_of
from ._limits import MOST_UNITS, NEGLIGIBLE, OUTLYING, ROUNDS, TINY
from ._model import Working
from ._reml import Mode, fit_variances
from ._solver import Solution

# The key of the variance of the units' own deviations.
OWN = "own"


@storable("covariate_ridge")
class Regression(NamedTuple):
    """What covariates add to the ``average``, with the probability ``weight``.

    Attributes
    ----------
    unexplained
        The variance of the units' own deviations.
    coefficients, levels
        A row for each column of the terms; and for each group, one for each level and lastly for an
        unknown one. A row holds a variance of its own, a mean, and the errors that rows share.
    matter
        The names of the columns that clearly help, strongest first.
    bounds
        The range of the data, about the average.
    """

    average: float = 0.0
    unexplained: float = 0.0
    weight: float = 0.0
    terms: tuple[Term, ...] = ()
    coefficients: Floats = np.zeros((1, 2))
    levels: tuple[Floats, ...] = ()
    matter: tuple[str, ...] = ()
    bounds: tuple[float, float] = (0.0, 0.0)

    def predict(self, features: Features) -> Floats:
        """Return the mean and the variance of what is added for new units."""
        met = (level[codes] for level, codes in zip(self.levels, features.codes, strict=False))
        own, mean, *shared = sum(met, basis_of(self.terms, features).vectors @ self.coefficients).T
        return self.weighted(self.weight, mean, sum(map(np.square, shared), own))

    def weighted(self, weight: Any, mean: Floats, variance: Floats) -> Floats:
        """Average a prediction with none. What lies beyond the data's range is only uncertainty."""
        added = weight * np.clip(mean, *self.bounds)
        variance = weight * (variance + (mean - added) ** 2) + (1.0 - weight) * added**2
        return np.array([added, variance])

    def clusters(self, features: Features) -> tuple[Any, Any]:
        """Return the codes of the group whose effects are least certain, and their variances."""
        groups = zip(self.levels, features.codes, strict=False)
        found = ((codes, self.weight * level[codes, 0] * (codes >= 0)) for level, codes in groups)
        return max(found, key=lambda pair: pair[1].sum(), default=(None, None))


def fit_regression(
    features: Features, y: Floats, noise: Floats, robust: bool = True, largest: float = np.inf
) -> tuple[Regression, Floats]:
    """Regress estimates, whose errors have the variances ``noise``. NaN marks a new unit.

    Returns the regression, and its `Regression.predict` for each unit given the others.
    ``largest`` bounds the scale of the prior of the terms' variances.
    """
    used = np.isfinite(y) & np.isfinite(noise)
    precise = used & (noise <= np.median(noise[used]))
    deviation = np.hypot(y - (location := np.median(y[precise])), np.sqrt(noise))
    scale = np.median(deviation[precise]) or deviation[used].max() or 1.0
    y = np.where(used, np.clip((y - location) / scale, -(TINY**-2), TINY**-2), 0.0)
    noise = np.where(used, np.minimum(noise / scale / scale, TINY**-2 / TINY**2), np.inf)
    some = _subsample(np.flatnonzero(used), features.codes)
    null, mode, cost = _select(features.take(some), y[some], noise[some], robust, largest / scale)
    (average,), spread, fit = null.mean, null.variances[OWN], mode.solution
    if len(some) < len(y):
        model = model_of(fit.variances, features)
        working: Any = _working(y, noise, sum(fit.variances.values()), y * robust)
        if robust and len(some) < used.sum():
            working = _downweighted(Solution(model, working, fit.variances), noise)
        working.fixed[some] = fit.working.fixed
        fit = Solution(model, working, fit.variances)
    mean, variance = fit.held_out
    totals = np.array([variance + fit.variances[OWN], np.full(len(y), spread)]) + fit.working.fixed
    squares = np.array([y - mean, y - average]) ** 2 / totals
    gains = 0.5 * np.diff(np.log(np.where(used, totals, 1.0)) + squares, axis=0)[0]
    weight = expit(0.5 * gains.sum() - cost)
    own = weight * fit.variances[OWN] + (1.0 - weight) * spread
    found = Regression(location + scale * average, scale**2 * own)
    if weight < NEGLIGIBLE:
        return found, found.predict(features)
    matter = importance(mode, features.encoding) if weight > 1.0 - NEGLIGIBLE else ()
    bounds = scale * (y[used].min() - average), scale * (y[used].max() - average)
    found = Regression(*found[:2], weight, *_effects(fit, average, scale, features), matter, bounds)
    weights = expit(0.5 * gains.sum() - gains - cost)
    return found, found.weighted(weights, scale * (mean - average), scale**2 * variance)


def _select(
    features: Features, y: Floats, noise: Floats, robust: bool, largest: float
) -> tuple[Solution, Mode, float]:
    """Fit without covariates and with them, and return the log prior odds against them too.

    A number that stands out gets a term of its own. Choosing it from among so many lowers the odds.
    """

    def fit(variances: dict[Any, float], working: Working) -> Mode:
        refresh = (lambda solution: _downweighted(solution, noise)) if robust else None
        return fit_variances(
            model_of(variances, features), working, variances, refresh, 0.25, scale
        )

    scale = min(1.0, largest**2)
    mode = null = fit({OWN: scale}, working := _working(y, noise, scale, y * robust))
    keys = (*range(len(features.codes)), *ridges_of(features), OWN)
    # With fewer than five units, a slope cannot be told from the spread.
    if len(y) < 5 or keys == (OWN,):
        return null.solution, null, np.inf
    scale, penalty = (
        min(null.solution.variances[OWN], largest**2),
        np.log(2.0 * len(features.encoding.numbers) or 1),
    )
    mode = fit(dict.fromkeys(keys, scale / len(keys)), working)
    for _ in range(ROUNDS):
        if not (best := best_terms(mode.solution, features, penalty)):
            break
        mode = fit(mode.solution.variances | best, mode.solution.working)
    return null.solution, mode, 0.5 + penalty * (len(mode.solution.variances) - len(keys))


def _working(y: Floats, noise: Floats, variance: Any, residual: Floats) -> Working:
    """Raise the noise of each unit until its residual, of this further variance, is no outlier."""
    noise = np.maximum(noise, (residual / OUTLYING) ** 2 - variance)
    return Working(y, noise, {OWN: np.ones(len(y))})


def _downweighted(fit: Solution, noise: Floats) -> Working:
    (mean, variance), y = fit.held_out, fit.working.response
    return _working(y, noise, variance + fit.variances[OWN], y - mean)


def _effects(
    fit: Solution, average: float, scale: float, features: Features
) -> tuple[Any, Any, Any]:
    """Return the terms, their coefficients and the levels' effects, in the units of the data."""
    mean = fit.mean - average * (np.arange(len(fit.mean)) == 0)
    rows = np.column_stack([scale * fit.effect_variances, fit.effects, -fit.slopes @ fit.root])
    levels = []
    for j, (part, group) in enumerate(
        zip(fit.model.by_grouping(rows), features.encoding.groups, strict=False)
    ):
        unknown = np.eye(1, rows.shape[1]) * scale * fit.variances[j]
        levels.append(scale * np.vstack([part[: len(group.levels)], unknown]))
    terms = tuple(key for key in fit.variances if isinstance(key, Term))
    return terms, scale * np.column_stack([0.0 * mean, mean, fit.root]), tuple(levels)


def _subsample(units: Ints, codes: Ints) -> Ints:
    """Take runs of units in the order of their levels, which shows what a level's units share."""
    if len(units) <= MOST_UNITS:
        return units
    run, units = isqrt(MOST_UNITS), units[np.argsort(codes[:1, units].sum(axis=0), kind="stable")]
    return units[run * spread_out(len(units) // run, run)[:, None] + np.arange(run)].ravel()
