"""The skewness and the kurtosis of the noise: what rows show, and what summaries leave open."""

from typing import Any, NamedTuple

import numpy as np

from .._input import LARGEST_DF, Summary
from .._runtime import Floats
from ._bins import weighted_quantile
from ._fitter import rounded
from ._noise import sampling

# Beforehand, the skewness and the excess kurtosis have these standard deviations.
_SKEWNESS, _KURTOSIS = 1.2, 1.5
# Gamma noise has this excess kurtosis for each unit of squared skewness.
_KURTOSIS_PER_SKEW = 1.5
# A pooled skewness has this relative error too, since the units' skewnesses differ.
_UNEVEN = 0.2
# People leave out the degrees of freedom when they have this many observations. It is also where
# a unit's weight in the pooled figures is halved.
PLENTY = 30.0
# Without rows: the standard deviation of a mild skewness, and the prior odds of a strong one.
_MILD, _STRONG_ODDS = 0.8, 0.2
# The prior odds that standard errors without degrees of freedom are known.
_KNOWN_ODDS = 3.0
# A strong skewness is at most this times the root of the number of observations.
_STRONGEST = 0.6
# This share of the estimates and of their errors is winsorised at each end.
_TAIL = 0.02


class NoiseShape(NamedTuple):
    """An account of the noise, before its variances are fitted.

    Attributes
    ----------
    skewness
        The mean and the standard deviation of its hyperprior.
    least_count
        As in `Noise`.
    odds
        The prior odds of this account.
    """

    skewness: tuple[float, float]
    kurtosis: float
    least_count: float = np.inf
    odds: float = 1.0


NORMAL_NOISE = NoiseShape((0.0, 0.0), 0.0)


def _about(skewness: float, std: float, *rest: float) -> NoiseShape:
    return NoiseShape((skewness, std), _KURTOSIS_PER_SKEW * skewness**2 + 0.5, *rest)


def excess_kurtoses(summary: Summary) -> Floats:
    """Return Fisher's k₄/S⁴ for each unit, or NaN."""
    assert summary.kurtosis is not None
    m = np.where(summary.df > 2, summary.df + 1.0, np.nan)
    return (m - 1) / ((m - 2) * (m - 3)) * ((m + 1) * (summary.kurtosis - 3.0) + 6.0)


def shape_of_rows(summary: Summary) -> NoiseShape:
    """Pool the units' sample skewnesses and kurtoses, which few rows attenuate."""
    assert summary.skewness is not None
    m = np.where(summary.df > 1, summary.df + 1.0, np.nan)

    def pooled(values: Floats, attenuation: Floats, precision: Floats) -> tuple[Any, Any]:
        """Regress the values on their attenuation. Return the slope and its sandwich variance."""
        if (seen := np.isfinite(values * m)).sum() <= 2:
            return 0.0, np.inf
        k, values = (precision * attenuation / (1.0 + m / PLENTY))[seen], values[seen]
        k /= k @ attenuation[seen]
        return rounded([k @ values, k**2 @ (values - k @ values * attenuation[seen]) ** 2])

    attenuation = (m - 1) * (m - 2) / (m * (m + 3))
    g, error = pooled(summary.skewness, attenuation, (m + 1) * (m + 3) / (m - 2))
    kept = 1.0 / (1.0 + error / (before := _SKEWNESS**2 + (0.5 * g) ** 2))
    std = np.hypot(np.sqrt((1 - kept) * before), _UNEVEN * kept * g)
    skewness, usual, *_ = _about(kept * g, std)
    attenuation = (m - 1) ** 2 / ((m + 3) * (m + 5))
    precision = (m - 3) * (m - 2) / (m * attenuation)
    kurtosis, error = pooled(excess_kurtoses(summary), attenuation, precision)
    kurtosis = usual + (kurtosis - usual) / (1.0 + error / _KURTOSIS**2)
    return NoiseShape(skewness, max(kurtosis, usual - 0.5))


def shapes_of_summaries(bins: Summary, error: Floats, counts: Floats) -> list[NoiseShape]:
    """Return the accounts that summaries leave open. ``error`` holds rough standard errors.

    The noise is mildly skewed, or so skewed that it explains all the covariance between the
    estimates and their log variances. Standard errors without degrees of freedom may be known, too.
    """
    least_count, seen = PLENTY if bins.known else np.inf, bins.df > 0
    m, counts = sampling(bins, 0.0, least_count)[0][seen], counts[seen]
    x, error, logs = (
        np.clip(each, *weighted_quantile(each, counts, (_TAIL, 1.0 - _TAIL)))
        for each in (bins.mean[seen], error[seen], np.log(bins.variance[seen]))
    )
    weight = counts / m / np.sum(counts / m)
    terms = (x - weight @ x) / error * np.sqrt(m) * (m < LARGEST_DF) * (logs - weight @ logs)
    g = weight @ terms
    is_clear = abs(g) > max(_MILD, 3.0 * np.sqrt(weight**2 @ ((terms - g) ** 2 / counts)))
    most = max(_STRONGEST * np.sqrt(weighted_quantile(m, counts, 0.5)), _SKEWNESS)
    g = np.clip(g, -most, most)
    strong = [_about(g, abs(g) / 3.0, least_count, _STRONG_ODDS)] if is_clear else []
    known = [NORMAL_NOISE._replace(odds=_KNOWN_ODDS)] if bins.known else []
    return [_about(0.0, _MILD, least_count), *strong, *known]
