"""A change that is made to the means after shrinkage, such as a forecast's drift."""

from dataclasses import dataclass
from typing import Self

from .._runtime import Floats, Ints
from .._storage import storable


@storable("move")
@dataclass(frozen=True, eq=False)
class Move:
    """Each unit's μ becomes shift + factor·μ + N(0, variance), in the data's units.

    Under a point null the sign is that of μ before the move, unless the units ``drift``. If
    their posteriors are only ``widened``, the sign is as doubtful as it is before or after.
    """

    shift: Floats
    variance: Floats
    factor: Floats
    drift: bool = False
    widened: bool = False

    def take(self, units: slice | Ints) -> Self:
        """Select some units."""
        arrays = self.shift[units], self.variance[units], self.factor[units]
        return type(self)(*arrays, self.drift, self.widened)
