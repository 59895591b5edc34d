"""The steps of a fit: the noise, the covariates, and then the prior."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator

from .._input import spread_out
from .._storage import storable
from ._counts import Counts
from ._dispersion import Dispersion, fit_dispersion
from ._family import BINOMIAL, Family
from ._learn import learn_prior, link_to_size, thinned, typical_link
from ._prior import Evidence, RatePrior
from ._report import Findings, find

# An average over the fitted units is taken over so many of them.
_TYPICAL_UNITS = 256


@storable("rate_fit")
@dataclass(frozen=True, eq=False)
class RateFit:
    """All that is needed to answer for new units.

    ``level`` is the link of the typical rate, and ``typical`` some units that stand for all.
    """

    prior: RatePrior
    dispersion: Dispersion
    level: float
    typical: Evidence
    findings: Findings

    def evidence_for(self, counts: Counts, unit_covariates: Any) -> Evidence:
        """Return what the posteriors of new units depend on."""
        return _evidence(counts, self.dispersion, self.level)


def fit_rates(
    counts: Counts, binomial: bool, unit_covariates: Any, rng: Generator, verbose: int
) -> tuple[RateFit, Evidence]:
    """Learn the prior of units, of which at least one is observed."""
    summary, seen = counts.summary, counts.summary.observed
    dispersion = Dispersion() if binomial else fit_dispersion(summary)
    family = BINOMIAL if binomial else Family(dispersion.alpha)
    level = typical_link(family, counts.events[seen], summary.n[seen])
    evidence = _evidence(counts, dispersion, level)
    size_link = link_to_size(family, evidence.take(seen))

    observed = evidence.take(seen)
    draws = learn_prior(family, observed, size_link, rng, verbose)
    order = np.lexsort((observed.size, observed.offset))
    typical = observed.take(order[spread_out(len(order), _TYPICAL_UNITS)])
    prior = thinned(draws, observed.size, rng)
    return RateFit(prior, dispersion, level, typical, find(draws, typical)), evidence


def _evidence(counts: Counts, dispersion: Dispersion, level: float) -> Evidence:
    """Return the evidence of units that have no covariates."""
    ones, excess = np.ones(len(counts.events)), dispersion.of_units(counts.summary)
    return Evidence(counts.events, counts.summary.n, excess, level * ones, ones, 0.0 * ones)
