"""The posterior of the spread τ in the normal hierarchy: x ~ N(μ, v) and μ ~ N(centre, τ²·s)."""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp
from scipy.stats import iqr

from .._runtime import Floats

_NODES = 16
# Nodes this far below the best, in log density, carry no weight.
_NEGLIGIBLE = 6.0
# No population that a normal distribution could describe has a unit this many deviations out.
_WILD = 12.0


class Spreads(NamedTuple):
    """Nodes of the posterior. Their weights add up to the marginal likelihood."""

    log_weight: Floats
    variance: Floats  # τ²
    centre: Floats
    centre_variance: Floats

    def average(self, values: Floats) -> float:
        """Return the posterior mean of something that has a value at each node."""
        return float(np.exp(self.log_weight - logsumexp(self.log_weight)) @ values)

    @property
    def typical(self) -> float:
        """The square of the posterior mean of τ."""
        return self.average(np.sqrt(self.variance)) ** 2


def robust_variance(values: Floats) -> float:
    """Return the variance of the normal distribution that has the same interquartile range."""
    return float(iqr(values, scale="normal") ** 2)


def winsorised(x: Floats, noise: Floats) -> Floats:
    """Move wild units in, so that they cannot swamp a moment."""
    low, centre, high = np.percentile(x, [10, 50, 90], method="nearest")
    spread = ((high - low) / 2.56) ** 2 + np.maximum(noise, np.median(noise))
    return centre + np.clip(x - centre, -_WILD * np.sqrt(spread), _WILD * np.sqrt(spread))


def integrate_spread(
    x: Floats,
    noise: Floats,
    factor: Floats | float = 1.0,
    counts: Floats | float = 1.0,
    scatter: Floats | float = 0.0,
) -> Spreads:
    """Integrate over the centre and over τ, which both have flat priors.

    Far beyond the scatter of the data, τ's prior falls like a Cauchy, so that it is proper. An
    entry may stand for a bin of ``counts`` units, whose x have variance ``scatter``.
    """
    reach = 4.0 * (x.var() + np.median(noise))
    least = 0.1 / np.sum(counts / noise) ** 0.5
    ends = np.log([least, 10.0 * np.sqrt(reach)])
    for _ in range(3):  # Each round closes in on the nodes that matter.
        log_tau, step = np.linspace(ends[0], ends[1], _NODES, retstep=True)
        variance = np.exp(2.0 * log_tau)
        precision = 1.0 / (variance[:, None] * factor + noise)
        total = np.sum(counts * precision, axis=1)
        centre = precision @ (counts * x) / total
        squares = (x - centre[:, None]) ** 2 + scatter
        misfit = np.sum(counts * (precision * squares - np.log(precision)), axis=1)
        log_weight = log_tau - np.log1p(variance / reach) - 0.5 * (misfit + np.log(total))
        kept = log_tau[log_weight > log_weight.max() - _NEGLIGIBLE]
        if len(kept) > _NODES // 3:
            break
        ends = np.array([kept[0] - step, kept[-1] + step])
    return Spreads(log_weight + np.log(step), variance, centre, 1.0 / total)
