"""The distributions of the means and of the variances of one block of units."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._runtime import Floats
from ._components import Components
from ._families import LogInverseGammas, Students
from ._mixture import Mixture

if TYPE_CHECKING:
    from ._blocks import Block


class Law:
    """Mixtures of components, in the data's units. Arguments have shape (points, units).

    A ``side`` of 1 asks about the lower tail, and one of −1 about the upper tail. A subclass has
    ``mean`` and ``std``, and supplies the mixture and the maps to its scale and back.
    """

    _mixture: Any
    _inward: Callable[..., Floats]
    _outward: Callable[..., Floats]

    def __init__(self, block: "Block", point: Floats) -> None:
        self._block, self._components = block, block.components
        self._point = point  # the value where it is certain, and elsewhere NaN
        self._free = np.isnan(point)

    def tail(self, x: Floats, side: Floats) -> Floats:
        """Return P(Y ≤ x) on side 1, and P(Y > x) on side −1."""
        certain = (self._point <= x) == (side > 0)
        return np.where(self._free, self._tail(x, side), certain) if self._free.any() else certain

    def quantile(self, p: Floats, side: Floats) -> Floats:
        """Return the value that has probability ``p`` ≤ ½ on that side."""
        if not self._free.any():
            return np.broadcast_to(self._point, p.shape)
        return np.where(self._free, self._quantile(p, side), self._point)

    def _tail(self, x: Floats, side: Floats) -> Floats:
        with np.errstate(over="ignore", divide="ignore"):
            return self._mixture.tail(self._inward(x), side)

    def _quantile(self, p: Floats, side: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return self._outward(self._mixture.quantile(p, side))


class MeanLaw(Law):
    """The distribution of μ: Student's t components, and under a point null a mass at 0."""

    def __init__(self, block: "Block", point_null: bool) -> None:
        super().__init__(block, np.where(block.exact, block.origin, np.nan))
        self._point_null, self._mean_shift = point_null, block.components.mean_shift()
        self._zero_mass = np.minimum(block.components.zero_mass(), 1.0) if point_null else 0.0
        # After a move, the null hypothesis is still about the shrunken mean.
        self._tested = MeanLaw(block.unmoved, True) if point_null and block.unmoved else None

    def mean(self) -> Floats:
        """Return the means."""
        return np.where(self._free, self._outward(self._mean_shift), self._point)

    def std(self) -> Floats:
        """Return the standard deviations."""
        variance = self._components.variance_of_mean(self._mean_shift)
        return np.where(self._free, self._block.scale * np.sqrt(variance), 0.0)

    def null_probability(self) -> Floats:
        """Return P(μ = 0)."""
        law = self._tested or self
        return np.where(law._free, law._zero_mass, law._point == 0)

    def sign_error_rate(self) -> Floats:
        """Return the smaller of P(μ ≤ 0) and P(μ ≥ 0)."""
        rate = self._zero_mass + (1.0 - self._zero_mass) * np.minimum(*self._about_zero)
        rate, move = np.where(self._free, rate, self._point == 0), self._block.move
        if self._tested is None or move is None or move.drift:
            return rate
        return np.maximum(self._tested.sign_error_rate(), rate * move.widened)

    @cached_property
    def _mixture(self) -> Mixture:
        weight, shift, squared_scale, df, _, _ = self._components
        return Students(weight * (squared_scale > 0), shift, squared_scale, df)

    @cached_property
    def _about_zero(self) -> tuple[Floats, Floats]:
        """P(μ < 0) and P(μ > 0), given that μ is not 0."""
        # The tail away from the mean is the one that can be tiny, so it is the one to compute.
        positive = self.mean() > 0
        side = np.where(positive, 1.0, -1.0)[None]
        away = super()._tail(np.zeros_like(side), side)[0]
        return np.where(positive, away, 1.0 - away), np.where(positive, 1.0 - away, away)

    def _tail(self, x: Floats, side: Floats) -> Floats:
        holds_zero = (x >= 0) == (side > 0)
        return (1.0 - self._zero_mass) * super()._tail(x, side) + self._zero_mass * holds_zero

    def _quantile(self, p: Floats, side: Floats) -> Floats:
        if not self._point_null:
            return super()._quantile(p, side)
        mass, rest = self._zero_mass, np.maximum(1.0 - self._zero_mass, 1e-300)
        before = rest * np.where(side > 0, *self._about_zero)
        at_zero = (before < p) & (p <= before + mass) | (mass == 1)
        # Elsewhere it is a quantile of the other components, which is sought in their smaller tail.
        share = np.where(at_zero, 0.0, np.where(p <= before, p, p - mass) / rest)
        values = super()._quantile(np.minimum(share, 1 - share), np.where(share > 0.5, -side, side))
        return np.where(at_zero, 0.0, values)

    def _inward(self, x: Floats) -> Floats:
        return (x - self._block.origin) / self._block.scale

    def _outward(self, y: Floats) -> Floats:
        return self._block.origin + self._block.scale * y


class VarianceLaw(Law):
    """The distribution of σ²: inverse gamma components. A known variance is a point mass."""

    def mean(self) -> Floats:
        """Return the means."""
        return np.where(self._free, self._in_data_units(self._own.mean_variance()), self._point)

    def std(self) -> Floats:
        """Return the standard deviations."""
        variance = self._own.variance_of_variance(self._own.mean_variance())
        return np.where(self._free, self._in_data_units(np.sqrt(variance)), 0.0)

    @property
    def _own(self) -> Components:
        """The components, which are one if they all share their distribution of σ²."""
        found = self._components
        return found._replace(weight=np.ones_like(found.rate)) if len(found.rate) == 1 else found

    @cached_property
    def _mixture(self) -> Mixture:
        return LogInverseGammas(self._own.weight, self._own.shape, self._own.rate)

    def _in_data_units(self, variance: Floats) -> Floats:
        return variance * self._block.noise_scale * self._block.noise_scale

    def _inward(self, x: Floats) -> Floats:
        return np.log(np.maximum(x, 0.0)) - 2.0 * np.log(self._block.noise_scale)

    def _outward(self, y: Floats) -> Floats:
        return np.exp(y + 2.0 * np.log(self._block.noise_scale))
