"""From the units' covariates to the place of each one's prior.

The regression is of working responses on the link's scale, as in penalised quasi-likelihood
(Breslow and Clayton, 1993). It only places the priors. Their level, spread and shape are then
learned from the exact likelihood.
"""

from dataclasses import dataclass

import numpy as np

from .._covariates import Covariates, MeanModel, Prediction, regress
from .._runtime import Floats
from .._storage import storable
from ._family import Family
from ._prior import Evidence
from ._size_link import SizeLink

# Each round is a Newton step, from a constant rate with this variance on the link's scale.
_ROUNDS, _FIRST_VARIANCE = 3, 0.5
# No prediction lies farther than this from the typical rate's link, and none is less sure.
_FARTHEST, _MOST_DOUBT = 20.0, 9.0


@storable("rate_regression")
@dataclass(frozen=True, eq=False)
class RateRegression:
    """The regression on the covariates and the size, and one for units that have no size.

    ``spread`` is the typical unit's, and ``size_name`` the name of the size among the covariates.
    """

    sized: MeanModel
    unsized: MeanModel | None
    spread: float
    size_name: str

    @property
    def matter(self) -> tuple[str, ...]:
        """The names of the covariates that clearly help, the size among them."""
        return self.sized.matter

    def place(
        self, family: Family, size_link: SizeLink, evidence: Evidence, covariates: Covariates
    ) -> Evidence:
        """Move the evidence of new units from the typical rate to their predictions."""
        sized = self.sized.predict(_with_size(covariates, self.size_name, size_link, evidence))
        unsized = None if self.unsized is None else self.unsized.predict(covariates)
        return self._placed(family, evidence, sized, unsized)

    def _placed(
        self, family: Family, evidence: Evidence, sized: Prediction, unsized: Prediction | None
    ) -> Evidence:
        centre, doubt = sized.offset, sized.offset_doubt
        if self.unsized is not None and unsized is not None:
            # What the size would have explained is one more doubt.
            unexplained = max(self.unsized.centre.unexplained - self.sized.centre.unexplained, 0.0)
            centre = np.where(evidence.size > 0, centre, unsized.offset)
            doubt = np.where(evidence.size > 0, doubt, unsized.offset_doubt + unexplained)
        doubt = np.minimum(doubt, _MOST_DOUBT)
        # A component is placed by its mean rate, which doubt on the link's scale raises.
        centre = centre + 0.5 * doubt * family.tilt(family.rate(_near(centre, evidence.offset)))
        return evidence._replace(
            offset=_near(centre, evidence.offset),
            squared_scale=(sized.spread / self.spread) ** 2,
            doubt=doubt,
        )


def regress_rates(
    family: Family, size_link: SizeLink, evidence: Evidence, covariates: Covariates, size_name: str
) -> tuple[RateRegression, Evidence]:
    """Predict each unit from the others, starting from evidence at the typical rate."""
    both = _with_size(covariates, size_name, size_link, evidence)
    centre, variance = evidence.offset, np.full(len(evidence.size), _FIRST_VARIANCE)
    for rounds_left in range(_ROUNDS - 1, -1, -1):
        response, noise = _working_data(family, evidence, centre, variance)
        model, sized = regress(both, response, noise, spread=not rounds_left)
        centre, variance = _near(sized.centre, evidence.offset), sized.width**2
    without, unsized = None, None
    if size_name in model.matter:
        without, unsized = regress(covariates, response, noise, spread=False)
    spread = float(np.sqrt(np.mean(sized.spread[evidence.size > 0] ** 2)))
    regression = RateRegression(model, without, spread, size_name)
    return regression, regression._placed(family, evidence, sized, unsized)


def _near(link: Floats, typical: Floats) -> Floats:
    return np.clip(link, typical - _FARTHEST, typical + _FARTHEST)


def _with_size(
    covariates: Covariates, name: str, size_link: SizeLink, evidence: Evidence
) -> Covariates:
    log_size = np.where(evidence.size > 0, size_link.log_size(evidence.size), size_link.mean)
    return covariates.with_number(name, log_size)


def _working_data(
    family: Family, evidence: Evidence, centre: Floats, variance: Floats
) -> tuple[Floats, Floats]:
    """Return the normal likelihood that touches each count's at its posterior mean."""
    size = np.where(evidence.size > 0, evidence.size, np.nan)
    raw, size, expected = (
        evidence.events / size,
        size / evidence.excess,
        family.within_range(family.rate(centre)),
    )
    odds = (
        family.information(expected, size) * variance
    )  # of the count's weight against the prior's
    rate = family.within_range((odds * raw + expected) / (odds + 1.0))
    response = family.link(rate) + (raw - rate) / family.slope(rate)
    return response, 1.0 / family.information(rate, size)
