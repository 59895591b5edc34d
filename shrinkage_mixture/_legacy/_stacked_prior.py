"""The stack's prior in format 3: weighted candidates behind one model of the noise."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from .._input import Summary
from .._runtime import Floats, Ints
from .._storage import storable
from ..posterior import Components, slice_variances
from ._links import LinearRule, Links
from ._noise_model import NoiseModel
from ._normals import NormalLikelihood, NormalMixture, Students, student_nodes
from ._variances import Variances

# The prior of σ² is cut into equally likely slices, of which one in so many is used.
_EVERY = 16
# A steep link spreads the nodes so far apart that a posterior would collapse onto one of them.
# Each node's variance is therefore at least this share of the variance between the nodes.
_SMOOTH = 0.4


class Units(NamedTuple):
    """Each unit's sample mean, and what the model of the noise says about its error."""

    estimate: Floats
    error: Floats  # its expected square
    variance: Floats  # the expected σ²
    uncertainty: Floats  # the variance of log σ²
    tail: Floats  # 1 over the degrees of freedom of the error's t
    log_size: Floats  # of the number of observations

    @classmethod
    def of(cls, summary: Summary, noise: NoiseModel) -> Self:
        """Apply the model of the noise to observed units."""
        variances = noise.variances(summary)
        tail = 1.0 / noise.tail_df(summary, 2.0 * variances.shape + 1.0)
        size = np.log(np.where(summary.is_known, summary.n, summary.df + 1.0))
        return cls(
            summary.mean,
            variances.mean / summary.n,
            variances.mean,
            variances.uncertainty,
            tail,
            size,
        )

    @property
    def variances(self) -> Variances:
        """The posteriors of σ²."""
        return Variances.of_mean(self.variance, self.uncertainty)


@storable("quadrature")
@dataclass(frozen=True, eq=False)
class Quadrature:
    """The nodes for σ². A prior sees z = log σ² − ``middle``, with log σ² kept within ``ends``."""

    nodes: Floats
    middle: float
    ends: Floats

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
        return NormalLikelihood(
            weight, units.estimate + 0.0 * weight, noise, self.level(variance)
        ), variance


@storable("candidate")
class Candidate(NamedTuple):
    """μ is the links' offset plus θ, and the mixture describes θ."""

    mixture: NormalMixture
    links: Links
    centre_variance: float = 0.0

    def posterior(
        self, likelihood: NormalLikelihood, units: Units, misfit: Floats | float = 0.0
    ) -> tuple[Students, Floats]:
        """Return the posteriors of μ less the sample mean, and the nodes' posterior weights."""
        offset, variance = self.links.offsets(likelihood.level, likelihood.weight, units.log_size)
        residuals = likelihood._replace(estimate=likelihood.estimate - offset)
        variance += np.maximum(_SMOOTH * likelihood.variance(offset) - units.error, 0.0)
        return self.mixture.posterior(residuals, variance + self.centre_variance, misfit)

    def prior(self, level: Floats, misfit: float) -> Students:
        """Return the distribution of μ over equally likely nodes, for a unit of any size."""
        size, spread = self.links.size_moments
        offset, variance = self.links.offsets(level, np.ones(1) / len(level), size)
        added = variance + self.centre_variance + misfit + self.links.slope[-1] ** 2 * spread
        return self.mixture.prior(level, offset, added)


@storable("stacked_prior")
@dataclass(frozen=True, eq=False)
class StackedPrior:
    """The average of the candidates' posteriors, moved toward the linear rule.

    Attributes
    ----------
    linear_shares
        How far the first candidate's means move toward the linear rule, and the variances.
    outliers
        The share, mean and variance of the fitted units that fell to the outlier components.
    misfit
        The variance by which the misfit of the noise's model may have moved the prior.
    shared
        The share of the variance of a unit's own error that reaches its prior through the link.
    """

    noise: NoiseModel
    quadrature: Quadrature
    candidates: tuple[Candidate, ...]
    weights: Floats
    linear: LinearRule | None
    linear_shares: tuple[float, float]
    outliers: Floats
    centre_variance: float
    misfit: float
    shared: float

    @property
    def starts(self) -> Ints:
        """It counts as one draw."""
        return np.array([0, sum(each.mixture.weight.shape[1] + 1 for each in self.candidates)])

    def components(self, summary: Summary) -> Components:
        """Return the posteriors of units that are all observed."""
        units = Units.of(summary, self.noise)
        likelihood, at_nodes = self.quadrature.likelihood(units)
        misfit = self.misfit + self.shared * self.noise.unexplained(units.error)
        parts, nodes = zip(
            *(each.posterior(likelihood, units, misfit) for each in self.candidates), strict=True
        )
        variance = np.sum(np.tensordot(self.weights, nodes, 1) * at_nodes, axis=0)
        variances = Variances.of_mean(variance, units.uncertainty)
        if self.linear is not None:
            given = summary, parts[0], units.variances, variance
            first, variances = self.linear.apply(*given, *self.linear_shares)
            parts = (first, *parts[1:])
        means = self._joined(parts)
        return Components(*np.broadcast_arrays(*means, *variances.inverse_gamma))

    def unobserved_components(self) -> Components:
        """Return the prior itself, with as many components as a posterior has."""
        shape, rate = self._slices()
        means = self._prior(self.quadrature.level(rate / shape)[:, None])
        variance = self.noise.unobserved_variance().inverse_gamma
        return Components(*np.broadcast_arrays(*means, *variance))

    def joint_components(self) -> Components:
        """Return the prior itself, with the link to the variance followed slice by slice."""
        shape, rate = self._slices()
        means = self._prior(self.quadrature.level(rate / shape)[None])
        fields = np.broadcast_arrays(means.weight / len(shape), *means[1:], shape, rate)
        return Components(*(field.reshape(-1, 1) for field in fields))

    def _slices(self) -> tuple[Floats, Floats]:
        _, shape, rate = slice_variances(*self.noise.unobserved_variance().inverse_gamma)
        return shape[_EVERY // 2 :: _EVERY], rate[_EVERY // 2 :: _EVERY]

    def _prior(self, level: Floats) -> Students:
        share, ones = self.outliers[0], np.ones((1, level.shape[1]))
        outliers = np.append(self.outliers, np.inf)[:, None, None] * ones
        parts = [np.array(each.prior(level, self.misfit)) for each in self.candidates]
        for part in parts:
            part[0] *= 1.0 - share
        return self._joined(tuple(Students(*np.hstack([part, outliers])) for part in parts))

    def _joined(self, parts: tuple[Students, ...]) -> Students:
        weighted = zip(self.weights, parts, strict=True)
        return Students(*np.hstack([part._replace(weight=w * part.weight) for w, part in weighted]))
