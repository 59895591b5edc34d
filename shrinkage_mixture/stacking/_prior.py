"""The stack's fitted prior: weighted candidates behind one model of the noise."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._input import Summary
from .._likelihoods import NormalLikelihood
from .._noise import NoiseModel, Variances
from .._priors import Links, NormalMixture, Students
from .._runtime import Floats, Ints
from .._storage import storable
from ..posterior import Components, slice_variances
from ._linear import LinearRule
from ._units import Quadrature, Units

# The prior of σ² is cut into equally likely slices, of which one in so many is used.
_EVERY = 16
# A steep link spreads the nodes so far apart that a posterior would collapse onto one of them.
# Each node's variance is therefore at least this share of the variance between the nodes.
_SMOOTH = 0.4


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
