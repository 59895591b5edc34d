"""The designs and the covariates' models of formats 2 and 3, where they differ from today's."""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._input import Summary
from .._regression import (
    CovariateModel,
    Covariates,
    Design,
    Encoding,
    Expectation,
    Features,
    Multiplier,
    Regression,
    Trend,
)
from .._runtime import Floats
from .._storage import storable
from ..posterior import Placement


@storable("design_trend")
def _trend(dated: bool, **fields: Any) -> Trend:
    return Trend(form="dates or durations" if dated else "numbers", period_type=None, **fields)


@storable("design")
@dataclass(frozen=True, eq=False)
class SimulatedDesign(Design):
    """A design whose errors were simulated whole."""

    errors_include_own: ClassVar[bool] = True

    def noise_levels(self, prior: Any, summary: Summary) -> Floats:
        """Apply a model of the noise."""
        return prior.variances(summary).mean


@storable("covariate_regression")
@dataclass(frozen=True, eq=False)
class BackfittedRegression(Regression):
    """A regression with one more for each further group of many levels."""

    backfitted: tuple[Regression, ...] = ()

    def predict(self, features: Features) -> Expectation:
        """Predict new units."""
        found = super().predict(features)
        for group in self.backfitted:
            *_, offset, variance = group.predict(features)
            found = Expectation(*np.add(found, [offset - group.average, variance] * 2))
        return found


@storable("covariate_placing")
@dataclass(frozen=True, eq=False)
class PooledSpread(CovariateModel):
    """A model whose spread holds the centre's error together with the unit's own deviation."""

    own_variance: float = 1.0
    usual_spread: float = 1.0

    def moved(self, found: Expectation, covariates: Covariates) -> Expectation:
        """What a design added was one more covariate, which has been counted."""
        return found

    def join(self, features: Features, found: Expectation | None, *logs: Floats) -> Placement:
        """Put the regressions' answers together."""
        centre, variance = np.zeros((2, len(logs[0]))) if found is None else found[2:]
        spread = np.sqrt(np.exp(logs[0]) + variance / self.own_variance)
        return Placement(centre, spread / self.usual_spread, np.exp(logs[1]), logs[2])


class LinkPrediction(NamedTuple):
    """An `Expectation`'s offset, and the standard deviation of each unit's own deviation."""

    offset: Floats
    offset_variance: Floats
    spread: Floats


@storable("covariate_means")
class MeanModel(NamedTuple):
    """The regressions of the centre and of the spread of rates."""

    encoding: Encoding
    centre: Regression
    log_variance: Multiplier
    own_variance: float

    def predict(self, covariates: Covariates) -> LinkPrediction:
        """Predict new units."""
        features = self.encoding.encode(covariates)
        spread = np.sqrt(self.own_variance * np.exp(self.log_variance.predict(features)))
        return LinkPrediction(*self.centre.predict(features)[2:], spread)


@storable("count_regression")
@dataclass(frozen=True, eq=False)
class RateRegression:
    """The regression on the covariates and the size, and one for units that have no size."""

    family: Any
    sizes: Any
    size_name: str
    sized: MeanModel
    unsized: MeanModel | None
    typical_variance: float
    least_variance: float
    most_variance: float
    lowest: float
    highest: float

    def place(self, evidence: Any, covariates: Covariates) -> Any:
        """Move the evidence of new units from the typical rate to their predictions."""
        x, seen = self.sizes.standardized(evidence.size), evidence.size > 0
        offset, variance, spread = self.sized.predict(covariates.with_number(self.size_name, x))
        if self.unsized is not None and not seen.all():
            gained = max(self.unsized.centre.unexplained - self.sized.centre.unexplained, 0.0)
            other = self.unsized.predict(covariates)
            offset = np.where(seen, offset, other.offset)
            variance = np.where(seen, variance, other.offset_variance + gained)
        variance = np.minimum(variance, self.most_variance)
        offset = offset + 0.5 * np.log1p(variance) * self.family.curvature(offset)
        offset = np.clip(offset, self.lowest, self.highest)
        scale = (spread**2 + self.least_variance) / self.typical_variance
        return type(evidence)(*evidence[:3], offset, scale, variance)
