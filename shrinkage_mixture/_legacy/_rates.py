"""The priors of rates that format 2 stored: Metropolis draws of a mixture with a link to size.

A conjugate distribution is written here by its mean and its strength, a + b for a beta and
otherwise b. Today's posterior applies these priors through the members that `RatePrior` has.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import logsumexp, ndtr, ndtri, softmax

from .._input import Summary
from .._regression import Covariates
from .._runtime import Floats
from .._storage import storable
from ..posterior import Conjugates, Family, Mixture, Placement
from ._count_prior import CountFit, Evidence, posterior_weights, rate_posterior
from ._regression import MeanModel

# Bounds on a component's variance, and on how far its link moves.
_LEAST_VARIANCE, _MOST_VARIANCE, _FARTHEST = 1e-10, 100.0, 25.0
# An outlier's prior is a row of components with a variance of 1, whose log weights fall so fast.
_OUTLIER_LINKS, _OUTLIER_DECAY = np.arange(-20.0, 21.0, 2.0)[:, None], 2.5
# Components are merged within so many standard deviations, and this ratio of variances.
_NEAR_MEAN, _NEAR_VARIANCE = 0.4, 1.3
# A merged component needs this weight, and a quantile needs this share of its tail area.
_NEGLIGIBLE, _SLIGHT = 1e-9, 1e-4
# A quantile's search ends after a step this short, or so many steps, and stays within this link.
_LAST_STEP, _MOST_STEPS, _LINK_LIMIT = 0.03, 200, 700.0
# Tail areas come from SciPy below this shape.
_EXACT_SHAPE = 1e5
# Its first guess ends this close in the log tail area, or after so many steps.
_ROUGH_GAP, _ROUGH_STEPS = 0.1, 12
# Bounds on a prediction's distance from the typical link, and on its variance.
_FARTHEST_OFFSET, _MOST_OFFSET_VARIANCE = 20.0, 9.0


@storable("rate_size_link")
@dataclass(frozen=True)
class SizeLink:
    """A line and a quadratic in log size, which are constant beyond the fitted sizes."""

    low: float
    high: float
    mean: float
    std: float
    skewness: float
    curve_std: float

    def log_size(self, size: Floats) -> Floats:
        """Return the logarithm of sizes, brought within the fitted range."""
        with np.errstate(divide="ignore"):
            return np.clip(np.log(size), self.low, self.high)

    def terms(self, size: Floats) -> tuple[Floats, Floats]:
        """Return the line and the quadratic."""
        line = (self.log_size(size) - self.mean) / self.std
        return line, (line * (line - self.skewness) - 1.0) / self.curve_std


@storable("rate_prior")
@dataclass(frozen=True, eq=False)
class SampledPrior:
    """Equally likely draws of the prior.

    A row of ``links`` has a slope, a quadratic term and a slope of the log spread. A row of
    ``parts`` has each component's weight, centre and variance. A draw's entry in ``sizes`` stands
    in for the size of an unobserved unit.
    """

    family: Family
    size_link: SizeLink
    links: Floats
    parts: Floats
    sizes: Floats
    stray_odds: float

    centre_variance = 0.0

    @cached_property
    def weights(self) -> Floats:
        """Each draw's weights, over the outlier component and then all draws' components."""
        draw, part = np.nonzero(self.parts[..., 0])
        own = (draw == np.arange(len(self.parts))[:, None]) * self.parts[draw, part, 0]
        return np.column_stack([np.full(len(own), self.stray_odds), own])

    def posteriors(self, summary: Summary, placement: Placement) -> Conjugates:
        """Return the units' posteriors, averaged over the draws."""
        evidence = Evidence.of(summary, placement)
        return self._mixtures(*self._table(evidence, *evidence.counts()))

    def priors(self, summary: Summary, placement: Placement) -> Conjugates:
        """Return the average of the units' priors, as one unit's."""
        evidence, nothing = Evidence.of(summary, placement), 0.0 * summary.n
        arrays = self._mixtures(*self._table(evidence, nothing, nothing))[1:]
        weight, a, b = (each.T.reshape(-1, 1) for each in arrays)
        return _merge(self.family, weight / weight.sum(), a, b)

    def _table(
        self, evidence: Evidence, events: Floats, size: Floats
    ) -> tuple[Floats, Floats, Floats]:
        family, (draw, part) = self.family, np.nonzero(self.parts[..., 0])
        _, centre, variance = self.parts[draw, part].T[..., None]
        slope, quadratic, spread_slope = self.links[draw].T[..., None]
        sizes = np.where(evidence.size > 0, evidence.size, self.sizes[draw, None])
        line, curve = self.size_link.terms(sizes)
        link = evidence.offset + np.clip(centre, -_FARTHEST, _FARTHEST)
        link += np.clip(slope * line + quadratic * curve, -_FARTHEST, _FARTHEST)
        variance = variance * evidence.squared_scale * np.exp(2.0 * spread_slope * line)
        variance = np.minimum(variance, _MOST_VARIANCE) + evidence.offset_variance
        arguments = *family.conjugate(link, variance + _LEAST_VARIANCE), events, size
        rest = family.log_marginal(*arguments), *family.updated(*arguments)
        first = _outlier(family, evidence.offset, events, size)
        log_likelihood, a, b = (np.vstack(pair) for pair in zip(first, rest, strict=True))
        return log_likelihood, a, b

    def _mixtures(self, log_likelihood: Floats, a: Floats, b: Floats) -> Conjugates:
        weight = posterior_weights(log_likelihood, self.weights)
        # Merging depends on the order, in which the outlier component follows the first draw.
        order = np.insert(np.arange(1, len(a)), np.count_nonzero(self.parts[0, :, 0]), 0)
        return _merge(self.family, weight[order], a[order], b[order])


class _Merged(Conjugates):
    """Mixtures merged by the old rule. The old search decides their quantiles' fifth digit."""

    def _links(self, large: float = _EXACT_SHAPE) -> Mixture:
        return super()._links(large)

    def quantile(self, p: Floats, side: Floats) -> Floats:
        with np.errstate(all="ignore"):
            found = [_solve(self, *row) for row in zip(np.where(p > 0, p, 0.5), side, strict=True)]
        link = np.where(p > 0, found, -np.inf * side)
        return self.family.rate(np.where(link < 1.0 - _LINK_LIMIT, -np.inf, link))


def _solve(mixtures: Conjugates, p: Floats, side: Floats) -> Floats:
    """Find a quantile's link by Halley's steps on the log tail area, or else by bisection."""
    family, weight, a, b = mixtures
    weight = weight * (weight > _SLIGHT * p)
    weight /= weight.sum(axis=0)
    mode = np.log(a / (b + max(family.alpha, 0.0)))
    least = mixtures.tails_and_densities(mode, side)[1] * _SLIGHT * p
    link, reach = _first_guess(mixtures._replace(weight=weight), p, side)
    low, high, last = (np.full(len(p), end) for end in (-_LINK_LIMIT, _LINK_LIMIT, np.inf))
    going = np.ones(len(p), dtype=bool)
    for _ in range(_MOST_STEPS):
        tails, density = mixtures.tails_and_densities(link, side)
        density = weight * density
        slope = family.score(link, a, b + (a if family.binomial else family.alpha))[0]
        tail = np.sum(weight * np.where(density > least, tails, side * slope < 0), axis=0)
        beyond = side * tail > side * p
        low, high = np.where(beyond, low, link), np.where(beyond, link, high)
        gap, first = np.log(p / tail), side * density.sum(axis=0) / tail
        curvature = np.sum(density * slope, axis=0) / density.sum(axis=0) - first
        step = gap / first / np.clip(1.0 + 0.5 * curvature * gap / first, 0.5, 2.0)
        short = np.abs(step) * np.maximum(np.abs(first), np.abs(curvature)) < _LAST_STEP
        good = np.abs(step) < np.minimum(reach, 0.5 * last)
        good &= (link + step >= low) & (link + step <= high)
        step = np.where(good, step, np.clip(0.5 * (low + high) - link, -reach, reach))
        link, reach = np.where(going, link + step, link), np.where(good, reach, 4.0 * reach)
        last = np.where(good, np.abs(step), np.inf)
        going &= ~(good & short) & (high - low > 1e-13 * (1.0 + np.abs(link)))
        if not going.any():
            break
    return link


def _first_guess(mixtures: Conjugates, p: Floats, side: Floats) -> tuple[Floats, Floats]:
    """Return a link near the quantile's, as if the links were normal, and the longest step."""
    family, weight, a, b = mixtures
    (mean, variance), link, z = family.moments(a, b), np.log(a / b), ndtri(p)
    width = np.minimum(np.sqrt(variance) / (mean * (1.0 - family.binomial * mean)), 1.0)
    centre = side * (link - family.curvature(link) * width**2 * (z * z + 2.0) / 6.0)
    own = np.where(weight > 0, centre + z * width, np.nan)
    low, high, x = np.nanmin(own, axis=0), np.nanmax(own, axis=0), np.nansum(weight * own, axis=0)
    last, going = np.full(len(p), np.inf), np.ones(len(p), dtype=bool)
    for _ in range(_ROUGH_STEPS):
        u = (x - centre) / width
        tail = np.sum(weight * ndtr(u), axis=0)
        density = np.sum(weight * np.exp(-0.5 * u * u) / width, axis=0) / np.sqrt(2.0 * np.pi)
        low, high, gap = np.where(tail > p, low, x), np.where(tail > p, x, high), np.log(p / tail)
        step = gap * tail / density
        good = (low <= x + step) & (x + step <= high) & (np.abs(step) < 0.5 * last)
        x = np.where(going, np.where(good, x + step, 0.5 * (low + high)), x)
        last = np.where(good, np.abs(step), np.inf)
        going &= ~(good & (np.abs(gap) < _ROUGH_GAP))
    return side * x, 2.0 * np.sum(weight * width, axis=0)


def _outlier(
    family: Family, offset: Floats, events: Floats, size: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return an outlier's log likelihood, and its posterior, merged into one by the moments."""
    arguments = *family.conjugate(_OUTLIER_LINKS + offset, np.ones(1)), events, size
    log_weight = np.log(softmax(-_OUTLIER_DECAY * np.abs(_OUTLIER_LINKS)))
    terms = family.log_marginal(*arguments) + log_weight
    found = Conjugates(family, softmax(terms, axis=0), *family.updated(*arguments))
    return logsumexp(terms, axis=0), *_from_moments(family, found.mean(), found.std() ** 2)


def _from_moments(family: Family, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
    mean = np.minimum(mean, 1.0 - 1e-15) if family.binomial else mean
    strength = family.variance(mean) / variance + family.alpha
    return mean * strength, (1.0 - family.binomial * mean) * strength


def _merge(family: Family, weight: Floats, a: Floats, b: Floats) -> Conjugates:
    """Put each component in the first group whose first member is near it, or else in a new one."""
    means, variances = family.moments(a, b)
    # Where a tail is long, components with equal moments can still differ at the other end.
    edge = np.minimum(means, 1.0 - means) if family.binomial else means
    near = _NEAR_MEAN**2 * np.minimum(variances, (_NEAR_MEAN * edge) ** 2)
    units, count = np.arange(a.shape[1]), np.zeros(a.shape[1], dtype=np.int64)
    first_mean, first_variance, total, moved, square = np.zeros((5, len(a) + 1, len(units)))
    for w, mean, variance, reach in zip(weight, means, variances, near, strict=True):
        firsts, ratio = first_mean[: count.max() + 1], first_variance[: count.max() + 1] / variance
        fits = ((mean - firsts) ** 2 < reach) & (ratio > 1 / _NEAR_VARIANCE)
        fits &= ratio < _NEAR_VARIANCE
        group = np.where(fits.any(axis=0), fits.argmax(axis=0), count), units
        new = (group[0] == count) & (w > 0)
        first_mean[count[new], new], first_variance[count[new], new] = mean[new], variance[new]
        count += new
        gap = mean - first_mean[group]
        total[group] += w
        moved[group] += w * gap
        square[group] += w * (variance + gap * gap)
    kept = total[: count.max()] >= _NEGLIGIBLE
    first_mean, total, moved, square = (x[: len(kept)] for x in (first_mean, total, moved, square))
    with np.errstate(all="ignore"):
        gap = moved / total
        shapes = np.where(kept, _from_moments(family, first_mean + gap, square / total - gap**2), 0)
    # Empty places repeat each unit's largest group, with no weight.
    a, b = np.where(kept, shapes, shapes[:, total.argmax(axis=0), units][:, None])
    return _Merged(family, kept * total / np.sum(kept * total, axis=0), a, b)


@storable("rate_regression")
@dataclass(frozen=True, eq=False)
class SizedRegression:
    """The regression on the covariates and the size, and one for units that have no size."""

    sized: MeanModel
    unsized: MeanModel | None
    spread: float
    size_name: str
    size_link: Any = None
    family: Any = None

    def place(self, evidence: Evidence, covariates: Covariates) -> Evidence:
        """Move the evidence of new units from the typical rate to their predictions."""
        link, seen = self.size_link, evidence.size > 0
        log_size = np.where(seen, link.log_size(evidence.size), link.mean)
        sized = self.sized.predict(covariates, log_size)
        centre, variance = sized.offset, sized.offset_variance
        if self.unsized is not None:
            other = self.unsized.predict(covariates)
            gained = max(self.unsized.centre.unexplained - self.sized.centre.unexplained, 0.0)
            centre = np.where(seen, centre, other.offset)
            variance = np.where(seen, variance, other.offset_variance + gained)
        variance = np.minimum(variance, _MOST_OFFSET_VARIANCE)
        bounds = evidence.offset - _FARTHEST_OFFSET, evidence.offset + _FARTHEST_OFFSET
        centre = centre + 0.5 * variance * self.family.curvature(np.clip(centre, *bounds))
        scale = (sized.spread / self.spread) ** 2
        return Evidence(*evidence[:3], np.clip(centre, *bounds), scale, variance)


@storable("rate_fit")
def _fit(prior: SampledPrior, regression: Any, typical: Evidence, **fields: Any) -> CountFit:
    placing = regression and replace(regression, size_link=prior.size_link, family=prior.family)
    return CountFit(prior, regression=placing, **fields)


@storable("rate_evidence")
def _evidence(doubt: Floats, **fields: Floats) -> Evidence:
    return Evidence(**fields, offset_variance=doubt)


@storable("of_rate")
def _of_rate(**fields: Any) -> Any:
    return rate_posterior(**fields).of_mean
