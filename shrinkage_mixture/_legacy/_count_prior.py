"""The prior of rates in format 3, and how today's posterior applies it and that of format 2.

The prior is a mixture of conjugate distributions. On the link scale, component k of unit i has::

    centre    centre_k + slope_k·x_i + offset_i
    variance  exp(2·(log_spread_k + spread_slope_k·x_i))·squared_scale_i + offset_variance_i

x is the standardised log size. The offset, its variance and the scale come from the covariates.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._input import Summary
from .._regression import read_covariates
from .._runtime import Floats
from .._storage import storable
from ..posterior import Conjugates, Estimate, Family, LearnedRates, Placement, Posterior, RateBlend
from ..rates import Counts, Dispersion

# So many pairs of a component and a unit fit in a processor's cache.
_BLOCK = 2**15


def posterior_weights(log_likelihood: Floats, weights: Floats) -> Floats:
    """Return (components, units) posterior weights, averaged over the rows of prior ``weights``."""
    table = np.exp(log_likelihood - log_likelihood.max(axis=0))
    posterior = table * (weights.T @ (1.0 / (weights @ table + 1e-300)))
    return posterior / posterior.sum(axis=0)


@storable("count_evidence")
class Evidence(NamedTuple):
    """What each unit's posterior depends on, besides the prior. Unobserved units have no size.

    A count is worth one whose events and size are ``excess`` times smaller.
    """

    events: Floats
    size: Floats
    excess: Floats
    offset: Floats
    squared_scale: Floats
    offset_variance: Floats

    @classmethod
    def of(cls, summary: Summary, place: Any) -> "Evidence":
        """Read today's summary and placement."""
        events = np.nan_to_num(summary.mean) * summary.n
        return cls(
            events, summary.n, place.level, place.centre, place.spread**2, place.centre_variance
        )

    def placement(self) -> Placement:
        """Return the placement from which `of` recovers it."""
        spread = np.sqrt(self.squared_scale)
        return Placement(self.offset, spread, self.excess, 0.0 * spread, self.offset_variance)

    def counts(self) -> tuple[Floats, Floats]:
        """Return the effective events and sizes."""
        return self.events / self.excess, self.size / self.excess


@storable("count_sizes")
class Sizes(NamedTuple):
    """The range of the sizes that the prior may follow, and their logarithms' moments."""

    low: float
    high: float
    mean: float
    std: float

    def standardized(self, size: Floats) -> Floats:
        """Return x, which is constant beyond the range, and 0 for an unobserved unit."""
        x = (np.log(np.clip(size, self.low, self.high)) - self.mean) / (self.std or np.inf)
        return np.where(size > 0, x, 0.0)


@storable("count_prior")
@dataclass(frozen=True, eq=False)
class RatePrior:
    """Equally likely draws of the prior, each a row of ``weights`` over the same components.

    A row of ``components`` has a centre, log spread, spread slope and slope. The first
    ``n_outliers`` of them are the outlier components.
    """

    family: Family
    sizes: Sizes
    components: Floats
    weights: Floats
    n_outliers: int

    centre_variance = 0.0

    def parameters(self, evidence: Evidence) -> tuple[Floats, Floats]:
        """Return a and b of the units' priors, as (components, units)."""
        centre, log_spread, spread_slope, slope = self.components.T[..., None]
        x, seen = self.sizes.standardized(evidence.size), evidence.size > 0
        link = evidence.offset + centre + slope * x
        variance = np.exp(2.0 * (log_spread + spread_slope * x)) * evidence.squared_scale
        if not seen.all():  # What the size would have explained is one more variance.
            link, variance = self.family.moved(link, variance, 0.0, slope**2 * ~seen, 1.0)
        return self.family.conjugate(link, variance + evidence.offset_variance)

    def posteriors(self, summary: Summary, placement: Placement) -> Conjugates:
        """Return the units' posteriors, averaged over the draws of the prior."""
        evidence = Evidence.of(summary, placement)
        arguments = *self.parameters(evidence), *evidence.counts()
        weight = posterior_weights(self.family.log_marginal(*arguments), self.weights)
        return Conjugates(self.family, weight, *self.family.updated(*arguments))

    def priors(self, summary: Summary, placement: Placement) -> Conjugates:
        """Return the units' priors, averaged over the draws, without the outlier components."""
        weight = self.weights.mean(axis=0)[self.n_outliers :, None]
        a, b = (x[self.n_outliers :] for x in self.parameters(Evidence.of(summary, placement)))
        return Conjugates(self.family, weight / weight.sum() * np.ones_like(a), a, b)


@storable("rate_findings")
class Findings(NamedTuple):
    """What the report says of the prior's draws."""

    center: Estimate
    spread: Estimate
    sentences: tuple[str, ...]


@storable("count_fit")
@dataclass(frozen=True, eq=False)
class CountFit:
    """All that is needed to answer for new units. ``level`` is the link of the typical rate."""

    prior: Any
    dispersion: Dispersion
    level: float
    regression: Any
    findings: Findings

    @property
    def sentences(self) -> tuple[str, ...]:
        """What the report says of the prior."""
        return self.findings.sentences

    def placement_for(self, counts: Counts, unit_covariates: Any) -> Placement:
        """Place new units."""
        excess, ones = self.dispersion.excess_of(counts), np.ones(len(counts.events))
        evidence = Evidence(
            counts.events, counts.summary.n, excess, self.level * ones, ones, 0.0 * ones
        )
        if self.regression is not None:
            evidence = self.regression.place(
                evidence, read_covariates(unit_covariates, counts.summary)
            )
        elif unit_covariates is not None:
            raise ValueError("The fit had no unit_covariates, so new units cannot use any.")
        return evidence.placement()


@storable("rate_posterior")
def rate_posterior(_prior: Any, _evidence: Evidence, _summary: Summary, **rest: Any) -> Posterior:
    """Convert the class that the posterior of rates had."""
    blend = RateBlend(_prior, max(_BLOCK // _prior.weights.shape[1], 1))
    posterior = Posterior(blend, _summary, _evidence.placement())
    vars(posterior).update(rest)
    return posterior


@storable("of_count_rate")
def _of_rate(_posterior: Posterior, _summary: Summary) -> Any:
    return _posterior.of_mean


@storable("learned_rates")
def _learned(_prior: Any, _evidence: Evidence, _support: tuple[float, float]) -> LearnedRates:
    learned, size = LearnedRates.__new__(LearnedRates), _evidence.size
    units = Summary(size, 0.0 * size, 0.0 * size, 0.0 * size, False)
    vars(learned).update(
        _prior=_prior, _units=units, _places=_evidence.placement(), _support=_support
    )
    return learned
