"""How a unit's mean follows its variance and its number of observations.

The link to the variance is linear in log σ², σ or σ², and the link to the size is linear in its
logarithm. Each may be absent, and the estimate is the average over those models. A sample variance
shares noise with its mean, so its slope is believed only beyond what that could leave behind.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import boxcox, expit, logsumexp, softmax

from .._likelihoods import NormalLikelihood
from .._noise import integrate_spread, winsorised
from .._runtime import Floats
from .._storage import storable

# The powers of σ² that the means may follow, where 0 stands for the logarithm.
_POWERS = np.array([0.0, 0.5, 1.0])
# A link that exists is expected to explain this share of the variance of the means, which may
# exceed its estimate by the second share of the noise's.
_EXPLAINED, _UNSEEN = 0.5, 0.1
# The log odds of each link before any data. A false one costs a few units about 5% in error.
_LOG_ODDS = (-1.0, -4.0)
# The share of the units at each end beyond which the links are flat.
ENDS = np.array([0.005, 0.995])


@storable("links")
@dataclass(frozen=True, eq=False)
class Links:
    """A regression on the powers of σ², and lastly on the log size."""

    powers: Floats
    size_range: Floats
    size_moments: Floats  # the mean and the variance of the fitted units' log sizes
    centre: Floats
    slope: Floats
    covariance: Floats  # of the slopes

    def predictors(self, level: Floats, log_size: Floats) -> Floats:
        """Return the (predictors, nodes, units) values, about their centres."""
        size = np.broadcast_to(np.clip(log_size, *self.size_range), level.shape)
        powers = boxcox(np.exp(level), self.powers[:, None, None])
        return np.concatenate([powers, size[None]]) - self.centre[:, None, None]

    def offsets(self, level: Floats, weight: Floats, log_size: Floats) -> tuple[Floats, Floats]:
        """Return what the links add at each node, and the variance that the slopes give it."""
        predictors = self.predictors(level, log_size)
        expected = np.sum(weight * predictors, axis=1)
        variance = np.einsum("pj,pq,qj->j", expected, self.covariance, expected)
        return np.einsum("p,pgj->gj", self.slope, predictors), np.maximum(variance, 0.0)

    def derivative(self, level: Floats) -> Floats:
        """Return the slope of the links against log σ², at each node."""
        return np.tensordot(self.slope[:-1], np.exp(self.powers[:, None, None] * level), 1)

    def absent(self) -> Self:
        """Return links that add nothing."""
        return replace(self, slope=0.0 * self.slope, covariance=0.0 * self.covariance)


def fit_links(units: NormalLikelihood, log_size: Floats, shared: Floats) -> Links:
    """Fit each link in turn, given the other and the spread that both leave.

    ``shared`` is the covariance that may be left between the errors in a mean and in its log σ².
    """
    size, counts = len(_POWERS) + 1, units.counts
    ends = units.quantile(log_size, ENDS)
    moments = np.cov(np.clip(log_size, *ends), aweights=counts, ddof=0)
    moments = np.array([np.average(np.clip(log_size, *ends), weights=counts), moments])
    slope, covariance = np.zeros(size), np.zeros((size, size))
    links = Links(_POWERS, ends, moments, np.zeros(size), slope, covariance)
    at_nodes = links.predictors(units.level, log_size)
    expected, noise = units.average(at_nodes), units.average(units.noise)
    uncertainty = units.variance(at_nodes)
    derivative = units.average(np.exp(_POWERS[:, None, None] * units.level))
    leftover = np.vstack([derivative * shared, 0.0 * shared])
    x, whole = winsorised(units.estimate[0], noise), 0.0
    for _ in range(2):
        total = noise + units.variance(np.tensordot(slope, at_nodes, 1))
        spread = integrate_spread(x - slope @ expected, total, 1.0, counts, units.scatter).typical
        whole = whole or spread + _UNSEEN * float(units.quantile(noise, 0.5))
        weight = counts / (spread + total)
        centre = expected @ weight / weight.sum()
        for link, log_odds in zip((slice(0, -1), slice(-1, None)), _LOG_ODDS, strict=True):
            slope[link], u = 0.0, expected[link] - centre[link, None]
            if np.ptp(u[0]) < 1e-6:
                continue
            rest = x - slope @ expected
            rest -= np.average(rest, weights=weight)
            information = u**2 @ weight
            seen = u @ (weight * rest) / information
            # The slope's variance is the model's, or the sandwich estimate if that is larger.
            squares = (rest - seen[:, None] * u) ** 2 + units.scatter
            sampling = np.maximum((u**2 * squares) @ (weight**2 / counts), information)
            visible = np.average(u**2, axis=1, weights=counts)[:, None]
            reliability = visible / (visible + uncertainty[link])
            artefact = (reliability * leftover[link]) @ weight
            slab = _EXPLAINED * whole / np.average(visible + uncertainty[link], 1, counts)
            error = (sampling + artefact**2) / information**2
            slope[link], covariance[link, link] = _averaged(
                log_odds, seen, error, slab, information
            )
    return replace(links, centre=centre)


def _averaged(
    log_odds: float, seen: Floats, error: Floats, slab: Floats, information: Floats
) -> tuple[Floats, Floats]:
    """Return the mean and covariance of slopes of which at most one is not 0, but N(0, slab)."""
    share = slab / (slab + error)
    penalty = 0.5 * np.log(error / (slab + error))
    evidence = logsumexp(0.5 * share * seen**2 / error + penalty) - np.log(len(seen))
    chance = expit(log_odds + evidence) * softmax(0.5 * share * seen**2 * information + penalty)
    mean = chance * share * seen
    return mean, np.diag(chance * share * (error + share * seen**2)) - np.outer(mean, mean)
