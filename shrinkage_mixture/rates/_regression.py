"""From the units' covariates to the place of each one's prior.

Working responses are regressed on the link scale, as in penalised quasi-likelihood (Breslow and
Clayton, 1993). The priors' level, spread and shape are then learned from the exact likelihood.
"""

from dataclasses import dataclass

import numpy as np

from .._covariates import Covariates, MeanModel, Prediction, regress
from .._likelihoods import Family
from .._runtime import Floats
from .._storage import storable
from ._prior import REACH, Evidence, Sizes

# Newton's steps end after this many, or once none is longer than its inverse on the link scale.
_ROUNDS = 10
# No prediction has a larger standard deviation, and a count beyond so many gets more noise.
_OUTLYING = 3.0


@storable("count_regression")
@dataclass(frozen=True, eq=False)
class RateRegression:
    """The regression on the covariates and the size, and one for units that have no size."""

    family: Family
    sizes: Sizes
    size_name: str
    sized: MeanModel
    unsized: MeanModel | None
    typical_variance: float
    least_variance: float
    most_variance: float
    lowest: float
    highest: float

    def place(
        self, evidence: Evidence, covariates: Covariates, sized: Prediction | None = None
    ) -> Evidence:
        """Move the units from the typical rate to their predictions. Fitted units bring theirs."""
        x, seen = self.sizes.standardized(evidence.size), evidence.size > 0
        sized = sized or self.sized.predict(covariates.with_number(self.size_name, x))
        offset, variance = sized.offset, sized.offset_variance
        if self.unsized is not None and not seen.all():
            gained = max(self.unsized.centre.unexplained - self.sized.centre.unexplained, 0.0)
            other = self.unsized.predict(covariates)
            offset = np.where(seen, offset, other.offset)
            variance = np.where(seen, variance, other.offset_variance + gained)
        variance = np.minimum(variance, self.most_variance)
        # A component is placed by its mean rate, which uncertainty about the link moves.
        offset = offset + 0.5 * np.log1p(variance) * self.family.curvature(offset)
        offset = np.clip(offset, self.lowest, self.highest)
        scale = (sized.spread**2 + self.least_variance) / self.typical_variance
        return Evidence(*evidence[:3], offset, scale, variance)


def regress_rates(
    family: Family, sizes: Sizes, evidence: Evidence, covariates: Covariates, name: str
) -> tuple[RateRegression, Evidence]:
    """Predict each unit from the others, starting from evidence at the typical rate."""
    both, seen = covariates.with_number(name, sizes.standardized(evidence.size)), evidence.size > 0
    centre, width, level = evidence.offset, np.ones(len(seen)), evidence.offset[0]
    # No prediction leaves the range of the raw rates, or goes where no component could follow.
    raw = np.clip(family.link(evidence.events[seen] / evidence.size[seen]) - level, -REACH, REACH)
    ends = level + raw.min(initial=0.0), level + raw.max(initial=0.0)
    for _ in range(_ROUNDS):
        data = _working_data(family, evidence, centre, width**2)
        found = regress(both, *data, spread=False, robust=False)[1]
        step, widening = found.centre - centre, found.width - width
        # A long step overshoots, since the rate is exponential in the link.
        centre, width = centre + np.arcsinh(step), found.width
        if np.hypot(step, widening)[seen].max() < 1.0 / _ROUNDS:
            break
    data = _working_data(family, evidence, centre, width**2)
    (sized, found), unsized = regress(both, *data, robust=False), None
    if name in sized.matter:
        unsized = regress(covariates, *data, spread=False, robust=False)[0]
    # Variances that the data cannot tell from 0 have no meaningful ratios, so all are raised.
    least = _OUTLYING * np.sqrt(2.0 / np.sum((data[1] + found.width**2)[seen] ** -2.0))
    variances = np.mean(found.spread[seen] ** 2) + least, least, _OUTLYING**2
    regression = RateRegression(family, sizes, name, sized, unsized, *variances, *ends)
    return regression, regression.place(evidence, covariates, found)


def _working_data(
    family: Family, evidence: Evidence, centre: Floats, variance: Floats
) -> tuple[Floats, Floats]:
    """Return the normal likelihood that touches each count's at its posterior mean."""
    events, size = evidence.counts()
    # Half an event more, shared among all units, keeps the level finite.
    events = (events + 0.5 * size / size.sum()) / (1.0 + family.binomial / size.sum())
    counts = events, np.where(size > 0, size, np.nan)
    prior = family.conjugate(centre, variance)
    link = family.on_link_scale(*family.updated(*prior, *counts))[0]
    score, information = family.score(link, *counts)
    # Outliers are judged by the deviance: as a working response, any rare event is one.
    surprise = (link - centre) ** 2 / variance
    surprise -= 2.0 * family.log_marginal(
        *family.conjugate(link, 1e-6 / (1 + information)), *counts
    )
    noise = 1.0 / information
    extra = (noise + variance) * np.maximum(surprise / _OUTLYING**2 - 1.0, 0.0)
    return link + score * noise, noise + extra
