"""The steps of a fit: the noise, the covariates, and then the prior."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator

from .._covariates import read_covariates
from .._input import spread_out
from .._runtime import Floats
from .._storage import storable
from ._counts import Counts
from ._dispersion import Dispersion, fit_dispersion
from ._family import BINOMIAL, Family
from ._learn import learn_prior, link_to_size, thinned, typical_link
from ._mixtures import Mixtures
from ._population import population
from ._prior import Evidence, RatePrior
from ._regression import RateRegression, regress_rates
from ._report import Findings, describe_prior, size_word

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
    regression: RateRegression | None
    typical: Evidence
    findings: Findings

    def evidence_for(self, counts: Counts, unit_covariates: Any) -> Evidence:
        """Return what the posteriors of new units depend on."""
        evidence = _evidence(counts, self.dispersion, self.level)
        if self.regression is not None:
            covariates = read_covariates(unit_covariates, counts.summary)
            return self.regression.place(
                self.prior.family, self.prior.size_link, evidence, covariates
            )
        if unit_covariates is not None:
            raise ValueError("The fit had no unit_covariates, so new units cannot use any.")
        return evidence


def fit_rates(
    counts: Counts,
    binomial: bool,
    unit_covariates: Any,
    rng: Generator,
    n_jobs: int | None,
    verbose: int,
) -> tuple[RateFit, Evidence, Floats, Floats]:
    """Learn the prior of units, of which at least one is observed.

    It also returns their evidence, and their expected rates without and then with their counts.
    """
    summary, seen = counts.summary, counts.summary.observed
    dispersion = Dispersion() if binomial else fit_dispersion(summary)
    family = BINOMIAL if binomial else Family(dispersion.alpha)
    level = typical_link(family, counts.events[seen], summary.n[seen])
    evidence = _evidence(counts, dispersion, level)
    size_link = link_to_size(family, evidence.take(seen))
    regression, sloped = None, False
    if unit_covariates is not None:
        covariates, name = read_covariates(unit_covariates, summary), f"log({size_word(binomial)})"
        regression, evidence = regress_rates(family, size_link, evidence, covariates, name)
        sloped = name in regression.matter

    observed = evidence.take(seen)
    draws = learn_prior(family, observed, size_link, sloped, rng, verbose)
    order = np.lexsort((observed.size, observed.offset))
    typical = observed.take(order[spread_out(len(order), _TYPICAL_UNITS)])
    prior = thinned(draws, observed.size, rng)
    expected = prior.expected(evidence)
    moments = prior.ask(evidence, Mixtures.moments, n_jobs=n_jobs)
    center, spread = population(
        draws, prior, typical, observed, expected[seen], moments[:, seen], rng
    )
    findings = Findings(center, spread, describe_prior(draws, regression))
    fit = RateFit(prior, dispersion, level, regression, typical, findings)
    return fit, evidence, expected, moments[0]


def _evidence(counts: Counts, dispersion: Dispersion, level: float) -> Evidence:
    """Return the evidence of units that have no covariates."""
    ones, excess = np.ones(len(counts.events)), dispersion.of_units(counts.summary)
    return Evidence(counts.events, counts.summary.n, excess, level * ones, ones, 0.0 * ones)
