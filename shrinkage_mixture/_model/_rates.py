"""Fit the model to counts, and apply it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import brentq

from .._input import Summary
from .._runtime import Floats
from .._storage import storable
from ..posterior import Conjugates, Family, Placement
from ._averaged import AveragedPrior
from ._bins import stratified, weighted_quantile
from ._counts import CountLikelihood
from ._fitter import rounded
from ._hyperpriors import reference_scale
from ._likelihood import Nodes
from ._mixture import STEP, Weighted
from ._search import fit_likelihood

# So many equally likely sizes stand for that of an unobserved unit.
_SIZES = 8
# The typical link is sought within this distance of 0, beyond which no rate can be represented.
_FARTHEST = 300.0


@storable("rate_mixture")
@dataclass(frozen=True, eq=False)
class RatePrior:
    """The candidates for a family's rates, and a column of typical values of minus the log size.

    Its methods take a summary of raw rates and sizes, and a placement on the scale of the link,
    whose ``level`` is each count's variance over the family's. Each component's distributions over
    the draws are merged into the conjugate one with their mean and variance.
    """

    family: Family
    averaged: AveragedPrior
    levels: Floats

    @property
    def centre_variance(self) -> float:
        """The variance of the error in the prior's centre."""
        return self.averaged.centre_variance

    def posteriors(self, summary: Summary, placement: Placement) -> Conjugates:
        """Return the units' posteriors. The last component is that of the outliers."""
        parts = self.averaged.posterior(_likelihood(self.family, summary, placement))
        found = np.hstack([each.merged() for each in parts])
        if (unseen := ~summary.observed).any():
            likelihood = _likelihood(self.family, summary.take(unseen), placement.take(unseen))
            weight = np.full((len(self.levels), unseen.sum()), 1.0 / len(self.levels))
            likelihood = replace(likelihood, nodes=Nodes(weight, self.levels, weight))
            found[..., unseen] = self._prior(likelihood)
        return Conjugates(self.family, found[0], *self.family.with_moments(found[1], found[2]))

    def priors(self, summary: Summary, placement: Placement) -> Conjugates:
        """Return the units' priors given their sizes, or given a typical one if they have none."""
        likelihood = _likelihood(self.family, summary, placement, np.median(self.levels))
        weight, mean, variance, _ = self._prior(likelihood)
        return Conjugates(self.family, weight, *self.family.with_moments(mean, variance))

    def _prior(self, likelihood: CountLikelihood) -> Floats:
        rates = (
            Weighted(weight, *self.family.moments(*likelihood.conjugate(*link)))
            for weight, *link in self.averaged.prior(likelihood)
        )
        return np.hstack([each.merged() for each in rates])


def _likelihood(
    family: Family, summary: Summary, place: Placement, unseen: float = 0.0
) -> CountLikelihood:
    size, ones = summary.n / place.level, np.ones((1, len(summary)))
    log_noise = -np.log(np.where(summary.observed, summary.n, np.exp(-unseen)))
    added = place.added_variance(1.0) * place.spread**2
    events = np.nan_to_num(summary.mean) * size
    nodes = Nodes(ones, log_noise * ones, ones[0])
    return CountLikelihood(nodes, family, events, size, place.centre, place.spread**2, added)


def fit_rates(family: Family, summary: Summary, placement: Placement, links: bool) -> RatePrior:
    """Learn the prior, which may follow the size if ``links`` is set. Some unit is observed."""
    summary, placement = summary.take(seen := summary.observed), placement.take(seen)
    units = _likelihood(family, summary, placement)
    centre = _typical_link(units)
    score, information = family.score(placement.centre + centre, units.events, units.size)
    logs = [np.log(information), np.log(summary.n)]
    some, counts = stratified(score / np.sqrt(information), logs, placement.spread)
    bins = _likelihood(family, summary.take(some), placement.take(some))
    noise = 1.0 / information[some] + bins.added
    scale = min(reference_scale((score / information)[some], noise, counts), 1.0)
    # Outliers have a variance of 2 on the scale of the link, and the typical curve is a line.
    frame = {"centre": centre, "scale": scale, "outlier_variance": 2.0, "power": STEP}
    frame["centre_std"] = 2.0 / scale  # Any flatter, and no events would mean a rate of almost 0.
    levels = weighted_quantile(bins.nodes.log_noise[0], counts, (np.arange(_SIZES) + 0.5) / _SIZES)
    return RatePrior(family, fit_likelihood(bins, counts, links, **frame), levels[:, None])


def _typical_link(units: CountLikelihood) -> float:
    """Solve a wide prior's score equation, damped for outliers, with half an event more."""
    family, offset = Family(min(units.family.alpha, 0.0)), np.mean(units.offset)

    def total(link: Any) -> float:
        score, information = family.score(link + units.offset, units.events, units.size)
        return np.arcsinh(score / (1.0 + information)).sum() + 0.5 * family.curvature(link + offset)

    return float(rounded(brentq(total, -_FARTHEST - offset, _FARTHEST - offset)))
