"""Log-linear regressions: for the level of the variances, the spread, and the odds of a zero."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import digamma, expit, polygamma

from .._input import spread_out
from .._runtime import Floats
from .._storage import storable
from ._averaging import Regression, fit_regression
from ._columns import Covariates
from ._encoding import Encoding, Features, learn_encoding
from ._limits import LONGEST_STEP, MOST_UNITS, NEGLIGIBLE, OUTLYING, ROUNDS, TINY


@storable("covariate_multiplier")
class Multiplier(NamedTuple):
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
        offset = self.regression.predict(features).offset
        return np.clip(offset - self.origin, -self.limit, self.limit)


def fit_level(covariates: Covariates, variance: Floats, df: Floats) -> tuple[Multiplier, Floats]:
    """Predict a factor on each unit's variance from the other units' sample variances."""
    multiplier, log_level = fit_log_level(*learn_encoding(covariates, df > 0), variance, df)
    return multiplier, np.exp(log_level)


def fit_log_level(
    encoding: Encoding, features: Features, variance: Floats, df: Floats
) -> tuple[Multiplier, Floats]:
    """Regress the log sample variances, less the bias of a log chi-squared."""
    usable = (df > 0) & np.isfinite(df) & (variance >= 0)
    positive = usable & (variance > 0)
    if not (encoding.keys and positive.any()):
        return Multiplier(), np.zeros(len(df))
    # A tie says only that the variance is small: as small as the lowest percentile.
    logs = np.log(np.where(positive, variance, np.quantile(variance[positive], NEGLIGIBLE)))
    halves, which = np.unique(np.where(usable, 0.5 * df, np.nan), return_inverse=True)
    bias, noise = (digamma(halves) - np.log(halves))[which], polygamma(1, halves)[which]
    regression, forecast = fit_regression(encoding, features, logs - bias, noise)
    return Multiplier(regression, regression.average), forecast.offset - regression.average


def fit_log_spread(
    encoding: Encoding, features: Features, residual: Floats, noise: Floats, point_null: bool
) -> tuple[list[Multiplier], Floats]:
    """Regress the effects' log variance and, under a point null, the log odds of a zero.

    A residual is an effect plus normal noise of the given variance, or NaN. Each round takes one
    step of Fisher scoring in each regression, until no unit moves by a factor of e or the
    covariates are probably useless.
    """
    used = np.isfinite(residual) & np.isfinite(noise) & (noise > 0)
    multipliers, logs = [Multiplier(), Multiplier()], np.zeros((2, len(noise)))
    if not (encoding.keys and used.any()):
        return multipliers, logs
    unit = np.median(noise[used])
    squares = np.minimum(np.abs(residual[used]) / np.sqrt(unit), 1.0 / TINY) ** 2
    noise, working = np.clip(noise[used] / unit, TINY**2, TINY**-2), logs[:, used]
    active = [True, point_null]
    for k in (k for k in [1, 0] * ROUNDS if active[k]):
        score, information = (part[k] for part in _scores(squares, noise, working, point_null))
        y, variance = np.full((2, len(used)), np.nan)
        y[used], variance[used] = working[k] + score / information, 1.0 / information
        # The prior expects a covariate to move a log variance or log odds by about 1.
        regression, forecast = fit_regression(encoding, features, y, variance, False, 1.0)
        logs[k] = np.clip(forecast.offset - regression.average, -LONGEST_STEP, LONGEST_STEP)
        # A long step overshoots, since the score is linear in the factor and not in its log.
        step = logs[k, used] - working[k]
        working[k] += np.sign(step) * np.log1p(np.abs(step))
        limit = max(np.max(np.abs(working[k])), 1.0)
        multipliers[k] = Multiplier(regression, regression.average, limit)
        logs[k] = np.clip(logs[k], -limit, limit)
        active[k] = np.max(np.abs(step)) > 1.0 and regression.members[0].weight < 0.5
    return multipliers, logs


def _log_density(squares: Floats, variance: Floats) -> Floats:
    """Return the log of a normal density with power tails, so that outliers show no trend."""
    ratio = squares / variance / OUTLYING**2
    loss = np.minimum(ratio, 1.0) + np.log(np.maximum(ratio, 1.0))
    return -0.5 * (np.log(variance) + OUTLYING**2 * loss)


def _intercepts(squares: Floats, noise: Floats, logs: Floats, point_null: bool) -> Floats:
    """Fit the intercepts of the log variance and the log odds. A weak prior keeps them finite."""
    some = spread_out(len(noise), MOST_UNITS)
    squares, noise, logs = squares[some], noise[some], logs[:, some]

    def loss(intercepts: Floats) -> float:
        log_variance, odds = logs + intercepts[:, None]
        each = _log_density(squares, noise + np.exp(log_variance))
        if point_null:
            zero = odds - 0.5 * (np.log(noise) + squares / noise)
            each = np.logaddexp(each, zero) - np.logaddexp(0.0, odds)
        log_prior = 0.5 * intercepts.sum() - np.logaddexp(0.0, intercepts[1])
        return -float(each.sum() + log_prior) / len(each)

    start = [np.log(np.median(squares + noise)), 0.0]
    return minimize(loss, start, bounds=[(np.log(TINY), -2.0 * np.log(TINY))] * 2).x


def _scores(
    squares: Floats, noise: Floats, logs: Floats, point_null: bool
) -> tuple[Floats, Floats]:
    """Return each unit's scores for the log variance and the log odds, and their information.

    The information is that of normal data, scaled to the scores' observed mean square.
    """
    log_variance, odds = logs + _intercepts(squares, noise, logs, point_null)[:, None]
    total = noise + np.exp(log_variance)
    reliability, prior = np.exp(log_variance) / total, expit(odds) * point_null
    ratio = -0.5 * (np.log(noise) + squares / noise) - _log_density(squares, total)
    zero = expit(odds + ratio) * point_null
    spread = 0.5 * (1.0 - zero) * reliability * (np.minimum(squares / total, OUTLYING**2) - 1.0)
    scores = np.array([spread, zero - prior])
    shape = reliability**2 * np.array([1.0 - prior, prior * (1.0 - prior)]) + TINY**2
    factor = (np.sum(scores**2, axis=1) + 1.0) / (np.sum(shape, axis=1) + 2.0)
    return scores, shape * factor[:, None]
