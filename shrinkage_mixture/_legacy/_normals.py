"""The mixtures of normal distributions in format 3, and the posteriors that they give."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._runtime import Floats
from .._storage import storable

# A posterior component with more degrees of freedom is taken for normal, which is ten times faster.
_MOST_DF = 200.0
# Noise seldom reaches this many standard deviations of its widest node.
_UNEXPLAINED = 4.0
# With this many degrees of freedom, one node is enough.
_NORMAL_DF = 1e6


class NormalLikelihood(NamedTuple):
    """At each node, ``estimate`` is N(θ, ``noise``). The arrays are (nodes, units)."""

    weight: Floats  # each column sums to 1
    estimate: Floats
    noise: Floats
    level: Floats  # a log variance that the prior may depend on, about its typical value

    def average(self, values: Floats) -> Floats:
        """Return each unit's average over its nodes."""
        return np.sum(self.weight * values, axis=-2)

    def variance(self, values: Floats) -> Floats:
        """Return each unit's variance over its nodes."""
        return self.average((values - self.average(values)[..., None, :]) ** 2)


def student_nodes(df: Floats, nodes: Floats) -> tuple[Floats, Floats]:
    """Return the (nodes, units) weights and variances of normals that add up to standard t's.

    It is the trapezoid rule for the log variance, at ``nodes`` standard deviations from its mode.
    """
    if (df >= _NORMAL_DF).all():
        return np.ones((1, len(df))), np.ones((1, len(df)))
    half = 0.5 * np.minimum(df, _NORMAL_DF)
    logs = nodes[:, None] / np.sqrt(half + 0.5)
    weight = np.gradient(nodes)[:, None] * np.exp(-half * (logs + np.expm1(-logs)))
    return weight / weight.sum(axis=0), np.exp(logs * (df < _NORMAL_DF))


class Terms(NamedTuple):
    """Arrays of shape (fits, components, nodes, units), and the last without components."""

    joint: Floats  # the prior weight times the density of the estimate
    distance: Floats  # of the estimate from the component's centre
    variance: Floats  # the component's
    precision: Floats  # of that distance
    outlier: Floats  # the outlier component's weight times its density

    def density(self) -> Floats:
        """Return the (fits, units) marginal densities."""
        return self.joint.sum(axis=(1, 2)) + self.outlier.sum(axis=1)


class Students(NamedTuple):
    """Each unit's distribution as a mixture of t's. Every array is (components, units)."""

    weight: Floats
    location: Floats
    squared_scale: Floats
    df: Floats

    def mean(self) -> Floats:
        """Return each unit's mean."""
        return np.sum(self.weight * self.location, axis=0)

    def variance(self) -> Floats:
        """Return each unit's variance."""
        each = (self.location - self.mean()) ** 2 + self.squared_scale / (1.0 - 2.0 / self.df)
        return np.sum(self.weight * each, axis=0)


@storable("normal_mixture")
@dataclass(frozen=True, eq=False)
class NormalMixture:
    """Equally likely fits of θ ~ Σ πₖ(z)·N(centreₖ + slopeₖ·z, varianceₖ·exp(tiltₖ·z)).

    z is the likelihood's ``level``, and πₖ(z) is proportional to weightₖ·exp(gateₖ·z). Those six
    arrays are (fits, components).

    In each fit, a share ``outlier_weight`` of the units comes from a Cauchy distribution instead.
    It is flat at the scale of the noise, so they keep their estimates.
    """

    weight: Floats
    gate: Floats
    centre: Floats
    slope: Floats
    variance: Floats
    tilt: Floats
    outlier_weight: Floats
    outlier_centre: float
    outlier_scale: float

    def given(self, level: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the components' weights, centres and variances at (nodes, units) levels."""
        weight, centre, variance = (
            field[..., None, None] for field in (self.weight, self.centre, self.variance)
        )
        if self.gate.any():
            logit = self.gate[..., None, None] * level
            weight = weight * np.exp(logit - logit.max(axis=1, keepdims=True))
            weight /= weight.sum(axis=1, keepdims=True)
        if self.slope.any():
            centre = centre + self.slope[..., None, None] * level
        if self.tilt.any():
            variance = variance * np.exp(self.tilt[..., None, None] * level)
        return weight, centre, variance

    def terms(self, units: NormalLikelihood, added: Floats | float = 0.0) -> Terms:
        """Weigh every component at every node. ``added`` widens all the components."""
        weight, centre, variance = self.given(units.level)
        variance = variance + added
        distance, precision = units.estimate - centre, 1.0 / (variance + units.noise)
        joint = np.exp(-0.5 * distance**2 * precision) * np.sqrt(precision)
        share = self.outlier_weight[:, None, None]
        joint *= (1.0 - share[:, None]) / np.sqrt(2.0 * np.pi) * weight * units.weight
        return Terms(joint, distance, variance, precision, share * self._outlier_density(units))

    def _outlier_density(self, units: NormalLikelihood) -> Floats:
        """Noise that is wider than the Cauchy hides it, unless an estimate is beyond it."""
        squares, scale = (units.estimate - self.outlier_centre) ** 2, self.outlier_scale
        hidden = 1.0 + units.average(units.noise) / scale**2
        visible = np.clip(squares / (_UNEXPLAINED**2 * units.noise[-1]) - 1.0, hidden**-2.0, 1.0)
        width = scale * np.sqrt(hidden)
        return units.weight * visible * width / (np.pi * (width**2 + squares))

    def posterior(
        self, units: NormalLikelihood, added: Floats | float = 0.0, misfit: Floats | float = 0.0
    ) -> tuple[Students, Floats]:
        """Return the posteriors of θ less its estimate, and the posterior weights of the nodes.

        Each component's posteriors over the fits and nodes are merged into one t. The outlier
        component is the last. ``misfit`` is the variance of an error in the prior's centre, which
        widens a posterior as far as it is shrunk.
        """
        terms = self.terms(units, added)
        share = 1.0 / (len(self.weight) * terms.density())
        weight, outlier = terms.joint * share[:, None, None], terms.outlier * share[:, None]
        shrinkage = units.noise * terms.precision
        merged = (
            _merged(
                weight,
                -shrinkage * terms.distance,
                shrinkage * (terms.variance + shrinkage * misfit),
            ),
            _merged(outlier[:, None], np.zeros(1), units.noise),
        )
        nodes = weight.sum(axis=(0, 1)) + outlier.sum(axis=0)
        return Students(*np.concatenate(merged, axis=1)), nodes

    def prior(self, level: Floats, offset: Floats, added: Floats | float = 0.0) -> Students:
        """Return the distribution of θ + offset over equally likely nodes, without outliers."""
        weight, centre, variance = self.given(level)
        weight = weight * np.ones(level.shape) / (len(self.weight) * len(level))
        return Students(*_merged(weight, centre + offset, variance + added))


def _merged(weight: Floats, mean: Floats, variance: Floats) -> Floats:
    """Return the t's with the weight, mean, variance and kurtosis of each component's normals."""
    weight = weight + 1e-300
    total = weight.sum(axis=(0, 2), keepdims=True)
    weight /= total

    def average(values: Floats) -> Floats:
        return np.sum(weight * values, axis=(0, 2), keepdims=True)

    centre = average(mean)
    squared = (mean - centre) ** 2
    second = average(squared + variance)
    fourth = average(3.0 * (variance + squared) ** 2 - 2.0 * squared**2)
    df = 4.0 + 6.0 / np.maximum(fourth / (second**2 + 1e-300) - 3.0, 1.0 / _MOST_DF)
    df[df > _MOST_DF] = np.inf
    return np.array([total, centre, second * (1.0 - 2.0 / df), df])[:, 0, :, 0]
