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
_MOST_ROUNDS, _FIRST_VARIANCE = 10, 0.5
# After a step this short on the link's scale, one more is enough.
_SETTLED = 0.1
# A count that is more surprising than this many standard deviations is given more noise.
_OUTLYING = 3.0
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
        centre, doubt = sized.offset, sized.offset_variance
        if self.unsized is not None and unsized is not None:
            # What the size would have explained is one more doubt.
            unexplained = max(self.unsized.centre.unexplained - self.sized.centre.unexplained, 0.0)
            centre = np.where(evidence.size > 0, centre, unsized.offset)
            doubt = np.where(evidence.size > 0, doubt, unsized.offset_variance + unexplained)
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
    centre, width = evidence.offset, np.full(len(evidence.size), np.sqrt(_FIRST_VARIANCE))
    for _ in range(_MOST_ROUNDS):
        data = _working_data(family, evidence, centre, width**2)
        sized = regress(both, *data, spread=False, robust=False)[1]
        step, widening = _near(sized.centre, evidence.offset) - centre, sized.width - width
        # A long step overshoots, since the rate is exponential in the link.
        centre, width = centre + np.arcsinh(step), sized.width
        if np.max(np.hypot(step, widening)[evidence.size > 0]) < _SETTLED:
            break
    data = _working_data(family, evidence, centre, width**2)
    model, sized = regress(both, *data, robust=False)
    without, unsized = None, None
    if size_name in model.matter:
        without, unsized = regress(covariates, *data, spread=False, robust=False)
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
    """Return the normal likelihood that touches each count's at its posterior mean.

    Outliers are judged on the scale of the counts: as a working response, any rare event is one.
    """
    size = np.where(evidence.size > 0, evidence.size, np.nan)
    # Half an event more, shared among all units, keeps the level finite.
    total = evidence.size.sum()
    raw = (total * (evidence.events / size) + 0.5) / (total + family.binomial)
    size = size / evidence.excess
    expected = family.within_range(family.rate(centre))
    odds = family.information(expected, size) * variance  # the count's weight over the prior's
    rate = family.within_range((odds * raw + expected) / (odds + 1.0))
    response = family.link(rate) + (raw - rate) / family.slope(rate)
    noise = 1.0 / family.information(rate, size)
    # With the variance taken a third of the way, Pearson's statistic is close to the deviance.
    deviance = size * (raw - rate) ** 2 / family.variance(family.within_range((raw + 2 * rate) / 3))
    surprise = deviance + (family.link(rate) - centre) ** 2 / variance
    return response, noise + (noise + variance) * np.maximum(surprise / _OUTLYING**2 - 1.0, 0.0)
