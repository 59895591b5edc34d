"""Apply priors to units, one block at a time, so that nothing of size draws × q is kept."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.random import Generator

from .._input import Summary
from .._runtime import Floats, Ints, Mask
from .._storage import storable
from ._components import Components, FittedPrior
from ._laws import MeanLaw, VarianceLaw
from ._move import Move
from ._placement import Placement
from ._sampling import sample_means
from ._scaling import Scaling

if TYPE_CHECKING:
    from ._passes import Applied

_BLOCK_COMPONENTS = 2**16
_LEAST_BLOCK = 32
# Odds beyond e to this power are certainty, and their products stay finite.
_MOST_LOG_ODDS = 200.0

NO_POINT_NULL = (
    "This prior gives no weight to means of exactly 0. Fit StackedShrinker(point_null=True) to "
    "get null probabilities."
)


class Block(NamedTuple):
    """Some units' posteriors: μ is ``origin + scale·shift``, and σ² is in ``noise_scale``²."""

    origin: Floats  # 0 wherever a component is an exact zero
    scale: Floats
    noise_scale: Floats
    exact: Mask  # μ is the origin, whatever the components say
    fixed_variance: Floats  # in the data's units; NaN where the components hold
    parts: list[Components]  # one for each prior
    unmoved: "Block | None" = None  # the same units before a move
    move: Move | None = None

    def moved(self, move: Move) -> "Block":
        """Apply a move. Exact means and exact zeros become normal components like any other."""
        # The least variance keeps a shifted point mass from being taken for an exact zero.
        added = np.maximum(move.variance / self.scale**2, 1e-30)
        factor = np.where(self.exact, 0.0, move.factor)
        parts = []
        for part in self.parts:
            own = factor**2 * part.squared_scale
            # The sum of a t and a normal has about Satterthwaite's degrees of freedom.
            df = part.df * (1.0 + added / np.maximum(own, 1e-100)) ** 2
            parts.append(part._replace(shift=factor * part.shift, squared_scale=own + added, df=df))
        origin, exact = move.shift + move.factor * self.origin, self.exact & (move.variance == 0)
        return self._replace(origin=origin, exact=exact, parts=parts, unmoved=self, move=move)


@storable("blend")
@dataclass(frozen=True, eq=False)
class Blend:
    """Fitted priors whose posteriors are mixed, with separate weights for means and variances.

    With ``point_null``, components of no spread are exact zeros, and the scaling's location is 0.
    """

    scaling: Scaling
    priors: tuple[FittedPrior, ...]
    mean_weights: Floats
    variance_weights: Floats
    point_null: bool = False

    quantity = "means"

    @classmethod
    def of_one(cls, scaling: Scaling, prior: FittedPrior, point_null: bool = False) -> "Blend":
        """Wrap a single prior."""
        return cls(scaling, (prior,), np.ones(1), np.ones(1), point_null)

    def restricted(self, keep: Mask) -> "Blend":
        """Drop some priors."""
        return replace(
            self,
            priors=tuple(prior for prior, kept in zip(self.priors, keep, strict=True) if kept),
            mean_weights=self.mean_weights[keep],
            variance_weights=self.variance_weights[keep],
        )

    @property
    def block_size(self) -> int:
        """The number of units whose components fit in a processor's cache."""
        return block_size(self.priors)

    def laws(
        self, raw: Summary, place: Placement | None, move: Move | None
    ) -> tuple[MeanLaw, VarianceLaw]:
        """Return the distributions of some units' means, and of their variances."""
        block = self.block(raw, place, move)
        return MeanLaw(block, self), VarianceLaw(block, self)

    def sample(self, applied: "Applied", size: int, rng: Generator) -> tuple[Floats, Floats]:
        """Return joint draws of the means and the variances, as (size, units)."""
        return sample_means(self, applied, size, rng)

    def block(self, raw: Summary, place: Placement | None, move: Move | None = None) -> Block:
        """Return the posteriors of some units."""
        place = place or Placement.neutral(len(raw))
        scaled, usable = self.scaling.apply(place.standardize(raw))
        exact, unobserved = self.scaling.exact(raw), ~raw.observed
        alone = ~(usable | unobserved | exact)
        origin = np.where(unobserved, place.centre + place.spread * self.scaling.location, raw.mean)
        own = alone & (raw.variance > 0)
        scale, noise_scale = (
            np.where(own, np.sqrt(raw.variance), self.scaling.scale * factor)
            for factor in (place.spread, np.sqrt(place.level))
        )
        fixed_variance = np.where(
            self.scaling.known(raw), raw.variance, np.where(exact, 0.0, np.nan)
        )
        scaled = replace(
            scaled,
            n=np.where(usable, scaled.n, 1.0),
            mean=np.where(usable, scaled.mean, 0.0),
            variance=np.where(usable, scaled.variance, 1.0),
            df=np.where(usable, scaled.df, np.inf if raw.known else 1.0),
        )
        parts, added = [], place.added_variance(self.scaling.scale)
        for prior in self.priors:
            components = prior.components(scaled, *[added] * bool(added.any()))
            if unobserved.any():
                components = _overwrite(components, unobserved, prior.unobserved_components())
                components.squared_scale[:, unobserved] += added[unobserved]
            if self.point_null:
                # Measured from 0, an exact zero stays exact in the data's units.
                shift = np.where(components.squared_scale == 0, 0.0, components.shift + scaled.mean)
                components = _favour_zero(
                    components._replace(shift=shift), prior.starts, place.null_log_odds
                )
            parts.append(_overwrite(components, alone, _own_components(components, raw, alone)))
        if self.point_null:
            origin = np.where(usable, 0.0, origin)
        block = Block(origin, scale, noise_scale, exact, fixed_variance, parts)
        return block if move is None else block.moved(move)


def block_size(priors: Sequence[FittedPrior]) -> int:
    """Return the number of units in a block."""
    return max(_BLOCK_COMPONENTS // sum(int(prior.starts[-1]) for prior in priors), _LEAST_BLOCK)


def _overwrite(components: Components, units: Mask, new: Sequence[Floats | float]) -> Components:
    if not units.any():
        return components
    fields = [np.array(field) for field in components]
    for field, value in zip(fields, new, strict=True):
        field[:, units] = value
    return Components(*fields)


def _own_components(components: Components, raw: Summary, units: Mask) -> list[Floats | float]:
    # A unit beyond the reach of the prior keeps its own mean and variance, with a t interval.
    df = np.clip(raw.df[units], 1.0, 1e15)
    return [components.weight[:, units], 0.0, 1.0 / raw.n[units], df, 0.5 * df + 1.0, 0.5 * df]


def _favour_zero(components: Components, starts: Ints, log_odds: Floats) -> Components:
    """Add to the log odds of an exact zero, within each draw of the prior."""
    if not log_odds.any():
        return components
    odds = np.exp(np.clip(log_odds, -_MOST_LOG_ODDS, _MOST_LOG_ODDS))
    weight = components.weight * np.where(components.squared_scale == 0, odds, 1.0)
    totals = np.add.reduceat(weight, starts[:-1]) * (len(starts) - 1)
    return components._replace(weight=weight / totals.repeat(np.diff(starts), axis=0))
