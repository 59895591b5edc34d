"""Apply a prior of means to one block of units at a time, so that no large table is kept."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from .._input import Summary
from .._runtime import Floats, Ints, Mask
from .._storage import storable
from ._components import Components, FittedPrior
from ._laws import Law, MeanLaw, VarianceLaw
from ._move import Move
from ._passes import Applied
from ._placement import Placement
from ._sampling import sample_means
from ._scaling import Scaling
from ._slices import with_links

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
    components: Components
    unmoved: "Block | None" = None  # the same units before a move
    move: Move | None = None

    def moved(self, move: Move) -> "Block":
        """Apply a move. Exact means and exact zeros become normal components like any other."""
        # The least variance keeps a shifted point mass from being taken for an exact zero.
        added = np.maximum(move.variance / self.scale**2, 1e-30)
        factor, before = np.where(self.exact, 0.0, move.factor), self.components
        own = factor**2 * before.squared_scale
        # The sum of a t and a normal has about Satterthwaite's degrees of freedom.
        df = before.df * (1.0 + added / np.maximum(own, 1e-100)) ** 2
        after = before._replace(shift=factor * before.shift, squared_scale=own + added, df=df)
        origin, exact = move.shift + move.factor * self.origin, self.exact & (move.variance == 0)
        return self._replace(origin=origin, exact=exact, components=after, unmoved=self, move=move)


@storable("scaled_prior")
@dataclass(frozen=True, eq=False)
class ScaledPrior:
    """A fitted prior, and the units of measure in which it was fitted.

    With ``point_null``, components of no spread are exact zeros, and the scaling's location is 0.
    """

    scaling: Scaling
    prior: FittedPrior
    point_null: bool = False

    quantity = "means"

    @property
    def block_size(self) -> int:
        """The number of units whose components fit in a processor's cache."""
        return block_size([self.prior] * getattr(self.prior, "depth", 1))

    def laws(self, raw: Summary, place: Placement | None, move: Move | None) -> tuple[Law, Law]:
        """Return the distributions of some units' means, and of their variances."""
        block = self.block(raw, place, move)
        return MeanLaw(block, self.point_null), VarianceLaw(block, block.fixed_variance)

    def sample(self, applied: Applied, size: int, rng: Generator) -> tuple[Floats, Floats]:
        """Return joint draws of the means and the variances, as (size, units)."""
        return sample_means(self, applied, size, rng)

    def population(self, placement: Placement | None) -> Components:
        """Return the prior as one column in the scaling's units, averaged over some places."""
        # The prior is the posterior of units that have no observation.
        scaling, size = self.scaling, 1 if placement is None else len(placement)
        none, missing = np.zeros(size), np.full(size, np.nan)
        linked, columns = replace(self, prior=with_links(self.prior)), []
        units = Applied(linked, Summary(none, missing, missing, none, False), placement)
        for _, part in units.cut(linked.block_size):
            origin, scale, noise_scale, _, _, a, *_ = linked.block(part.summary, part.placement)
            spread, level = scale / scaling.scale, (noise_scale / scaling.scale) ** 2
            centre = (origin - scaling.location) / scaling.scale + spread * a.shift
            of_mean = a.weight / size, centre, spread**2 * a.squared_scale, a.df
            columns.append(np.broadcast_arrays(*of_mean, a.shape, level * a.rate))
        return Components(*(field.reshape(-1, 1) for field in np.concatenate(columns, axis=2)))

    def block(self, raw: Summary, place: Placement | None, move: Move | None = None) -> Block:
        """Return the posteriors of some units."""
        place = place or Placement.neutral(len(raw))
        scaled, usable = self.scaling.apply(place.standardize(raw))
        exact, unobserved = self.scaling.exact(raw), ~raw.observed
        alone = ~(usable | unobserved | exact)
        origin = np.where(unobserved, place.centre + place.spread * self.scaling.location, raw.mean)
        own, std = alone & (raw.variance > 0), np.sqrt(raw.variance)
        scale = np.where(own, std, self.scaling.scale * place.spread)
        noise_scale = np.where(own, std, self.scaling.scale * np.sqrt(place.level))
        fixed = np.where(self.scaling.known(raw), raw.variance, np.where(exact, 0.0, np.nan))
        exact &= raw.observed | self.scaling.knows_unobserved
        scaled = replace(
            scaled,
            n=np.where(usable, scaled.n, 1.0),
            mean=np.where(usable, scaled.mean, 0.0),
            variance=np.where(usable, scaled.variance, 1.0),
            df=np.where(usable, scaled.df, np.inf if raw.known else 1.0),
        )
        prior, added = self.prior, place.added_variance(self.scaling.scale)
        found = prior.components(scaled, *[added] * bool(added.any()))
        if unobserved.any():
            found = _overwrite(found, unobserved, prior.unobserved_components())
            found.squared_scale[:, unobserved] += added[unobserved]
        if self.point_null:
            # Measured from 0, an exact zero stays exact in the data's units.
            origin = np.where(usable, 0.0, origin)
            shift = np.where(found.squared_scale == 0, 0.0, found.shift + scaled.mean)
            found = _favour_zero(found._replace(shift=shift), prior.starts, place.null_log_odds)
        found = _overwrite(found, alone, _own_components(found, raw, alone))
        block = Block(origin, scale, noise_scale, exact, fixed, found)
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
