"""A ridge regression on covariates, with a variance for each term. No unit predicts itself.

The prediction is weighted by the probability that covariates help at all. That comes from the
units' densities as the others predict them, with the covariates and without.

References
----------
Geisser and Eddy (1979), "A predictive approach to model selection", JASA 74.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from .._runtime import Floats
from .._storage import storable
from ._encoding import Features
from ._importance import importance
from ._layout import Term, basis_of, best_terms, model_of, ridges_of
from ._limits import MOST_UNITS, NEGLIGIBLE, OUTLYING, ROUNDS, TINY
from ._model import Working
from ._reml import fit_variances
from ._solver import Solution

# The key of the variance of the units' own deviations.
OWN = "own"
# The shape of the variances' prior, and the length of the runs of units that are sampled.
_SHAPE, _RUN = 0.25, 100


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
    matter: tuple[str, ...] = ()
    bounds: tuple[float, float] = (0.0, 0.0)
    terms: tuple[Term, ...] = ()
    coefficients: Floats = np.zeros((1, 2))
    levels: tuple[Floats, ...] = ()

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
    # Runs of units in the order of their levels show what a level's units share.
    units = np.flatnonzero(used)[np.argsort(features.codes[:1, used].sum(axis=0), kind="stable")]
    some = units[np.arange(len(units)) // _RUN % -(-len(units) // MOST_UNITS) == 0]
    sample = Features(features.encoding, features.numbers[..., some], features.codes[:, some])
    null, best, names, cost = _select(sample, y[some], noise[some], robust, largest / scale)
    (average,), spread, variances = null.mean, null.variances[OWN], best.variances
    working: Any = _working(y, noise, sum(variances.values()), y * robust)
    working.fixed[some] = best.working.fixed
    mean, variance = (fit := Solution(model_of(variances, features), working, variances)).held_out
    totals = np.array([variance + variances[OWN], np.full(len(y), spread)]) + working.fixed
    losses = np.log(np.where(used, totals, 1.0)) + np.array([y - mean, y - average]) ** 2 / totals
    # Every pair of units has predicted each other, so the gains count the evidence twice.
    weight = expit(log_odds := 0.5 * np.sum(gains := 0.5 * (losses[1] - losses[0])) - cost)
    plain = location + scale * average, scale**2 * (spread + weight * (variances[OWN] - spread))
    if weight < NEGLIGIBLE:
        return Regression(*plain), np.zeros((2, len(y)))
    names = names if weight > 1.0 - NEGLIGIBLE else ()
    bounds = scale * (y[used].min() - average), scale * (y[used].max() - average)
    found = Regression(*plain, weight, names, bounds, *_effects(fit, average, scale, features))
    moments = scale * (mean - average), scale**2 * variance
    return found, found.weighted(expit(log_odds - gains), *moments)


def _select(
    features: Features, y: Floats, noise: Floats, robust: bool, largest: float
) -> tuple[Solution, Solution, tuple[str, ...], float]:
    """Fit without covariates and with them, name the strong ones, and give the log odds against.

    A number that stands out gets a term of its own. Choosing it from among so many lowers the odds.
    """

    def downweighted(fit: Solution) -> Working:
        mean, variance = fit.held_out
        return _working(y, noise, variance + fit.variances[OWN], (y - mean) * robust)

    def fit(start: dict[Any, float], working: Working) -> tuple[Solution, Any]:
        return fit_variances(model_of(start, features), working, start, downweighted, _SHAPE, scale)

    scale = min(1.0, largest**2)
    null, _ = fit({OWN: scale}, working := _working(y, noise, scale, y * robust))
    keys = (*range(len(features.codes)), *ridges_of(features), OWN)
    # With fewer than five units, a slope cannot be told from the spread.
    if len(y) < 5 or keys == (OWN,):
        return null, null, (), np.inf
    scale, penalty = min(null.variances[OWN], largest**2), np.log1p(2 * len(features.numbers[0]))
    best, ratios = fit(dict.fromkeys(keys, scale / len(keys)), working)
    for _ in range(ROUNDS):
        if not (terms := best_terms(best, features, penalty)):
            break
        best, ratios = fit(best.variances | terms, best.working)
    cost = 0.5 + penalty * (len(best.variances) - len(keys))
    return null, best, importance(best, ratios, features.encoding), cost


def _working(y: Floats, noise: Floats, variance: Any, residual: Floats) -> Working:
    """Raise the noise of each unit until its residual, of this further variance, is no outlier."""
    return Working(y, np.fmax(noise, (residual / OUTLYING) ** 2 - variance), {OWN: np.ones(len(y))})


def _effects(fit: Solution, average: float, scale: float, features: Features) -> Any:
    """Return the terms, their coefficients and the levels' effects, in the units of the data."""
    model, mean = fit.model, fit.mean - average * (np.arange(len(fit.mean)) == 0)
    dense = model.by_basis(np.column_stack([0.0 * mean, mean, fit.root]))
    found = {basis.keys[0]: scale * part for basis, part in zip(model.bases, dense, strict=True)}
    rows = np.column_stack([scale * fit.effect_variances, fit.effects, -fit.slopes @ fit.root])
    for (j, *_), part in zip(model.groupings, model.by_grouping(rows), strict=True):
        if isinstance(j, int):
            unknown = np.eye(1, rows.shape[1]) * scale * fit.variances[j]
            found[j] = scale * np.vstack([part[: len(features.encoding.groups[j].levels)], unknown])
    terms = tuple(key for key in fit.variances if isinstance(key, Term))
    return terms, found[None], tuple(found[j] for j in range(len(features.codes)))
