"""Where each unit stands under a shared prior, given what else is known about it."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._input import Summary
from .._runtime import Floats, Ints, Mask
from .._storage import storable


@storable("placement")
@dataclass(frozen=True, eq=False)
class Placement:
    """μ = centre + e + spread·θ and σ² = level·ω, where the prior describes (θ, ω).

    Every array has one entry for each unit. For counts, μ is the link of the rate.

    Attributes
    ----------
    centre
        In the data's units. Under a point null it must be 0.
    spread, level
        Positive factors.
    null_log_odds
        What is added to the prior log odds of an exact zero.
    centre_variance
        The variance of e, the normal error of the centre. None stands for 0.
    cluster, cluster_variance
        Units with the same code, other than −1, share a part of e. That part has this variance
        given the data of all units, their own included. None means that no units share any.
    """

    centre: Floats
    spread: Floats
    level: Floats
    null_log_odds: Floats
    centre_variance: Floats | None = None
    cluster: Ints | None = None
    cluster_variance: Floats | None = None

    @classmethod
    def neutral(cls, n_units: int) -> Self:
        """Return the placement that changes nothing."""
        return cls(*(np.full(n_units, value) for value in (0.0, 1.0, 1.0, 0.0)))

    def __len__(self) -> int:
        return len(self.centre)

    def take(self, units: slice | Ints | Mask) -> Self:
        """Select some units."""
        return replace(self, **{k: x[units] for k, x in vars(self).items() if x is not None})

    def added_variance(self, scale: float) -> Floats:
        """Return the variance of e, for a prior that describes θ in units of ``scale``."""
        variance = 0.0 if self.centre_variance is None else self.centre_variance
        return variance / (self.spread * scale) / (self.spread * scale)

    def standardize(self, summary: Summary) -> Summary:
        """Return what the data say about θ and ω. Its ``n`` no longer counts observations."""
        return replace(
            summary,
            mean=(summary.mean - self.centre) / self.spread,
            variance=summary.variance / self.level,
            n=summary.n * (self.spread**2 / self.level),
        )
