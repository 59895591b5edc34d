"""Apply priors to units, one block at a time, so that nothing of size draws × q is kept."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._input import Summary
from .._runtime import Floats, Mask
from ._atoms import Atoms, FittedPrior
from ._scaling import Scaling

_BLOCK_ATOMS = 2**16
_LEAST_BLOCK = 32


class Block(NamedTuple):
    """Some units' posteriors: μ is ``origin + scale·shift``, and σ² is in units of scale²."""

    units: slice
    origin: Floats
    scale: Floats
    exact: Mask  # μ is the origin, whatever the atoms say
    fixed_variance: Floats  # in the data's units; NaN where the atoms hold
    parts: list[Atoms]  # one for each prior


@dataclass(frozen=True, eq=False)
class Blend:
    """Fitted priors whose posteriors are mixed, with separate weights for means and variances."""

    scaling: Scaling
    priors: tuple[FittedPrior, ...]
    mean_weights: Floats
    variance_weights: Floats

    @classmethod
    def of_one(cls, scaling: Scaling, prior: FittedPrior) -> "Blend":
        """Wrap a single prior."""
        return cls(scaling, (prior,), np.ones(1), np.ones(1))

    def restricted(self, keep: Mask) -> "Blend":
        """Drop some priors."""
        priors = tuple(prior for prior, kept in zip(self.priors, keep, strict=True) if kept)
        return Blend(self.scaling, priors, self.mean_weights[keep], self.variance_weights[keep])

    def blocks(self, summary: Summary) -> Iterator[Block]:
        """Yield the posteriors of all the units, in order."""
        for units in block_slices(len(summary), self.priors):
            yield self._block(summary.take(units), units)

    def _block(self, raw: Summary, units: slice) -> Block:
        scaled, usable = self.scaling.apply(raw)
        exact, blank = self.scaling.exact(raw), ~raw.observed
        origin = np.where(blank, self.scaling.location, raw.mean)
        scale = np.full(len(raw), self.scaling.scale)
        fixed_variance = np.where(np.isinf(raw.df), raw.variance, np.where(exact, 0.0, np.nan))
        if usable.all():
            parts = [prior.atoms(scaled) for prior in self.priors]
            return Block(units, origin, scale, exact, fixed_variance, parts)

        stand_in = replace(
            scaled,
            n=np.where(usable, scaled.n, 1.0),
            mean=np.where(usable, scaled.mean, 0.0),
            variance=np.where(usable, scaled.variance, 1.0),
        )
        parts = [prior.atoms(stand_in) for prior in self.priors]
        alone = ~(usable | blank | exact)
        scale = np.where(alone & (raw.variance > 0), np.sqrt(raw.variance), scale)
        for prior, atoms in zip(self.priors, parts, strict=True):
            for field, value in zip(atoms, prior.blank_atoms(), strict=True):
                field[:, blank] = value
            _leave_alone(atoms, alone, raw)
        return Block(units, origin, scale, exact, fixed_variance, parts)


def block_slices(n_units: int, priors: Sequence[FittedPrior]) -> Iterator[slice]:
    """Cut the units into blocks whose atoms fit in a processor's cache."""
    step = max(_BLOCK_ATOMS // sum(int(prior.starts[-1]) for prior in priors), _LEAST_BLOCK)
    for start in range(0, n_units, step):
        yield slice(start, min(start + step, n_units))


def _leave_alone(atoms: Atoms, units: Mask, raw: Summary) -> None:
    # A unit beyond the reach of the prior keeps its own mean and variance, with a t interval.
    df = np.clip(raw.df[units], 1.0, 1e15)
    atoms.shift[:, units] = 0.0
    atoms.squared_scale[:, units] = 1.0 / raw.n[units]
    atoms.df[:, units] = df
    atoms.shape[:, units] = 0.5 * df + 1.0
    atoms.rate[:, units] = 0.5 * df


def mixed(weights: Floats, values: Sequence[Floats]) -> Floats:
    """Average one array from each prior."""
    return np.sum([w * value for w, value in zip(weights, values, strict=True) if w > 0], axis=0)


def posterior_means(blend: Blend, summary: Summary) -> tuple[Floats, Floats]:
    """Return the posterior means of μ and of σ², in one pass."""
    mean, variance = np.empty(len(summary)), np.empty(len(summary))
    for block in blend.blocks(summary):
        shift = mixed(blend.mean_weights, [atoms.mean_shift() for atoms in block.parts])
        mean[block.units] = block.origin + np.where(block.exact, 0.0, block.scale * shift)
        variance[block.units] = block.fixed_variance
        if (free := np.isnan(block.fixed_variance)).any():
            values = [atoms.mean_variance() for atoms in block.parts]
            value = mixed(blend.variance_weights, values) * block.scale * block.scale
            np.copyto(variance[block.units], value, where=free)
    return mean, variance
