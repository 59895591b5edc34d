"""A learned prior of the rates, and its application to any units.

The prior is a mixture of conjugate distributions. On the link scale, component k of unit i has::

    centre    centre_k + slope_k·x_i + offset_i
    variance  exp(2·(log_spread_k + spread_slope_k·x_i))·squared_scale_i + offset_variance_i

x is the standardised log size. The offset, its variance and the scale come from the covariates.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._input import spread_out
from .._likelihoods import Conjugates, Family
from .._priors import likelihood_table, posterior_weights
from .._runtime import Floats, Ints, Mask, workers
from .._storage import storable

# So many pairs of a component and a unit fit in a processor's cache.
BLOCK = 2**15
# No rate is expected farther than this from the typical one, on the link scale.
REACH = 20.0


def by_blocks(
    answer: Callable[[slice], Floats], n_components: int, n_units: int, n_jobs: int | None = 1
) -> Floats:
    """Join the answers for blocks of units along the last axis."""
    step = BLOCK // n_components
    with workers(n_jobs if n_units > step else 1) as starmap:
        blocks = [(slice(start, start + step),) for start in range(0, n_units, step)]
        return np.concatenate(starmap(answer, blocks), axis=-1)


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

    def take(self, units: slice | Ints | Mask) -> "Evidence":
        """Select some units."""
        return Evidence(*(field[units] for field in self))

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

    def thinned(self, n_draws: int) -> "RatePrior":
        """Keep at most so many draws, and the components that they use."""
        weights = self.weights[spread_out(len(self.weights), n_draws)]
        used = weights.any(axis=0)
        return replace(self, components=self.components[used], weights=weights[:, used])

    def parameters(self, evidence: Evidence) -> tuple[Floats, Floats]:
        """Return a and b of the units' priors, as (components, units)."""
        centre, log_spread, spread_slope, slope = self.components.T[..., None]
        x, seen = self.sizes.standardized(evidence.size), evidence.size > 0
        link = evidence.offset + centre + slope * x
        variance = np.exp(2.0 * (log_spread + spread_slope * x)) * evidence.squared_scale
        if not seen.all():  # What the size would have explained is one more variance.
            link, variance = self.family.moved(link, variance, 0.0, slope**2 * ~seen, 1.0)
        return self.family.conjugate(link, variance + evidence.offset_variance)

    def table(self, evidence: Evidence) -> tuple[Floats, Floats, Floats]:
        """Return the log likelihoods, and the posteriors' a and b, as (components, units)."""
        arguments = *self.parameters(evidence), *evidence.counts()
        return self.family.log_marginal(*arguments), *self.family.updated(*arguments)

    def posteriors(self, evidence: Evidence) -> Conjugates:
        """Return the units' posteriors, averaged over the draws of the prior."""
        log_likelihood, a, b = self.table(evidence)
        weight = posterior_weights(likelihood_table(log_likelihood)[0], self.weights)
        return Conjugates(self.family, weight, a, b)

    def priors(self, evidence: Evidence) -> Conjugates:
        """Return the units' priors, averaged over the draws, without the outlier components."""
        weight = self.weights.mean(axis=0)[self.n_outliers :, None]
        a, b = (each[self.n_outliers :] for each in self.parameters(evidence))
        return Conjugates(self.family, weight / weight.sum() * np.ones_like(a), a, b)
