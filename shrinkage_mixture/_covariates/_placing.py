"""From covariates and a summary to each unit's place under a shared prior."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtr

from .._input import Summary
from .._noise import fit_noise
from .._runtime import Floats, warn
from .._storage import storable
from ..posterior import Placement
from ._backfitting import fit_regression
from ._constants import NEGLIGIBLE, TINY
from ._encoding import Encoding, learn_encoding
from ._multipliers import Multiplier, fit_log_level, fit_log_spread
from ._regression import Forecast, Regression
from ._report import describe_columns, describe_matter
from ._table import Covariates


@storable("covariate_placing")
@dataclass(frozen=True, eq=False)
class Placing:
    """The regressions that place a unit. Under a point null there is none for the centre.

    The prior is learned on the distances from the centres, which hold the centres' errors and the
    units' own deviations. A unit's spread is the deviation of that sum, over the usual one.
    """

    encoding: Encoding
    centre: Regression | None
    log_variance: Multiplier
    log_level: Multiplier
    null_log_odds: Multiplier
    own_variance: float  # of a unit's own deviation, where ``log_variance`` is 0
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
        centre, variance = np.zeros((2, len(odds))) if forecast is None else forecast[2:]
        spread = np.sqrt(np.exp(log_variance) + variance / self.own_variance)
        return Placement(centre, spread / self.usual_spread, np.exp(log_level), odds)

    def notes(self) -> tuple[str, ...]:
        """Say how the covariates were read and which matter, in sentences for a report."""
        matter = {
            "the means": () if self.centre is None else self.centre.matter,
            "the share of zeros": self.null_log_odds.matter,
            "the spread": self.log_variance.matter,
            "the variances": self.log_level.matter,
        }
        return describe_matter(matter) + describe_columns(self.encoding)


def place(
    covariates: Covariates,
    summary: Summary,
    known: bool = False,
    point_null: bool = False,
    check_leaks: bool = True,
) -> tuple[Placing, Placement, Floats]:
    """Return the model, the fitted units' places, and their means as the others predict them."""
    encoding, features = learn_encoding(covariates, summary.observed)
    df = np.where(summary.is_exact, 0.0, summary.df)
    level, log_level = fit_log_level(encoding, features, summary.variance, df)
    estimate, noise, df = _working_data(summary, np.exp(log_level), known)
    centre, forecast, prior_mean = None, None, np.zeros(len(summary))
    cautions: tuple[str, ...] = ()
    if point_null:
        # These are about as rare under normal noise as the estimates are under a t.
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            df = np.clip(df, 1.0, 1.0 / TINY)
            data = np.sqrt(noise * (df - 0.5) * np.log1p(estimate**2 / noise / df)), noise
    else:
        centre, forecast = fit_regression(encoding, features, estimate, noise)
        prior_mean, data = forecast.centre, (estimate - forecast.centre, noise + forecast.variance)
        if check_leaks:
            cautions = _warn_of_a_leak(np.array([data[0], estimate - centre.average]), noise)
    (spread, share), logs, own = fit_log_spread(encoding, features, *data, point_null)
    model = Placing(encoding, centre, spread, level, share, own, cautions=cautions)
    answers = forecast, logs[0], log_level, logs[1]
    model = replace(model, usual_spread=np.median(model.join(*answers).spread[summary.observed]))
    return model, model.join(*answers), prior_mean


def _working_data(summary: Summary, level: Floats, known: bool) -> Floats:
    """Return estimates, error variances moderated toward their levels, and degrees of freedom."""
    seen, noisy = summary.observed, summary.observed & ~summary.is_exact
    working = np.array([summary.mean, np.where(seen, 0.0, np.nan), np.full(len(seen), np.inf)])
    if (summary.variance[noisy] > 0).any():
        units = replace(Placement.neutral(len(seen)), level=level).standardize(summary).take(noisy)
        working[:, noisy] = fit_noise(units, known).moderate(units)
    return working


def _warn_of_a_leak(residuals: Floats, noise: Floats) -> tuple[str, ...]:
    """Warn if the covariates predict half of the noise, from the residuals with and without."""
    count = np.count_nonzero(noisy := noise > 0)
    with np.errstate(over="ignore"):
        left, whole = np.sum(residuals[:, noisy] ** 2 / noise[noisy], axis=1)
    if not (left < 0.5 * min(count, whole) and chdtr(count, left) < NEGLIGIBLE**2):
        return ()
    caution = (
        "The covariates predict the sample means more closely than their noise allows. If one was "
        "computed from these observations, leave it out: the intervals are far too narrow with it. "
        "Otherwise the standard errors are overstated."
    )
    warn(caution)
    return (caution,)
