"""The likelihood of counts under conjugate components."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._runtime import Floats
from ..posterior import Family
from ._likelihood import Nodes, Update
from ._mixture import STEP


@dataclass(frozen=True, eq=False)
class CountLikelihood:
    """Events and sizes. A component has the link of its mean, and a variance on that scale.

    A unit moves each centre by its ``offset``, and turns a variance v into ``factor·v + added``.
    """

    nodes: Nodes
    family: Family
    events: Floats
    size: Floats
    offset: Floats | float = 0.0
    factor: Floats | float = 1.0
    added: Floats | float = 0.0

    def rough(self, centre: float) -> Floats:
        """Return the posterior links under one component of variance 1."""
        mean, _ = self.under(np.array(centre), np.ones(1), np.zeros(1)).moments()
        return self.family.link(mean) - self.offset

    def conjugate(self, centre: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """Return the parameters of each unit's conjugate prior."""
        return self.family.conjugate(self.offset + centre, self.factor * variance + self.added)

    def under(self, centre: Floats, variance: Floats, skewness: Floats) -> Update:
        """Update beta, gamma or beta prime components. The scores are forward differences."""
        family, data = self.family, (self.events, self.size)
        prior = self.conjugate(centre, variance)
        value = family.log_marginal(*prior, *data)

        def scores() -> tuple[Floats, ...]:
            by_centre = family.log_marginal(*self.conjugate(centre + STEP, variance), *data)
            by_variance = family.log_marginal(*self.conjugate(centre, variance * (1 + STEP)), *data)
            return (by_centre - value) / STEP, (by_variance - value) / STEP, np.zeros(1)

        return Update(np.exp(value), scores, lambda: family.moments(*family.updated(*prior, *data)))

    def outliers(self, centre: float, variance: float) -> tuple[Any, Any]:
        """Move it to within two events of each count."""
        size = np.where(self.size > 0, self.size, np.finfo(float).eps)
        low, high = (self.family.link((self.events + x) / size) for x in (-2.0, 2.0))
        return np.clip(centre, low - self.offset, high - self.offset), variance
