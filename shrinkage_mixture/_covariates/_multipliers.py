"""Log-linear regressions: for the level of the variances, the spread, and the odds of a zero."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq
from scipy.special import digamma, expit, polygamma

from .._runtime import Floats
from .._storage import storable
from ._encoding import Encoding, Features
from ._regression import Regression, fit_regression
from ._scale_mixture import Aspect, ScaleMixture, fit_scale_mixture

# The prior expects a covariate to move a log variance or log odds by about this much.
_USUAL_EFFECT = 1.0
# Fisher scoring takes at most this many rounds, and is trusted within this many log units.
_ROUNDS, _FARTHEST = 3, 4.0


@storable("covariate_multiplier")
@dataclass(frozen=True, eq=False)
class Multiplier:
    """The logarithm of a factor: a regression less its origin, within a limit. None gives 0."""

    regression: Regression | None = None
    origin: float = 0.0
    limit: float = np.inf

    @property
    def matter(self) -> tuple[str, ...]:
        """The names of the covariates that clearly help."""
        return () if self.regression is None else self.regression.matter

    def predict(self, features: Features) -> Floats:
        """Return the logarithm for new units."""
        if self.regression is None:
            return np.zeros(features.lines.shape[1])
        return self.from_offset(self.regression.predict(features).offset)

    def from_offset(self, offset: Floats) -> Floats:
        """Return the logarithm that goes with the regression's prediction."""
        return np.clip(offset - self.origin, -self.limit, self.limit)


def fit_log_level(
    encoding: Encoding, features: Features, variance: Floats, df: Floats
) -> tuple[Multiplier, Floats]:
    """Regress the log sample variances, less the bias of a log chi-squared."""
    usable = (df > 0) & np.isfinite(df) & (variance >= 0)
    positive = usable & (variance > 0)
    if not positive.any():
        return Multiplier(), np.zeros(len(df))
    # A tie says only that the variance is small: as small as the smaller of those seen.
    logs = np.log(np.where(positive, variance, np.quantile(variance[positive], 0.01)))
    halves, which = np.unique(np.where(usable, 0.5 * df, 1.0), return_inverse=True)
    bias, noise = (digamma(halves) - np.log(halves))[which], polygamma(1, halves)[which]
    regression, forecast = fit_regression(
        encoding, features, logs - bias, np.where(usable, noise, np.inf)
    )
    multiplier = Multiplier(regression, regression.average)
    return multiplier, multiplier.from_offset(forecast.offset)


def fit_log_spread(
    encoding: Encoding, features: Features, residual: Floats, noise: Floats, point_null: bool
) -> tuple[tuple[Multiplier, Floats], tuple[Multiplier, Floats]]:
    """Regress the log variance of the effects and, under a point null, the log odds of a zero.

    A residual is an effect plus normal noise of the given variance, or NaN. Each round takes a
    step of Fisher scoring in each, and they end early if no covariate seems to help.
    """
    used = np.isfinite(residual) & np.isfinite(noise) & (noise > 0)
    fits = {aspect: (Multiplier(), np.zeros(len(noise))) for aspect in ("spread", "share")}
    if not used.any():
        return fits["spread"], fits["share"]
    unit = np.median(noise[used])
    with np.errstate(over="ignore"):
        squares = np.minimum(residual[used] ** 2 / unit, 1e100)
    noise = np.clip(noise[used] / unit, 1e-100, 1e100)
    aspects: list[Aspect] = ["share", "spread"] if point_null else ["spread"]
    working = {aspect: np.zeros(len(noise)) for aspect in fits}
    for _ in range(_ROUNDS):
        for aspect in list(aspects):
            stretch, odds = np.exp(working["spread"]), working["share"]
            data = squares / stretch, noise / stretch, odds
            mixture = fit_scale_mixture(*data, point_null)
            information = mixture.information(aspect, *data[1:])
            y, variance = np.full((2, len(used)), np.nan)
            y[used] = working[aspect] + mixture.score(aspect, *data) / information
            variance[used] = 1.0 / information
            regression, forecast = fit_regression(
                encoding, features, y, variance, largest_effect=_USUAL_EFFECT, robust=False
            )
            multiplier = Multiplier(regression, regression.average, _FARTHEST)
            if aspect == "share":
                multiplier = _keeping_the_share(multiplier, forecast.offset[used], mixture, odds)
            fits[aspect] = multiplier, multiplier.from_offset(forecast.offset)
            # A long step overshoots, since the score is linear in the factor and not in its log.
            step = fits[aspect][1][used] - working[aspect]
            working[aspect] += np.sign(step) * np.log1p(np.abs(step))
            if regression.helps < 0.5 or np.std(step) < 0.25:
                aspects.remove(aspect)
    return fits["spread"], fits["share"]


def _keeping_the_share(
    multiplier: Multiplier, offset: Floats, mixture: ScaleMixture, odds: Floats
) -> Multiplier:
    """Move the origin so that the average share of zeros is that of a unit with log odds of 0."""
    share = np.mean(expit(mixture.null_log_odds + odds))
    base = np.log(share) - np.log1p(-share)

    def surplus(origin: float) -> float:
        return np.mean(expit(base + replace(multiplier, origin=origin).from_offset(offset))) - share

    return replace(multiplier, origin=brentq(surplus, offset.min() - 1.0, offset.max() + 1.0))
