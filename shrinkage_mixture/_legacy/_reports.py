"""The centre and the spread in an old fit's report. They are computed when it is asked for."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._input import Summary
from .._noise import fit_noise
from .._storage import storable
from ..posterior import Estimate, population_moments
from ._noise import moderated_t


@storable("old_population_of_means")
@dataclass(frozen=True, eq=False)
class OfMeans:
    """The two figures for a stack or a mixture."""

    summary: Summary

    def __iter__(self) -> Iterator[Estimate]:
        seen = self.summary.take(self.summary.observed)
        own = expected = seen.variance / seen.n
        if not seen.known and (seen.variance > 0).any():
            squared_scale, df = moderated_t(fit_noise(seen, most_gap=np.inf), seen)
            expected = squared_scale * (1.0 + 2.0 / np.maximum(df - 2.0, 1.0))
        return iter(population_moments(seen.mean, own, np.nan_to_num(expected)))
