"""One normal distribution of the means, whose centre and spread are integrated over."""

from typing import NamedTuple

import numpy as np

from .._likelihoods import NormalLikelihood
from .._noise import integrate_spread, winsorised
from .._runtime import Floats
from ._importance import resample
from ._normals import NormalMixture

# The powers of σ² that the means' variance may follow, and their prior weights. 1 is conjugate.
_TILTS = {0.0: 0.7, 0.5: 0.1, 1.0: 0.1, -0.7: 0.1}
# The share of units in the outlier component, before any data.
OUTLIER_SHARE = 1e-3


class Hierarchy(NamedTuple):
    """Quantiles of the posterior of the spread, as fits, and the variance of the centre."""

    mixture: NormalMixture
    centre_variance: float

    def held_out_scores(self, units: NormalLikelihood) -> Floats:
        """Return the log density of each fitted unit given the others, by importance weighting."""
        terms = self.mixture.terms(units)
        kept = np.maximum(1.0 - self.centre_variance * terms.precision, 0.01)  # 1 less the leverage
        precision = terms.precision / kept
        density = np.exp(-0.5 * (terms.distance**2 + units.scatter) * precision)
        joint = units.weight * density * kept * np.sqrt(precision / (2.0 * np.pi))
        return -np.log(np.mean(1.0 / terms._replace(joint=joint).density(), axis=0))


def fit_hierarchy(units: NormalLikelihood, size: int) -> Hierarchy:
    """Integrate on a grid for each tilt, and keep ``size`` quantiles of the spread's posterior."""
    x = units.average(units.estimate)
    noise = units.average(units.noise + (units.estimate - x) ** 2)
    x, typical = winsorised(x, noise), float(units.quantile(noise, 0.5))
    parts = []
    for tilt, chance in _TILTS.items():
        factor = units.average(np.exp(tilt * units.level))
        log_weight, variance, *centre = integrate_spread(
            x, noise, factor, units.counts, units.scatter
        )
        # τ is half-Cauchy beforehand, with the typical standard error as its scale.
        log_weight += np.log(chance) - np.log1p(variance / typical)
        parts.append([log_weight, variance, *centre, np.full(len(variance), tilt)])
    nodes = np.concatenate(parts, axis=1)
    # The tilts' grids share nodes, whose order must not depend on rounding errors.
    log_weight, *fields = nodes[:, np.argsort(np.log(nodes[1]).round(9), kind="stable")]
    chosen = resample(log_weight, size)
    variance, centre, centre_variance, tilts = (field[chosen, None] for field in fields)
    none = np.zeros((size, 1))
    outliers = np.full(size, OUTLIER_SHARE), centre.mean(), np.sqrt(variance.mean() + typical)
    mixture = NormalMixture(none + 1.0, none, centre, none, variance, tilts, *outliers)
    return Hierarchy(mixture, float(centre_variance.mean()))
