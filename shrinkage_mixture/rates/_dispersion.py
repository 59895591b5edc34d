"""How much more a unit's repeated counts vary than Poisson allows.

One count with the mean m has the variance e·(m + α·m²). The negative binomial law takes α exactly.
The *excess* e divides a unit's events and its exposure alike, as in a quasi-likelihood. It is a
common value, or more for a unit whose own counts show more.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from .._input import Summary
from .._runtime import Floats
from .._storage import storable
from ._counts import Counts


@storable("rate_dispersion")
@dataclass(frozen=True)
class Dispersion:
    """The common excess, α, and the variance between units of their excess over the common one."""

    excess: float = 1.0
    alpha: float = 0.0
    between: float = 0.0

    def excess_of(self, counts: Counts) -> Floats:
        """Return each unit's excess, unless it is given. Its counts weigh by their credibility."""
        if counts.excess is not None:
            return counts.excess
        summary = counts.summary
        excess, telling = np.full(len(summary), self.excess), _telling(summary)
        ratio, within = self._ratios(summary.take(telling))
        credibility = self.between / (self.between + within)
        excess[telling] *= 1.0 + credibility * np.maximum(ratio - 1.0, 0.0)
        return excess

    def _ratios(self, summary: Summary) -> tuple[Floats, Floats]:
        """Return each sample variance over its expectation given the mean, and that one's noise."""
        square = self.excess * self.alpha
        expected = summary.mean * (self.excess + square * summary.mean) / (1.0 + square / summary.n)
        return summary.variance / expected, 2.0 / summary.df * (1.0 + square / (1.0 + square))


def _telling(summary: Summary) -> np.ndarray:
    return (summary.df > 0) & (summary.mean > 0)


def fit_dispersion(summary: Summary) -> Dispersion:
    """Fit the sample variances to the means, by the quasi-likelihood of a chi-square."""
    units = summary.take(_telling(summary))
    units = units.take(np.lexsort((units.variance, units.mean))).subsample()
    several = units.n * units.mean > 1
    if not several.any():
        return Dispersion()
    typical, share = np.median(units.mean), units.df / units.df.sum()
    # A variance that is itself estimated widens an interval by about this much, as in Student's t.
    index = units.variance / units.mean * (1.0 + 2.0 / units.df.sum())

    def terms(x: Floats) -> tuple[float, float]:
        return np.exp(x[0]), np.expm1(x[1]) / typical

    def loss(x: Floats) -> float:
        excess, square = terms(x)
        expected = (excess + square * units.mean) / (1.0 + square / units.n)
        return share @ (index / expected + np.log(expected))

    # α/n is the odds that two events share a row, which so many units can only put so high.
    most = np.log1p(several.sum() * np.median(units.n) * typical)
    start = np.log(max(share @ index, 1.0))
    bounds = [(0.0, np.log(max(index.max(), 1.0))), (0.0, most)]
    fits = (minimize(loss, x, bounds=bounds) for x in ([start, 0.0], [0.0, min(start, most)]))
    excess, square = terms(min(fits, key=lambda fit: fit.fun).x)
    common = Dispersion(float(excess), float(square / excess))
    ratio, within = common._ratios(units)
    between = share @ ((ratio - share @ ratio) ** 2 - within)
    return Dispersion(common.excess, common.alpha, max(float(between), 0.0))
