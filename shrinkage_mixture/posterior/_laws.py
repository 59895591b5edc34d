"""The distributions of the means and of the variances of one block of units."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from .._runtime import Floats
from ._components import Components
from ._families import LogInverseGammas, Students
from ._mixture import Mixture

if TYPE_CHECKING:
    from ._blocks import Blend, Block


class Law(ABC):
    """Mixtures of components, in the data's units. Arguments have shape (points, units).

    A ``side`` of 1 asks about the lower tail, and one of −1 about the upper tail.
    """

    _student: bool

    def __init__(self, block: "Block", weights: Floats, point: Floats) -> None:
        self._block = block
        self._parts = [
            (w, components) for w, components in zip(weights, block.parts, strict=True) if w > 0
        ]
        self._point = point  # the value where it is certain, and elsewhere NaN
        self._free = np.isnan(point)

    @abstractmethod
    def mean(self) -> Floats:
        """Return the means."""

    @abstractmethod
    def std(self) -> Floats:
        """Return the standard deviations."""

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

    def _average(self, moment: Callable[[Components], Floats]) -> Floats:
        return np.sum([weight * moment(components) for weight, components in self._parts], axis=0)

    @cached_property
    def _mixture(self) -> Mixture:
        parts = [
            components._replace(weight=weight * components.weight)
            for weight, components in self._parts
        ]
        a = Components(*map(np.concatenate, zip(*parts, strict=True)))
        if self._student:
            return Students(a.weight * (a.squared_scale > 0), a.shift, a.squared_scale, a.df)
        return LogInverseGammas(a.weight, a.shape, a.rate)

    @abstractmethod
    def _inward(self, x: Floats) -> Floats:
        """Map values to the components' scale."""

    @abstractmethod
    def _outward(self, y: Floats) -> Floats:
        """Map values back to the data's units."""


class MeanLaw(Law):
    """The distribution of μ: Student's t components, and under a point null a mass at 0."""

    _student = True

    def __init__(self, block: "Block", blend: "Blend") -> None:
        super().__init__(block, blend.mean_weights, np.where(block.exact, block.origin, np.nan))
        self._point_null = blend.point_null
        # After a move, the null hypothesis is still about the shrunken mean.
        unmoved = block.unmoved if blend.point_null else None
        self._tested = None if unmoved is None else MeanLaw(unmoved, blend)

    def mean(self) -> Floats:
        return np.where(self._free, self._outward(self._mean_shift), self._point)

    def std(self) -> Floats:
        variance = self._average(lambda components: components.variance_of_mean(self._mean_shift))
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
    def _mean_shift(self) -> Floats:
        return self._average(Components.mean_shift)

    @cached_property
    def _about_zero(self) -> tuple[Floats, Floats]:
        """P(μ < 0) and P(μ > 0), given that μ is not 0."""
        # The tail away from the mean is the one that can be tiny, so it is the one to compute.
        positive = self.mean() > 0
        side = np.where(positive, 1.0, -1.0)[None]
        away = super()._tail(np.zeros_like(side), side)[0]
        return np.where(positive, away, 1.0 - away), np.where(positive, 1.0 - away, away)

    @cached_property
    def _zero_mass(self) -> Floats:
        if not self._point_null:
            return np.zeros(len(self._point))
        return np.minimum(self._average(Components.zero_mass), 1.0)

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

    _student = False

    def __init__(self, block: "Block", blend: "Blend") -> None:
        super().__init__(block, blend.variance_weights, block.fixed_variance)
        self._parts = [
            (w, a._replace(weight=np.ones_like(a.rate)) if len(a.rate) == 1 else a)
            for w, a in self._parts
        ]

    def mean(self) -> Floats:
        if not self._free.any():
            return self._point
        return np.where(self._free, self._in_data_units(self._mean), self._point)

    def std(self) -> Floats:
        variance = self._average(lambda components: components.variance_of_variance(self._mean))
        return np.where(self._free, self._in_data_units(np.sqrt(variance)), 0.0)

    @cached_property
    def _mean(self) -> Floats:
        return self._average(Components.mean_variance)

    def _in_data_units(self, variance: Floats) -> Floats:
        return variance * self._block.noise_scale * self._block.noise_scale

    def _inward(self, x: Floats) -> Floats:
        return np.log(np.maximum(x, 0.0)) - 2.0 * np.log(self._block.noise_scale)

    def _outward(self, y: Floats) -> Floats:
        return np.exp(y + 2.0 * np.log(self._block.noise_scale))
