"""Bayesian model averaging of regressions on covariates, in which no unit predicts itself."""

from dataclasses import dataclass
from math import isqrt
from typing import Any, NamedTuple

import numpy as np
from scipy.special import softmax

from .._input import spread_out
from .._runtime import Floats, Ints
from .._storage import storable
from ._encoding import Encoding, Features
from ._importance import importance
from ._layout import Layout, Term
from ._limits import MOST_UNITS, NEGLIGIBLE, OUTLYING, TINY
from ._search import downweighted, search, with_noise
from ._solver import Solution


class Expectation(NamedTuple):
    """The posterior mean and variance of what the covariates explain, given the other units.

    The offset is the same for a prior that learns a location of its own: as far as no covariate
    helps, it is one number for all units, and its variance is 0.
    """

    centre: Floats
    variance: Floats
    offset: Floats
    offset_variance: Floats


@storable("covariate_coefficients")
class Coefficients(NamedTuple):
    """What prediction needs of a `Solution`. Given β, the levels' effects are independent."""

    variances: Floats  # of each term, and lastly of the units' own deviations
    mean: Floats  # of β
    root: Floats  # R such that RR′ is β's covariance
    level_mean: Floats
    level_variance: Floats  # given β
    level_slope: Floats  # how fast a level's effect falls as β rises

    @classmethod
    def of(cls, fit: Solution) -> "Coefficients":
        """Keep the effects of the levels that have labels."""
        positions = fit.model.by_grouping(np.arange(len(fit.effects)))
        widths = (getattr(grouping.key, "width", 0) for grouping in fit.model.groupings)
        kept = np.concatenate([p[:width] for p, width in zip(positions, widths, strict=True)])
        levels = fit.effects[kept], fit.effect_variances[kept], fit.slopes[kept]
        return cls(np.array(list(fit.variances.values())), fit.mean, fit.root, *levels)

    def predict(self, layout: Layout) -> tuple[Floats, Floats]:
        """Return the mean and the variance of what the model explains. A new level is unknown."""
        mean, variance = layout.of_levels(self.level_mean), layout.of_levels(self.level_variance)
        for term, codes in layout.codes.items():
            variance += self.variances[layout.terms.index(term)] * (codes < 0)
        for units, block in layout.blocks():
            mean[units] += block.x.vectors @ self.mean
            rows = (block.x.vectors - block.of_levels(self.level_slope)) @ self.root
            variance[units] += np.einsum("ij,ij->i", rows, rows)
        return mean, variance


@storable("covariate_member")
class Member(NamedTuple):
    """One model of the average."""

    terms: tuple[Term, ...]
    coefficients: Coefficients
    weight: float


@storable("covariate_average")
@dataclass(frozen=True, eq=False)
class Regression:
    """Models of (y − location)/scale. The first has no covariates."""

    location: float
    scale: float
    members: tuple[Member, ...]
    strength: Floats  # the variance that each numeric feature explains
    matter: tuple[str, ...]  # the names of the covariates that clearly help, strongest first
    bounds: tuple[float, float] = (-np.inf, np.inf)  # the range of the standardised data

    @property
    def average(self) -> float:
        """The prediction without covariates."""
        return self.location + self.scale * float(self.members[0].coefficients.mean[0])

    @property
    def unexplained(self) -> float:
        """The variance of the units' own deviations."""
        return self.scale**2 * sum(m.weight * m.coefficients.variances[-1] for m in self.members)

    def predict(self, features: Features) -> Expectation:
        """Predict new units."""
        moments = []
        for terms, coefficients, weight in self.members:
            mean, variance = coefficients.predict(Layout(terms, features))
            moments.append((np.full(len(mean), weight), mean, variance))
        return self.combine(np.stack(moments, axis=1), features)

    def combine(self, moments: Floats, features: Features) -> Expectation:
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
        return Expectation(centre, variance, *average())

    def clusters(self, features: Features) -> tuple[Any, Any]:
        """Return the codes of the group whose effects are least certain, and their variances."""
        found, start = [], 0
        variance = sum(m.weight * m.coefficients.level_variance for m in self.members[1:])
        for term in (layout := Layout(self.members[-1].terms, features)).large:
            codes = layout.codes[term]
            found.append((codes, self.scale**2 * np.take(variance, start + codes) * (codes >= 0)))
            start += term.width
        return max(found, key=lambda pair: pair[1].sum(), default=(None, None))


def fit_regression(
    encoding: Encoding,
    features: Features,
    y: Floats,
    noise: Floats,
    robust: bool = True,
    largest_scale: float = np.inf,
) -> tuple[Regression, Expectation]:
    """Regress estimates, whose errors have the variances ``noise``. NaN marks a new unit.

    The models and their variances are chosen on a subsample, and solved for all units.
    ``largest_scale`` bounds the scale of the prior for the terms' variances.
    """
    used = np.isfinite(y) & np.isfinite(noise)
    precise = used & (noise <= np.median(noise[used]))
    location = float(np.median(y[precise]))
    deviation = np.hypot(y - location, np.sqrt(noise))
    scale = float(np.median(deviation[precise]) or deviation[used].max() or 1.0)
    y = np.where(used, np.clip((y - location) / scale, -(TINY**-2), TINY**-2), 0.0)
    noise = np.where(used, np.minimum(noise / scale / scale, 1.0 / TINY**2 / TINY**2), np.inf)
    some = _subsample(np.flatnonzero(used), features.codes)
    sample = Layout(_group_terms(encoding, features), features.take(some))
    fits = search(sample, y[some], noise[some], largest_scale / scale / scale, robust)
    weights = softmax([evidence for *_, evidence in fits])
    strength, matter = importance(fits[weights.argmax()][1], encoding)
    # Models that a large subsample cannot tell apart predict alike, so the best will do.
    kept = weights >= (NEGLIGIBLE if len(some) == used.sum() else weights.max())
    kept[0] = True
    members, moments = [], np.empty((3, kept.sum(), len(y)))
    for row, k in enumerate(np.flatnonzero(kept)):
        terms, (solution, *_), evidence = fits[k]
        if len(some) < len(y):
            model, variances = Layout(terms, features).model, solution.variances
            start = np.maximum(noise, robust * (y / OUTLYING) ** 2 - sum(variances.values()))
            working: Any = with_noise(y, start)
            if robust and len(some) < used.sum():
                working = downweighted(Solution(model, working, variances), noise)
            working.fixed[some] = solution.working.fixed
            solution = Solution(model, working, variances)
        members.append(Member(terms, Coefficients.of(solution), weights[k] / weights[kept].sum()))
        moments[:, row] = np.full(len(y), evidence), *solution.held_out
        # Dividing by a unit's predictive density takes it out of the evidence too.
        total = moments[2, row, some] + 1.0 / solution.precision[some]
        moments[0, row, some] += 0.5 * (np.log(total) + (y - moments[1, row])[some] ** 2 / total)
    moments[0] = softmax(moments[0], axis=0)
    matter = matter if weights[0] < NEGLIGIBLE else ()
    bounds = float(y[used].min()), float(y[used].max())
    regression = Regression(location, scale, tuple(members), strength, matter, bounds)
    return regression, regression.combine(moments, features)


def _group_terms(encoding: Encoding, features: Features) -> tuple[Term, ...]:
    """Give columns to the smallest groups, while that is cheap: their errors are then exact."""
    widths = [len(group.levels) for group in encoding.groups]
    cost = np.cumsum(widths[::-1])[::-1] ** 2 * min(features.codes.shape[1], MOST_UNITS)
    large = (cost > MOST_UNITS**2) | (features.codes < 0).any(axis=1)
    return tuple(
        Term("large group" if large[j] else "group", (j,), w) for j, w in enumerate(widths)
    )


def _subsample(units: Ints, codes: Ints) -> Ints:
    """Take runs of units in the order of their levels, which shows what a level's units share."""
    if len(units) <= MOST_UNITS:
        return units
    run, units = isqrt(MOST_UNITS), units[np.argsort(codes[:1, units].sum(axis=0), kind="stable")]
    return units[run * spread_out(len(units) // run, run)[:, None] + np.arange(run)].ravel()
