"""Units whose variances have been moderated, and their likelihood."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from .._input import Summary
from .._likelihoods import NormalLikelihood, student_nodes
from .._noise import NoiseModel, Variances
from .._priors import ENDS, bin_estimates
from .._runtime import Floats
from .._storage import storable

# Quadrature nodes for log σ², in standard deviations. The last two stand for gross errors.
_NODES = np.array([-1.4, 0.0, 1.8, 4.5, 9.0])
# The model of the noise takes some hundred bytes a unit, so it sees this many at a time.
_BLOCK = 2**14


class Units(NamedTuple):
    """Each unit's sample mean, and what the model of the noise says about its error."""

    estimate: Floats
    error: Floats  # its expected square
    variance: Floats  # the expected σ²
    uncertainty: Floats  # the variance of log σ²
    tail: Floats  # 1 over the degrees of freedom of the error's t
    log_size: Floats  # of the number of observations
    sampling: Floats  # 1 over the number that stand behind the variance, and 0 if it is known

    @classmethod
    def of(cls, summary: Summary, noise: NoiseModel) -> Self:
        """Apply the model of the noise to observed units."""
        fields = np.empty((len(cls._fields), len(summary)))
        for start in range(0, len(summary), _BLOCK):
            part = summary.take(slice(start, start + _BLOCK))
            variances = noise.variances(part)
            fields[:, start : start + _BLOCK] = (
                part.mean,
                variances.mean / part.n,
                variances.mean,
                variances.uncertainty,
                1.0 / noise.tail_df(part, 2.0 * variances.shape + 1.0),
                np.log(np.where(part.is_known, part.n, part.df + 1.0)),
                1.0 / noise.count(part),
            )
        return cls(*fields)

    @property
    def variances(self) -> Variances:
        """The posteriors of σ²."""
        return Variances.of_mean(self.variance, self.uncertainty)

    def binned(self, most: int | None) -> tuple[Self, Floats, Floats]:
        """Return each bin's average unit, its count, and the variance of its estimates."""
        others = [np.log(self.error), 0.5 * self.log_size, 0.5 * np.log(self.variance)]
        bins = bin_estimates(self.estimate / np.sqrt(self.error), others, most)
        average = type(self)(*map(bins.average, self))
        scatter = bins.average((self.estimate - average.estimate[bins.of_unit]) ** 2)
        return average, bins.counts, scatter


@storable("quadrature")
@dataclass(frozen=True, eq=False)
class Quadrature:
    """The nodes for σ². A prior sees z = log σ² − ``middle``, with log σ² kept within ``ends``."""

    nodes: Floats
    middle: float
    ends: Floats

    @classmethod
    def for_units(cls, units: Units) -> Self:
        """Span nearly all the variances that some units may have."""
        log, spread = units.variances.log, np.sqrt(units.uncertainty)
        ends = [np.quantile(log - spread, ENDS[0]), np.quantile(log + spread, ENDS[1])]
        return cls(_NODES, float(np.median(log)), np.array(ends))

    def level(self, variance: Floats) -> Floats:
        """Return z."""
        return np.clip(np.log(variance), *self.ends) - self.middle

    def likelihood(self, units: Units) -> tuple[NormalLikelihood, Floats]:
        """Return the likelihood, and σ² at its nodes. Both average to the units' expectations."""
        weight, noise = student_nodes(1.0 / units.tail, self.nodes)
        # The error's tails may be the noise's own, so σ² spreads only by its uncertainty.
        variance = noise ** np.sqrt(
            np.minimum((0.5 / units.tail + 0.5) / (units.variances.shape + 1.0), 1.0)
        )
        noise *= units.error / np.sum(weight * noise, axis=0)
        variance *= units.variance / np.sum(weight * variance, axis=0)
        estimate, ones = units.estimate + 0.0 * weight, np.ones(len(units.estimate))
        level = self.level(variance)
        return NormalLikelihood(weight, estimate, noise, level, ones, 0.0 * ones), variance
