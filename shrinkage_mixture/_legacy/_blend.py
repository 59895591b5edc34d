"""Several priors whose posteriors are mixed, with separate weights for means and variances."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator

from .._runtime import Floats
from .._storage import storable
from ..posterior import (
    Components,
    MeanLaw,
    ScaledPrior,
    Scaling,
    VarianceLaw,
    block_size,
    with_links,
)


@storable("blend")
@dataclass(frozen=True, eq=False)
class Blend:
    """It answers what a `ScaledPrior` does."""

    scaling: Scaling
    priors: tuple[Any, ...]
    mean_weights: Floats
    variance_weights: Floats
    point_null: bool = False

    quantity = "means"

    @property
    def block_size(self) -> int:
        return block_size(self.priors)

    @property
    def _each(self) -> list[ScaledPrior]:
        return [ScaledPrior(self.scaling, prior, self.point_null) for prior in self.priors]

    def laws(self, *units: Any) -> tuple[MeanLaw, VarianceLaw]:
        blocks = [prior.block(*units) for prior in self._each]
        of_mean, of_variance = (
            _joined(blocks, weights) for weights in (self.mean_weights, self.variance_weights)
        )
        return MeanLaw(of_mean, self.point_null), VarianceLaw(of_variance, blocks[0].fixed_variance)

    def sample(self, applied: Any, size: int, rng: Generator) -> tuple[Floats, Floats]:
        position, out = rng.random(size), np.empty((2, size, len(applied.summary)))
        for_mean, for_variance = (
            np.searchsorted(np.cumsum(weights)[:-1], position, side="right")
            for weights in (self.mean_weights, self.variance_weights)
        )
        for c, prior in enumerate(self._each):
            if len(rows := np.flatnonzero((for_mean == c) | (for_variance == c))):
                means, variances = prior.sample(applied, len(rows), rng)
                out[0, for_mean == c] = means[for_mean[rows] == c]
                out[1, for_variance == c] = variances[for_variance[rows] == c]
        return out[0], out[1]

    def population(self, placement: Any) -> Components:
        if placement is None:
            return _mixed([prior.population(None) for prior in self._each], self.mean_weights)
        # A density may thin the components, so they keep the order that they had.
        kept = [x for x, weight in zip(self._each, self.mean_weights, strict=True) if weight > 0]
        step, parts, weights = block_size([with_links(x.prior) for x in kept]), [], []
        for start in range(0, len(placement), step):
            some = placement.take(slice(start, start + step))
            parts += [prior.population(some) for prior in kept]
            weights += [*self.mean_weights[self.mean_weights > 0] * len(some) / len(placement)]
        return _mixed(parts, np.array(weights))


def _mixed(parts: list[Components], weights: Floats) -> Components:
    kept = (x._replace(weight=w * x.weight) for x, w in zip(parts, weights, strict=True) if w > 0)
    return Components(*map(np.concatenate, zip(*kept, strict=True)))


def _joined(blocks: list[Any], weights: Floats) -> Any:
    unmoved = blocks[0].unmoved and _joined([block.unmoved for block in blocks], weights)
    components = _mixed([block.components for block in blocks], weights)
    return blocks[0]._replace(components=components, unmoved=unmoved)
