"""What the fitter asks of a likelihood, and the likelihood of a normal estimate.

Arrays run over (draws, components, nodes, units), and leading axes may be left out. A node is one
value of a unit's own nuisance parameter, such as its variance, which is integrated by quadrature.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._runtime import Floats


class Nodes(NamedTuple):
    """The nodes' weights, which sum to 1 for each unit, and what the prior may depend on."""

    weight: Floats
    log_noise: Floats  # the log variance of one observation; for counts, minus the log size
    log_size: Floats  # the log number of observations
    null_log_odds: Floats | float = 0.0  # added to the log odds of an exact zero


class Update(NamedTuple):
    """The units' data under some components. The two functions are called only when needed.

    Attributes
    ----------
    density
        The marginal density of the data, up to a factor that is the same for all components.
    scores
        The derivatives of its logarithm by the centre, the log variance and the skewness.
    moments
        The posterior mean and variance.
    """

    density: Floats
    scores: Callable[[], tuple[Floats, ...]]
    moments: Callable[[], tuple[Floats, Floats]]


class Likelihood(Protocol):
    """The data of some units, given a component of the prior."""

    @property
    def nodes(self) -> Nodes:
        """The quadrature."""

    def rough(self, centre: float) -> Floats:
        """Return a finite estimate for each unit on the components' scale, where clusters start."""

    def under(self, centre: Floats, variance: Floats, skewness: Floats) -> Update:
        """Update the components that have these centres and variances."""

    def outliers(self, centre: float, variance: float) -> tuple[Any, Any]:
        """Return the centre and the variance of a wide component that reaches each unit's data."""


@dataclass(frozen=True, eq=False)
class NormalLikelihood:
    """At each node, the estimate is N(μ + g·shift, noise·(1 − g²·explained)) for a skewness g.

    g is cut to leave the share ``least`` of the noise. ``added`` is a variance that every component
    gains: that of the error in a unit's predicted centre.
    """

    nodes: Nodes
    estimate: Floats
    noise: Floats
    added: Floats | float = 0.0
    shift: Floats | float = 0.0
    explained: Floats | float = 0.0
    least: float = 0.0

    @cached_property
    def _most_skewness(self) -> Floats:
        return np.sqrt((1.0 - self.least) / (self.explained + np.finfo(float).eps))

    def rough(self, centre: float) -> Floats:
        """Return the estimates."""
        return self.estimate

    def under(self, centre: Floats, variance: Floats, skewness: Floats) -> Update:
        """Update normal components."""
        g = np.minimum(np.maximum(skewness, -self._most_skewness), self._most_skewness)
        estimate, noise = self.estimate - g * self.shift, self.noise * (1 - g * g * self.explained)
        distance, precision = estimate - centre, 1.0 / (variance + self.added + noise)
        by_centre = distance * precision

        def scores() -> tuple[Floats, ...]:
            twice = by_centre * by_centre - precision
            by_skewness = by_centre * self.shift - twice * (self.noise * (g * self.explained))
            return by_centre, twice * (0.5 * variance), by_skewness * (g == skewness)

        def moments() -> tuple[Floats, Floats]:
            shrinkage = noise * precision
            return estimate - shrinkage * distance, shrinkage * (variance + self.added)

        return Update(np.exp(-0.5 * by_centre * distance) * np.sqrt(precision), scores, moments)

    def outliers(self, centre: float, variance: float) -> tuple[Any, Any]:
        """Widen it by the squared distance that two of the largest standard errors leave."""
        beyond = (self.estimate - centre) ** 2 - (2.0 * np.sqrt(self.noise.max(axis=0))) ** 2
        return centre, variance + np.maximum(beyond, 0.0)
