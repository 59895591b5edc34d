"""The centre and the spread of true values, for estimators that bring their own working data."""

from typing import NamedTuple

import numpy as np

from .._runtime import Floats
from .._storage import storable
from ._backfitting import fit_regression
from ._encoding import Encoding, learn_encoding
from ._multipliers import Multiplier, fit_log_spread
from ._regression import Regression
from ._table import Covariates


class Prediction(NamedTuple):
    """A `Forecast`, and the standard deviation of each unit's own deviation from it."""

    centre: Floats
    variance: Floats
    offset: Floats
    offset_variance: Floats
    spread: Floats

    @property
    def width(self) -> Floats:
        """The standard deviation of the true value about the centre."""
        return np.sqrt(self.spread**2 + self.variance)


@storable("covariate_means")
class MeanModel(NamedTuple):
    """The regressions of the centre and of the spread."""

    encoding: Encoding
    centre: Regression
    log_variance: Multiplier
    own_variance: float  # of a unit's own deviation, where ``log_variance`` is 0

    @property
    def matter(self) -> tuple[str, ...]:
        """The names of the covariates that clearly move the centre, strongest first."""
        return self.centre.matter

    def predict(self, covariates: Covariates) -> Prediction:
        """Predict new units."""
        features = self.encoding.encode(covariates)
        spread = np.sqrt(self.own_variance * np.exp(self.log_variance.predict(features)))
        return Prediction(*self.centre.predict(features), spread)


def regress(
    covariates: Covariates, y: Floats, noise: Floats, spread: bool = True, robust: bool = True
) -> tuple[MeanModel, Prediction]:
    """Predict each unit from the others' estimates, whose errors have the variances ``noise``."""
    encoding, features = learn_encoding(covariates, np.isfinite(y) & np.isfinite(noise))
    centre, forecast = fit_regression(encoding, features, y, noise, robust)
    multiplier, logs, own = Multiplier(), np.zeros(len(y)), centre.unexplained
    if spread:
        data = y - forecast.centre, noise + forecast.variance
        (multiplier, _), (logs, _), own = fit_log_spread(encoding, features, *data, False)
    prediction = Prediction(*forecast, np.sqrt(own * np.exp(logs)))
    return MeanModel(encoding, centre, multiplier, own), prediction
