"""Bayesian model averaging of mixed models, in which no unit helps to predict itself."""

from dataclasses import dataclass
from math import isqrt
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from .._input import spread_out
from .._runtime import Floats, Ints
from .._storage import storable
from ._constants import MOST_UNITS, NEGLIGIBLE, OUTLYING, TINY
from ._design import Design, Term
from ._encoding import Encoding, Features
from ._mixed_model import Coefficients, Solution
from ._report import importance
from ._search import search


class Forecast(NamedTuple):
    """The posterior mean and variance of what the covariates explain, given the other units.

    The offset is the same for a prior that learns a location of its own: as far as no covariate
    helps, it is one number for all units, and its variance is 0.
    """

    centre: Floats
    variance: Floats
    offset: Floats
    offset_variance: Floats


@storable("covariate_member")
class Member(NamedTuple):
    """One model of the average."""

    terms: tuple[Term, ...]
    coefficients: Coefficients
    weight: float


@storable("covariate_regression")
@dataclass(frozen=True, eq=False)
class Regression:
    """Models of (y − location)/scale. The first has no covariates."""

    location: float
    scale: float
    members: tuple[Member, ...]
    strength: Floats  # the variance that each numeric feature explains
    matter: tuple[str, ...]  # the names of the covariates that clearly help, strongest first
    bounds: tuple[float, float] = (-np.inf, np.inf)  # the range of the standardised data
    backfitted: tuple["Regression", ...] = ()  # one for each further group of many levels

    @property
    def average(self) -> float:
        """The prediction without covariates."""
        return self.location + self.scale * float(self.members[0].coefficients.mean[0])

    @property
    def unexplained(self) -> float:
        """The variance of the units' own deviations."""
        return self.scale**2 * sum(m.weight * m.coefficients.variances[-1] for m in self.members)

    def predict(self, features: Features) -> Forecast:
        """Predict new units."""
        moments = []
        for terms, coefficients, weight in self.members:
            mean, variance = coefficients.predict(design := Design(terms, features))
            variance += design.new_level_variance(coefficients.variances)
            moments.append((np.full(design.size, weight), mean, variance))
        forecast = self.combine(np.stack(moments, axis=1), features)
        for group in self.backfitted:
            *_, offset, variance = group.predict(features)
            forecast = Forecast(*np.add(forecast, [offset - group.average, variance] * 2))
        return forecast

    def combine(self, moments: Floats, features: Features) -> Forecast:
        """Average the models, given their (weights, means, variances).

        A prediction stops at the range of the data, and a number at the end of its line. What
        either cuts off counts as uncertainty.
        """
        weights, means, variances = moments
        beyond = self.strength @ features.beyond[: len(self.strength)] ** 2

        def average() -> tuple[Floats, Floats]:
            mean = np.sum(weights * np.clip(means, *self.bounds), axis=0)
            variance = np.sum(weights * (variances + (means - mean) ** 2), axis=0) + beyond
            return self.location + self.scale * mean, self.scale**2 * variance

        centre, variance = average()
        means[0], variances[0] = self.members[0].coefficients.mean[0], 0.0
        return Forecast(centre, variance, *average())


def average_models(
    encoding: Encoding, groups: Design, y: Floats, noise: Floats, robust: bool, largest: float
) -> tuple[Regression, Forecast]:
    """Choose the models and their variances on a subsample, and solve them for all units."""
    used = np.isfinite(y) & np.isfinite(noise)
    precise = used & (noise <= np.median(noise[used]))
    location = float(np.median(y[precise]))
    deviation = np.hypot(y - location, np.sqrt(noise))
    scale = float(np.median(deviation[precise]) or deviation[used].max() or 1.0)
    y = np.where(used, np.clip((y - location) / scale, -(TINY**-2), TINY**-2), 0.0)
    noise = np.where(used, np.minimum(noise / scale / scale, TINY**-4), np.inf)
    some = _subsample(np.flatnonzero(used), groups.level)
    sample = Design(groups.terms, groups.features.take(some))
    fits = search(sample, y[some], noise[some], largest / scale / scale, robust)
    weights = softmax([evidence for _, evidence in fits])
    strength, matter = importance(fits[weights.argmax()][0], encoding)
    # Models that a large subsample cannot tell apart predict alike, so the best will do.
    kept = weights >= (NEGLIGIBLE if len(some) == used.sum() else weights.max())
    kept[0] = True
    members, moments = [], np.empty((3, kept.sum(), len(y)))
    for row, k in enumerate(np.flatnonzero(kept)):
        solution, evidence = fits[k]
        if len(some) < len(y):
            design, variances = Design(solution.design.terms, groups.features), solution.variances
            start = np.maximum(noise, robust * (y / OUTLYING) ** 2 - variances.sum())
            if robust and len(some) < used.sum():
                start = Solution(design, y, start, variances).robust_noise(noise)
            start[some] = solution.noise
            solution = Solution(design, y, start, variances)
        weight = weights[k] / weights[kept].sum()
        members.append(Member(solution.design.terms, solution.coefficients, weight))
        moments[:, row] = np.full(len(y), evidence), *solution.held_out
        # Dividing by a unit's predictive density takes it out of the evidence too.
        total = (moments[2, row] - solution.new_levels)[some] + 1.0 / solution.weight[some]
        moments[0, row, some] += 0.5 * (np.log(total) + (y - moments[1, row])[some] ** 2 / total)
    moments[0] = softmax(moments[0], axis=0)
    matter = matter if weights[0] < NEGLIGIBLE else ()
    bounds = float(y[used].min()), float(y[used].max())
    regression = Regression(location, scale, tuple(members), strength, matter, bounds)
    return regression, regression.combine(moments, groups.features)


def _subsample(units: Ints, level: Ints) -> Ints:
    """Take runs of units in the order of their levels, which shows what a level's units share."""
    if len(units) <= MOST_UNITS:
        return units
    run, units = isqrt(MOST_UNITS), units[np.argsort(level[units], kind="stable")]
    return units[run * spread_out(len(units) // run, run)[:, None] + np.arange(run)].ravel()
