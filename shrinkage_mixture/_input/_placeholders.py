"""Standard errors so large that they stand for infinity.

People code a missing estimate as 0 with an error of a million. Such a unit says nothing of its
mean, yet it would set the typical variance, and any link from variances to means would be
carried out to it. It is told from a merely noisy unit by a gap: its error is many times larger
than anything that the more precise units show, and its estimate needs no more than that error.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc, ndtri, stdtr

from .._runtime import Floats
from .._storage import storable
from ._summary import LARGEST_DF, SUBSAMPLE, Summary, spread_out

# An error of this many times the more precise units' spread gives a weight under 1/400.
_GAP = 20.0
# An estimate this many of its own errors from the centre says something, however large they are.
_FAR = 4.5
# Estimates whose root mean square z-score is under this did not come with their stated noise.
_LEAST_Z = 0.01
# The level of the chi-square test by which noisy units show that they have means of their size.
_LEVEL = 1e-3
# Units that scatter as their errors say are set aside only beside this many others, or a majority.
_ENOUGH = 10


@storable("placeholder_rule")
@dataclass(frozen=True)
class PlaceholderRule:
    """Errors above ``ceiling`` are infinite, unless the estimate is far from ``centre``."""

    centre: float = 0.0
    ceiling: float = np.inf

    def apply(self, summary: Summary) -> Summary:
        """Mark the placeholders as unobserved, each by its own figures. Known variances stay."""
        error = _errors(summary)
        ignored = (error > self.ceiling) & (np.abs(summary.mean - self.centre) < _FAR * error)
        if summary.ties or not ignored.any():  # Variances that we computed from rows are no codes.
            return summary
        forgotten = ignored & ~summary.is_known
        variance = np.where(forgotten, np.nan, summary.variance)
        df = np.where(forgotten, 0.0, summary.df)
        return replace(summary.without_means(ignored), variance=variance, df=df)


def fit_placeholder_rule(summary: Summary) -> PlaceholderRule:
    """Admit the units from the most precise on, until a gap beyond which there is only noise."""
    error = _errors(summary)
    order = np.flatnonzero(error > 0)
    if summary.ties or not len(order):
        return PlaceholderRule()
    order = order[spread_out(len(order), SUBSAMPLE)]
    order = order[np.argsort(error[order])]
    x, error, df = summary.mean[order], error[order], summary.df[order]

    ceiling = _GAP * error[0]
    while True:
        size = int(np.searchsorted(error, ceiling, side="right"))
        centre = float(np.median(x[:size]))
        ceiling = max(ceiling, _GAP * _spread(np.abs(x[:size] - centre), error[:size]))
        if size == len(x):
            break
        if error[size] > ceiling:
            # The others are judged in bins of like errors, so that one cannot hide another.
            bins = (np.log(error[size:]) - np.log(error[size])) // np.log(_GAP)
            t = np.clip(x[size:] - centre, -_FAR * error[size:], _FAR * error[size:]) / error[size:]
            has_enough = len(np.unique(x[:size])) >= min(_ENOUGH, len(t) + 1)
            members = (bins == i for i in np.unique(bins))
            if all(_says_nothing(t[i], df[size:][i], has_enough) for i in members):
                break
            ceiling = error[size:][bins == 0][-1]
    return PlaceholderRule(centre, float(ceiling))


def _errors(summary: Summary) -> Floats:
    return np.sqrt(summary.variance / np.where(summary.observed, summary.n, np.nan))


def _spread(distance: Floats, error: Floats) -> float:
    """Return the 95th percentile of the distances, or the largest that noise explains.

    By the second, a long tail of errors leaves no gap. A precise outlier counts in neither.
    """
    return float(max(np.quantile(distance, 0.95), np.max(np.minimum(distance, _FAR * error))))


def _says_nothing(t: Floats, df: Floats, has_enough: bool) -> bool:
    """Whether these t statistics are all but constant, or look like pure noise."""
    z = ndtri(stdtr(np.minimum(df, LARGEST_DF), t))
    return bool(np.mean(t * t) < _LEAST_Z**2 or (has_enough and chdtrc(len(z), z @ z) > _LEVEL))
