"""A change that is made to the means after shrinkage, such as a forecast's drift."""

from dataclasses import dataclass
from typing import Self

from .._runtime import Floats, Ints
from .._storage import storable


@storable("move")
@dataclass(frozen=True, eq=False)
class Move:
    """Each unit's μ becomes shift + factor·μ + N(0, variance), in the data's units.

    Under a point null the sign is that of μ before the move, unless the units ``drift``.
    """

    shift: Floats
    variance: Floats
    factor: Floats
    drift: bool = False

    def take(self, units: slice | Ints) -> Self:
        """Select some units."""
        return type(self)(self.shift[units], self.variance[units], self.factor[units], self.drift)
