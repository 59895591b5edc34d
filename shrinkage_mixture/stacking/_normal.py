"""A normal prior of the means, whose variance τ²·(σ²)^tilt is integrated over."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logsumexp, softmax

from .._input import Summary
from .._noise import integrate_spread, tamed
from .._runtime import Floats, Ints
from .._storage import storable
from ..posterior import Components

# The powers of σ² that the spread may follow, and their prior weights. 1 is the conjugate prior.
_TILTS = {0.0: 0.7, 0.5: 0.12, 1.0: 0.1, -0.4: 0.08}
# Draws × units, and the most draws. Many units leave little doubt about τ.
_WORK, _MOST_DRAWS = 6000, 12
# The share of units that come from a Cauchy distribution instead, and so keep their own means.
_RARE = 1e-3


@storable("interim_normal_hierarchy")
@dataclass(frozen=True, eq=False)
class NormalHierarchy:
    """Equally likely draws. The tilt is about a log variance of ``middle``, and within bounds."""

    centre: Floats
    centre_doubt: Floats
    variance: Floats
    tilt: Floats
    middle: float
    low: float
    high: float

    @property
    def starts(self) -> Ints:
        """It counts as one draw: the atoms of the draws, and one for a unit far from them all."""
        return np.array([0, len(self.centre) + 1])

    @property
    def centre_variance(self) -> float:
        """The variance of the centre, which all units share."""
        return float(self.centre_doubt.mean())

    def components(self, summary: Summary) -> Components:
        """Return the posteriors of units whose variances are known."""
        noise, total = summary.variance / summary.n, self._total(summary)
        pull, distance = noise / total, summary.mean - self.centre[:, None]
        squared_scale = (1.0 - pull) * noise + pull**2 * self.centre_doubt[:, None]
        # The odds of the Cauchy against the t that the noise's tails make of the nearest draw.
        z = (distance**2 / total).min(axis=0)
        far = expit(np.log(_RARE) + 0.5 * (summary.df + 1) * np.log1p(z / summary.df) - np.log1p(z))
        weight = np.vstack([np.tile((1.0 - far) / len(pull), (len(pull), 1)), far])
        shift = np.vstack([-pull * distance, np.zeros(len(summary))])
        return _atoms(weight, shift, np.vstack([squared_scale, noise]))

    def log_scores(self, summary: Summary) -> Floats:
        """Return the log density of each fitted unit's mean given the others, times √(2π)."""
        total = self._total(summary)
        kept = np.maximum(1.0 - self.centre_doubt[:, None] / total, 1e-9)
        misfit = (summary.mean - self.centre[:, None]) ** 2 / (total * kept) + np.log(total / kept)
        return np.log(len(total)) - logsumexp(0.5 * misfit, axis=0)

    def pull(self, summary: Summary) -> Floats:
        """Return the share of each unit's distance from the centre that is taken for noise."""
        return np.mean(summary.variance / summary.n / self._total(summary), axis=0)

    def _total(self, summary: Summary) -> Floats:
        level = np.clip(np.log(summary.variance), self.low, self.high) - self.middle
        prior = self.variance[:, None] * np.exp(self.tilt[:, None] * level)
        return prior + summary.variance / summary.n

    def unobserved_components(self) -> Components:
        """Return the prior itself."""
        weight = np.append(np.full(len(self.centre), 1.0 / len(self.centre)), 0.0)
        shift = np.append(self.centre, 0.0)
        variance = np.append(self.variance + self.centre_doubt, 1.0)
        return _atoms(weight[:, None], shift[:, None], variance[:, None])


def _atoms(weight: Floats, shift: Floats, squared_scale: Floats) -> Components:
    ones = np.ones_like(weight)
    return Components(weight, shift, squared_scale, np.inf * ones, ones, ones)


def fit_hierarchy(summary: Summary) -> NormalHierarchy:
    """Integrate on a grid for each tilt, and keep the posterior's quantiles as draws."""
    noise, level = summary.variance / summary.n, np.log(summary.variance)
    low, middle, high = np.percentile(level, [1, 50, 99])
    x, level = tamed(summary.mean, noise), np.clip(level, low, high) - middle
    parts = []
    for tilt, chance in _TILTS.items():
        log_weight, variance, centre, doubt = integrate_spread(x, noise, np.exp(tilt * level))
        parts.append([log_weight + np.log(chance), centre, doubt, variance, 0.0 * centre + tilt])
    nodes = np.concatenate(parts, axis=1)
    log_weight, *fields = nodes[:, np.argsort(nodes[3], kind="stable")]
    size = int(np.clip(_WORK // len(summary), 1, _MOST_DRAWS))
    chosen = np.searchsorted(np.cumsum(softmax(log_weight)), (np.arange(size) + 0.5) / size)
    centre, doubt, variance, tilts = (field[chosen] for field in fields)
    return NormalHierarchy(centre, doubt, variance, tilts, float(middle), float(low), float(high))
