"""From covariates and a summary to each unit's place under a shared prior."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtr

from .._input import Summary
from .._noise import Moderated, fit_noise
from .._runtime import Floats, warn
from .._storage import storable
from ..posterior import Placement
from ._encoding import Encoding, learn_encoding
from ._importance import describe_columns, describe_matter
from ._multipliers import Multiplier, fit_log_level, fit_log_spread
from ._regression import Forecast, Regression, fit_regression
from ._table import Covariates
from ._variances import own_variance

# Predictions are too good to be true if their squared errors average less than this share of the
# noise, and chance would do that this rarely.
_TOO_GOOD, _RARELY = 0.5, 1e-5


@storable("covariate_placing")
@dataclass(frozen=True, eq=False)
class Placing:
    """The regressions that place a unit. Under a point null there is none for the centre.

    The prior is learned on the distances from the centres, so it holds the doubt about them
    along with the units' own parts. A unit's spread is its sum of the two, over the usual sum.
    """

    encoding: Encoding
    centre: Regression | None
    log_variance: Multiplier
    log_level: Multiplier
    null_log_odds: Multiplier
    own_variance: float  # of a unit's own part, where ``log_variance`` is 0
    usual_spread: float = 1.0
    cautions: tuple[str, ...] = ()

    def placement_for(self, covariates: Covariates) -> Placement:
        """Place new units."""
        features = self.encoding.encode(covariates)
        forecast = None if self.centre is None else self.centre.predict(features)
        parts = self.log_variance, self.log_level, self.null_log_odds
        return self.join(forecast, *(part.predict(features) for part in parts))

    def join(
        self, forecast: Forecast | None, log_variance: Floats, log_level: Floats, odds: Floats
    ) -> Placement:
        """Put the regressions' answers together."""
        centre, variance = np.zeros(len(odds)), np.exp(log_variance)
        if forecast is not None:
            centre = forecast.offset
            variance += forecast.offset_doubt / self.own_variance
        return Placement(centre, np.sqrt(variance) / self.usual_spread, np.exp(log_level), odds)

    def notes(self) -> tuple[str, ...]:
        """Say how the covariates were read and which matter, in sentences for a report."""
        matter = describe_matter(
            {
                "the means": () if self.centre is None else self.centre.matter,
                "the share of zeros": self.null_log_odds.matter,
                "the spread": self.log_variance.matter,
                "the variances": self.log_level.matter,
            }
        )
        return matter + describe_columns(self.encoding)


class Placed(NamedTuple):
    """The model, the fitted units' places, and their means as the other units predict them."""

    model: Placing
    placement: Placement
    prior_mean: Floats


def place(
    covariates: Covariates, summary: Summary, vouched: bool = False, point_null: bool = False
) -> Placed:
    """Learn the level of the variances, and with it the centre and the spread of the means."""
    encoding = learn_encoding(covariates, summary.observed)
    features = encoding.encode(covariates)
    df = np.where(summary.is_exact, 0.0, summary.df)
    level, log_level = fit_log_level(encoding, features, summary.variance, df)
    estimate, noise, df = _working_data(summary, np.exp(log_level), vouched)
    centre, forecast, prior_mean = None, None, np.zeros(len(summary))
    cautions: tuple[str, ...] = ()
    if point_null:
        residual = _as_if_normal(estimate, noise, df)
    else:
        centre, forecast = fit_regression(encoding, features, estimate, noise)
        prior_mean = forecast.centre
        cautions = _signs_of_a_leak(estimate, noise, prior_mean, centre.average)
        residual, noise = estimate - prior_mean, noise + forecast.doubt
    spread, share = fit_log_spread(encoding, features, residual, noise, point_null)
    own = 1.0 if centre is None else own_variance(residual, noise, spread[1], centre.unexplained)
    model = Placing(encoding, centre, spread[0], level, share[0], own, cautions=cautions)
    answers = forecast, spread[1], log_level, share[1]
    usual = float(np.median(model.join(*answers).spread[summary.observed]))
    model = replace(model, usual_spread=usual)
    for caution in cautions:
        warn(caution)
    return Placed(model, model.join(*answers), prior_mean)


def _working_data(summary: Summary, level: Floats, vouched: bool) -> Moderated:
    """Moderate the variances toward their levels. Units with no observation get NaN."""
    seen = summary.observed
    working = Moderated(
        summary.mean.copy(), np.where(seen, 0.0, np.nan), np.full(len(seen), np.inf)
    )
    noisy = seen & ~summary.is_exact
    if (summary.variance[noisy] > 0).any():
        units = replace(Placement.neutral(len(seen)), level=level).standardize(summary).take(noisy)
        for whole, part in zip(working, fit_noise(units, vouched).moderate(units), strict=True):
            whole[noisy] = part
    return working


def _signs_of_a_leak(
    estimate: Floats, noise: Floats, prediction: Floats, average: float
) -> tuple[str, ...]:
    """Return a caution if the covariates predict the noise, which no honest one can."""
    noisy = noise > 0
    with np.errstate(over="ignore"):
        left, whole = (
            np.sum((estimate - centre)[noisy] ** 2 / noise[noisy])
            for centre in (prediction, average)
        )
    count = np.count_nonzero(noisy)
    if not (left < _TOO_GOOD * min(count, whole) and chdtr(count, left) < _RARELY):
        return ()
    return (
        "The covariates predict the sample means more closely than their noise allows. If one was "
        "computed from these observations, leave it out: the intervals are far too narrow with it. "
        "Otherwise the standard errors are overstated.",
    )


def _as_if_normal(estimate: Floats, noise: Floats, df: Floats) -> Floats:
    """Return sizes that are about as rare under normal noise as the estimates are under a t."""
    df = np.clip(df, 1.0, 1e9)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.sqrt(noise * (df - 0.5) * np.log1p(estimate**2 / noise / df))
