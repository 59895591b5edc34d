"""The prior with a point null in format 3."""

from dataclasses import dataclass

import numpy as np

from .._input import Summary
from .._runtime import Floats, Ints
from .._storage import storable
from ..posterior import Components
from ._noise_model import Moderated, NoiseModel
from ._normals import NormalLikelihood, NormalMixture, Students, student_nodes
from ._variances import Variances


@storable("point_null_mixture")
@dataclass(frozen=True, eq=False)
class PointNull:
    """A mixture whose first component is the exact zero, with an inverse gamma for each variance.

    Its level is the log squared standard error, less ``origin`` and within ``ends``. Without a
    model of the noise, a summary's variances and degrees of freedom are moderated already.
    """

    mixture: NormalMixture
    origin: float
    ends: Floats
    nodes: Floats
    noise: NoiseModel | None

    @property
    def starts(self) -> Ints:
        """It counts as one draw."""
        return np.array([0, self.mixture.weight.size + 1])

    def components(self, summary: Summary) -> Components:
        """Return the posteriors of units that are all observed."""
        errors = _moderated(summary, self.noise)
        means, _ = self.mixture.posterior(_likelihood(errors, self.origin, self.ends, self.nodes))
        means.location[0], means.squared_scale[0] = -summary.mean, 0.0
        shape = 0.5 * np.minimum(errors.df, 1e8)
        variance = errors.error_variance * summary.n
        return Components(*np.broadcast_arrays(*means, shape, shape * variance))

    def unobserved_components(self) -> Components:
        """Return the prior itself, for a unit whose standard error is typical."""
        level = np.array([[self.ends.mean() - self.origin]])
        means = np.hstack([self.mixture.prior(level, np.zeros(1)), [[[0.0]], *[[[5.0]]] * 3]])
        vague = Variances(np.zeros(1), np.ones(1))
        variance = vague if self.noise is None else self.noise.unobserved_variance()
        return Components(*np.broadcast_arrays(*Students(*means), *variance.inverse_gamma))


def _moderated(summary: Summary, noise: NoiseModel | None) -> Moderated:
    if noise is not None:
        return noise.moderate(summary)
    # A blend stands in for unobserved units with ones that have no degrees of freedom.
    df = np.where(summary.df > 0, summary.df, 1.0)
    return Moderated(summary.mean, summary.variance / summary.n, df)


def _likelihood(errors: Moderated, origin: float, ends: Floats, nodes: Floats) -> NormalLikelihood:
    weight, factor = student_nodes(errors.df, nodes)
    level = np.clip(np.log(errors.error_variance), *ends) - origin
    return NormalLikelihood(
        weight, errors.estimate + 0.0 * weight, factor * errors.error_variance, level[None]
    )
