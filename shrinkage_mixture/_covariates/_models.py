"""Regressions that stand alone, for estimators that bring their own working data."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._runtime import Floats
from .._storage import storable
from ._encoding import Encoding, learn_encoding
from ._multipliers import Multiplier, fit_log_level, fit_log_spread
from ._regression import Forecast, Regression, fit_regression
from ._table import Covariates
from ._variances import own_variance


class Prediction(NamedTuple):
    """Without its own data, a unit's true value is about ``centre``, give or take ``width``."""

    centre: Floats
    doubt: Floats  # the variance of the centre's error
    spread: Floats  # the standard deviation of the unit's own part
    offset: Floats  # see `Forecast`
    offset_doubt: Floats

    @property
    def width(self) -> Floats:
        """The standard deviation of the true value about the centre."""
        return np.sqrt(self.spread**2 + self.doubt)


@storable("covariate_means")
@dataclass(frozen=True, eq=False)
class MeanModel:
    """The centre and the spread of the true values."""

    encoding: Encoding
    centre: Regression
    log_variance: Multiplier
    own_variance: float  # of a unit's own part, where ``log_variance`` is 0

    @property
    def matter(self) -> tuple[str, ...]:
        """The names of the covariates that clearly move the centre, strongest first."""
        return self.centre.matter

    def predict(self, covariates: Covariates) -> Prediction:
        """Predict new units."""
        features = self.encoding.encode(covariates)
        return self.prediction(self.centre.predict(features), self.log_variance.predict(features))

    def prediction(self, forecast: Forecast, log_variance: Floats) -> Prediction:
        """Join the two regressions' answers."""
        spread = np.sqrt(self.own_variance * np.exp(log_variance))
        return Prediction(forecast.centre, forecast.doubt, spread, *forecast[2:])


@storable("covariate_levels")
@dataclass(frozen=True, eq=False)
class LevelModel:
    """The level of the variances, as a factor whose logarithm is about 0 on average."""

    encoding: Encoding
    log_level: Multiplier

    @property
    def matter(self) -> tuple[str, ...]:
        """The names of the covariates that clearly move the level, strongest first."""
        return self.log_level.matter

    def predict(self, covariates: Covariates) -> Floats:
        """Return the factor of new units."""
        return np.exp(self.log_level.predict(self.encoding.encode(covariates)))


def regress(
    covariates: Covariates,
    estimate: Floats,
    error_variance: Floats,
    spread: bool = True,
    robust: bool = True,
) -> tuple[MeanModel, Prediction]:
    """Predict each unit from the others. One whose figures are not finite has no data."""
    encoding = learn_encoding(covariates, np.isfinite(estimate) & np.isfinite(error_variance))
    features = encoding.encode(covariates)
    centre, forecast = fit_regression(encoding, features, estimate, error_variance, robust=robust)
    multiplier, log_variance = Multiplier(), np.zeros(len(estimate))
    residual, noise = estimate - forecast.centre, error_variance + forecast.doubt
    if spread:
        multiplier, log_variance = fit_log_spread(encoding, features, residual, noise, False)[0]
    own = own_variance(residual, noise, log_variance, centre.unexplained)
    model = MeanModel(encoding, centre, multiplier, own)
    return model, model.prediction(forecast, log_variance)


def fit_level(covariates: Covariates, variance: Floats, df: Floats) -> tuple[LevelModel, Floats]:
    """Predict each unit's level from the other units' sample variances."""
    encoding = learn_encoding(covariates, df > 0)
    multiplier, log_level = fit_log_level(encoding, encoding.encode(covariates), variance, df)
    return LevelModel(encoding, multiplier), np.exp(log_level)
