"""The errors that units share in joint draws: the prior's centre's, and a level's effect's."""

from typing import Any

import numpy as np
from numpy.random import Generator

from .._runtime import Floats
from ._placement import Placement


class SharedErrors:
    """Standard normal draws: one for all the units, and one for each cluster of a placement."""

    def __init__(self, placement: Placement | None, size: int, rng: Generator) -> None:
        self._common, self._place = rng.standard_normal((size, 1)), placement
        if placement is not None and placement.cluster is not None:
            codes, self._index = np.unique(placement.cluster, return_inverse=True)
            self._of_clusters = rng.standard_normal((size, len(codes)))

    def split(
        self, variance: Floats, precision: Floats, of_centre: Any, scale: Any, units: slice
    ) -> tuple[Floats, Floats]:
        """Return a draw of the shared part of some posteriors, and the variance that is left.

        The (draws, units) posteriors have this ``variance``, and their data this ``precision``, in
        units of ``scale``. ``of_centre`` is the variance of the prior's centre.
        """
        shared = _explained(variance, precision, of_centre)
        shift, variance = np.sqrt(shared) * self._common, variance - shared
        if self._place is None or self._place.cluster is None:
            return shift, variance
        place: Any = self._place.take(units)
        whole, level = place.centre_variance / scale**2, place.cluster_variance / scale**2
        # The level's variance is given all its units, so this unit's own share is taken out of it.
        held = np.clip(1.0 - variance * precision, 0.0, 1.0) * precision
        own = np.minimum(held / np.maximum(1.0 - whole * held, np.finfo(float).eps), precision)
        level = np.minimum(whole, level / np.maximum(1.0 - level * own, np.finfo(float).eps))
        shared = _explained(variance, precision, level * (place.cluster >= 0))
        return shift + np.sqrt(shared) * self._of_clusters[:, self._index[units]], variance - shared


def _explained(variance: Floats, precision: Floats, error: Any) -> Floats:
    """Return how far a normal posterior's variance falls if an error in its prior is known."""
    shrinkage = np.clip(1.0 - variance * precision, 0.0, 1.0)
    left = np.maximum(1.0 - error * shrinkage * precision, np.finfo(float).eps)
    return np.minimum(error * shrinkage**2 / left, variance)
