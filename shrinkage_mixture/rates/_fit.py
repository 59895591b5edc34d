"""The steps of a fit: the noise, the covariates, and then the prior."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.optimize import brentq

from .._likelihoods import BINOMIAL, Family
from .._priors import MOST_BINS, bin_units
from .._regression import CovariateModel, place_rates, read_covariates
from .._runtime import Floats
from .._storage import storable
from ._counts import Counts
from ._dispersion import Dispersion, fit_dispersion
from ._learn import learn_prior
from ._prior import BLOCK, Evidence, RatePrior, Sizes
from ._report import Findings, find


@storable("count_fit")
@dataclass(frozen=True, eq=False)
class RateFit:
    """All that is needed to answer for new units. ``level`` is the link of the typical rate."""

    prior: RatePrior
    dispersion: Dispersion
    level: float
    regression: Any
    findings: Findings

    def evidence_for(self, counts: Counts, unit_covariates: Any) -> Evidence:
        """Return what the posteriors of new units depend on."""
        evidence = _evidence(counts, self.dispersion, self.level)
        if isinstance(self.regression, CovariateModel):
            covariates = read_covariates(unit_covariates, counts.summary)
            return _placed(evidence, self.regression.placement_for(covariates), self.regression)
        if self.regression is not None:
            return self.regression.place(evidence, read_covariates(unit_covariates, counts.summary))
        if unit_covariates is not None:
            raise ValueError("The fit had no unit_covariates, so new units cannot use any.")
        return evidence


def fit_rates(
    counts: Counts, binomial: bool, unit_covariates: Any, links: bool, rng: Generator
) -> tuple[RateFit, Evidence]:
    """Learn the prior, which may follow the size if ``links`` is set. Some unit is observed."""
    summary, seen = counts.summary, counts.summary.observed
    dispersion = Dispersion() if binomial else fit_dispersion(summary)
    family = BINOMIAL if binomial else Family(dispersion.alpha)
    level = _typical_link(family, counts.events[seen], summary.n[seen])
    evidence, regression = _evidence(counts, dispersion, level), None
    sizes = _sizes(family, evidence.take(seen)) if links else Sizes(1.0, 1.0, 0.0, 0.0)
    if unit_covariates is not None:
        covariates = read_covariates(unit_covariates, summary)
        regression, placement = place_rates(covariates, family, *evidence.counts())
        evidence = _placed(evidence, placement, regression)
    bins, members = _binned(family, sizes, evidence.take(seen), rng)
    prior = learn_prior(family, sizes, bins, members, False, rng)
    findings = find(prior, bins, members, regression, rng)
    # The more units, the more certain the prior, and the fewer of its draws are applied to each.
    prior = prior.thinned(16 + 4 * BLOCK // seen.sum())
    return RateFit(prior, dispersion, level, regression, findings), evidence


def _placed(evidence: Evidence, placement: Any, model: CovariateModel) -> Evidence:
    variance = placement.centre_variance
    return Evidence(*evidence[:3], placement.centre, placement.spread**2, variance)


def _evidence(counts: Counts, dispersion: Dispersion, level: float) -> Evidence:
    excess = dispersion.of_units(counts.summary) if counts.excess is None else counts.excess
    ones = np.ones(len(excess))
    return Evidence(counts.events, counts.summary.n, excess, level * ones, ones, 0.0 * ones)


def _typical_link(family: Family, events: Floats, size: Floats) -> float:
    """Solve a wide prior's score equation, damped for outliers, with half an event more."""

    def total(link: Any) -> float:
        score, information = Family(min(family.alpha, 0.0)).score(link, events, size)
        return np.arcsinh(score / (1.0 + information)).sum() + 0.5 * family.curvature(link)

    reach = np.log1p(events.sum()) + np.abs(np.log([size.min(), size.sum()])).max() + 3.0
    return brentq(total, -reach, reach)


def _sizes(family: Family, evidence: Evidence) -> Sizes:
    """Weigh the sizes by their information, so that the link stops where no count could test it."""
    evidence = evidence.take(np.argsort(evidence.size))
    information = family.score(evidence.offset, *evidence.counts())[1]
    weight = information / (information + 4.0)
    end = min(2.0, 0.05 * weight.sum())
    low, high = evidence.size[np.searchsorted(np.cumsum(weight)[:-1], [end, weight.sum() - end])]
    log_size = np.log(np.clip(evidence.size, low, high))
    mean = np.average(log_size, weights=weight)
    std = np.sqrt(np.average((log_size - mean) ** 2, weights=weight))
    return Sizes(low, high, mean, 0.0 if np.isclose(low / high, 1.0) else std)


def _binned(
    family: Family, sizes: Sizes, evidence: Evidence, rng: Generator
) -> tuple[Evidence, Floats]:
    """Return a random unit of each bin, and the bins' counts, whatever the units' order."""
    evidence = evidence.take(np.lexsort((evidence.offset, evidence.events, evidence.size)))
    evidence = evidence.take(rng.permutation(len(evidence.size)))
    score, information = family.score(evidence.offset, *evidence.counts())
    residual, x = np.arcsinh(score / np.sqrt(information)), sizes.standardized(evidence.size)
    # The grid starts far too fine, and coarsens until the bins are few enough.
    bins = bin_units(MOST_BINS * np.array([4.0 * residual, np.log(information), x]), MOST_BINS)
    return evidence.take(np.unique(bins.of_unit, return_index=True)[1]), bins.counts
