"""Where each unit stands under a shared prior, given what else is known about it."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from .._input import Summary
from .._runtime import Floats, Ints, Mask
from .._storage import storable


@storable("placement")
@dataclass(frozen=True, eq=False)
class Placement:
    """μ = centre + spread·θ and σ² = level·ω, where the prior describes (θ, ω).

    Every array has one entry for each unit.

    Attributes
    ----------
    centre
        In the data's units. Under a point null it must be 0.
    spread, level
        Positive factors. The uncertainty about the centre is part of the spread.
    null_log_odds
        What is added to the prior log odds of an exact zero.
    """

    centre: Floats
    spread: Floats
    level: Floats
    null_log_odds: Floats

    @classmethod
    def neutral(cls, n_units: int) -> Self:
        """Return the placement that changes nothing."""
        return cls(*(np.full(n_units, value) for value in (0.0, 1.0, 1.0, 0.0)))

    def __len__(self) -> int:
        return len(self.centre)

    def take(self, units: slice | Ints | Mask) -> Self:
        """Select some units."""
        return type(self)(*(getattr(self, field.name)[units] for field in fields(self)))

    def standardize(self, summary: Summary) -> Summary:
        """Return what the data say about θ and ω. Its ``n`` no longer counts observations."""
        return replace(
            summary,
            mean=(summary.mean - self.centre) / self.spread,
            variance=summary.variance / self.level,
            n=summary.n * (self.spread**2 / self.level),
        )
