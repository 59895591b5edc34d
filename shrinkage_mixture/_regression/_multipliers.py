"""Log-linear regressions: for the level of the variances, the spread, and the odds of a zero."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import digamma, expit, polygamma

from .._input import spread_out
from .._runtime import Floats
from ._columns import Covariates
from ._encoding import Encoding, Features
from ._limits import LONGEST_STEP, MOST_UNITS, NEGLIGIBLE, OUTLYING, ROUNDS, TINY
from ._ridge import Regression, fit_regression


def fit_level(covariates: Covariates, variance: Floats, df: Floats) -> tuple[Regression, Floats]:
    """Predict a factor on each unit's variance from the other units' sample variances."""
    fit, logs = fit_log_level(Encoding(covariates, df > 0).encode(covariates), variance, df)
    return fit, np.exp(logs)


def fit_log_level(features: Features, variance: Floats, df: Floats) -> tuple[Regression, Floats]:
    """Regress the log sample variances, less the bias of a log chi-squared."""
    usable = (df > 0) & np.isfinite(df) & (variance >= 0)
    if not (features.encoding.keys and (positive := usable & (variance > 0)).any()):
        return Regression(), np.zeros(len(df))
    # A tie says only that the variance is small: as small as the lowest percentile.
    logs = np.log(np.where(positive, variance, np.quantile(variance[positive], NEGLIGIBLE)))
    halves, which = np.unique(np.where(usable, 0.5 * df, np.nan), return_inverse=True)
    bias, noise = (digamma(halves) - np.log(halves))[which], polygamma(1, halves)[which]
    regression, found = fit_regression(features, logs - bias, noise)
    return regression, found[0]


def fit_log_spread(
    features: Features, residual: Floats, noise: Floats, point_null: bool
) -> tuple[list[Regression], Floats]:
    """Regress the effects' log variance and, under a point null, the log odds of a zero.

    A residual is an effect plus normal noise of the given variance, or NaN. Each round takes one
    step of Fisher scoring in each regression, until no unit moves by a factor of e or the
    covariates are probably useless.
    """
    used = np.isfinite(residual) & np.isfinite(noise) & (noise > 0)
    fits, logs = [Regression(), Regression()], np.zeros((2, len(noise)))
    if not (features.encoding.keys and used.any()):
        return fits, logs
    unit = np.median(noise[used])
    squares = np.minimum(np.abs(residual[used]) / np.sqrt(unit), 1.0 / TINY) ** 2
    noise, working = np.clip(noise[used] / unit, TINY**2, TINY**-2), logs[:, used]
    active = [True, point_null]
    for k in (k for k in [1, 0] * ROUNDS if active[k]):
        score, information = (part[k] for part in _scores(squares, noise, working, point_null))
        y, variance = np.full((2, len(used)), np.nan)
        y[used], variance[used] = working[k] + score / information, 1.0 / information
        # The prior expects a covariate to move a log variance or log odds by about 1.
        fit, (found, _) = fit_regression(features, y, variance, False, 1.0)
        # A long step overshoots, since the score is linear in the factor and not in its log.
        step = np.clip(found[used], -LONGEST_STEP, LONGEST_STEP) - working[k]
        working[k] += np.sign(step) * np.log1p(np.abs(step))
        limit = max(np.max(np.abs(working[k])), 1.0)
        fits[k], logs[k] = fit._replace(bounds=(-limit, limit)), np.clip(found, -limit, limit)
        active[k] = np.max(np.abs(step)) > 1.0 and fit.weight > 0.5
    return fits, logs


def _densities(squares: Floats, noise: Floats, logs: Floats) -> tuple[Floats, Floats]:
    """Return the log density of an effect, and that of a zero times its odds.

    The first is normal with power tails, so that outliers show no trend.
    """
    ratio = squares / (total := noise + np.exp(logs[0])) / OUTLYING**2
    loss = OUTLYING**2 * (np.minimum(ratio, 1.0) + np.log(np.maximum(ratio, 1.0)))
    return -0.5 * (np.log(total) + loss), logs[1] - 0.5 * (np.log(noise) + squares / noise)


def _scores(squares: Floats, noise: Floats, logs: Floats, null: bool) -> tuple[Floats, Floats]:
    """Return each unit's scores for the log variance and the log odds, and their information.

    The intercepts are fitted first, under a weak prior that keeps them finite. The information is
    that of normal data, scaled to the scores' observed mean square.
    """
    some = spread_out(len(noise), MOST_UNITS)

    def loss(intercepts: Floats) -> float:
        at = logs[:, some] + intercepts[:, None]
        each, zero = _densities(squares[some], noise[some], at)
        each = np.logaddexp(each, zero) - np.logaddexp(0.0, at[1]) if null else each
        return (np.logaddexp(0.0, intercepts[1]) - 0.5 * intercepts.sum() - each.sum()) / len(each)

    start, bounds = [np.log(np.median(squares + noise)), 0.0], (np.log(TINY), -2.0 * np.log(TINY))
    logs = logs + minimize(loss, start, bounds=[bounds] * 2).x[:, None]
    (each, zero), total = _densities(squares, noise, logs), noise + np.exp(logs[0])
    reliability, (prior, zero) = np.exp(logs[0]) / total, expit([logs[1], zero - each]) * null
    spread = 0.5 * (1.0 - zero) * reliability * (np.minimum(squares / total, OUTLYING**2) - 1.0)
    scores = np.array([spread, zero - prior])
    shape = reliability**2 * np.array([1.0 - prior, prior * (1.0 - prior)]) + TINY**2
    factor = (np.sum(scores**2, axis=1) + 1.0) / (np.sum(shape, axis=1) + 2.0)
    return scores, shape * factor[:, None]
