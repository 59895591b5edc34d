"""The centre and the spread in an old fit's report. They are computed when it is asked for."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._input import Summary
from .._noise import fit_noise
from .._runtime import Floats
from .._storage import storable
from ..posterior import Estimate
from ._noise import moderated_t
from ._population import population_moments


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


@storable("old_population_of_effects")
@dataclass(frozen=True, eq=False)
class OfEffects:
    """The two figures for a contrast, whose errors are t's."""

    effect: Floats
    error: Floats
    df: Floats
    common_error: float  # the half-width of an interval for noise that moves all effects alike

    def __iter__(self) -> Iterator[Estimate]:
        variance = self.error**2 / (1.0 - 2.0 / np.maximum(self.df, 3.0))
        (middle, low, high), spread = population_moments(self.effect, variance)
        low, high = min(low, middle - self.common_error), max(high, middle + self.common_error)
        return iter((Estimate(middle, low, high), spread))
