"""The steps of a fit: the dispersion, the covariates, and then the prior."""

from dataclasses import dataclass, replace
from typing import Any

from .._model import RatePrior, fit_rates
from .._regression import CovariateModel, check_brought, place_rates, read_covariates
from .._storage import storable
from ..posterior import BINOMIAL, Family, Placement
from ._counts import Counts
from ._dispersion import Dispersion, fit_dispersion
from ._findings import describe_prior


@storable("rates_fit")
@dataclass(frozen=True, eq=False)
class RateFit:
    """All that is needed to answer for new units, and what the report says of the prior."""

    prior: RatePrior
    dispersion: Dispersion
    regression: CovariateModel | None
    sentences: tuple[str, ...]

    def placement_for(self, counts: Counts, unit_covariates: Any) -> Placement:
        """Place new units. The level of each is its excess over the family's variance."""
        check_brought("unit_covariates", self.regression is not None, unit_covariates is not None)
        placement = Placement.neutral(len(counts.events))
        if self.regression is not None:
            covariates = read_covariates(unit_covariates, counts.summary)
            placement = self.regression.placement_for(covariates)
        return replace(placement, level=self.dispersion.excess_of(counts))


def fit_counts(
    counts: Counts, binomial: bool, unit_covariates: Any, links: bool
) -> tuple[RateFit, Placement]:
    """Learn the prior, which may follow the size if ``links`` is set. Some unit is observed."""
    dispersion = Dispersion() if binomial else fit_dispersion(counts.summary)
    family = BINOMIAL if binomial else Family(dispersion.alpha)
    summary, excess = counts.summary, dispersion.excess_of(counts)
    regression, placement = None, Placement.neutral(len(summary))
    if unit_covariates is not None:
        covariates = read_covariates(unit_covariates, summary)
        events, size = counts.events / excess, summary.n / excess
        regression, placement = place_rates(covariates, family, events, size)
    prior = fit_rates(family, summary, placement := replace(placement, level=excess), links)
    sentences = describe_prior(prior) + (regression.notes() if regression else ())
    return RateFit(prior, dispersion, regression, sentences), placement
