"""The point null as a prior that a blend can hold."""

from dataclasses import dataclass

import numpy as np

from .._input import Summary
from .._noise import Moderated, NoiseModel, Variances
from .._runtime import Floats, Ints
from .._storage import storable
from ..posterior import Components
from ._errors import errors_about_zero
from ._normals import NORMAL_DF
from ._prior import MeanAtoms, PointNullPrior


@storable("interim_point_null_joined")
@dataclass(frozen=True, eq=False)
class FittedPointNull:
    """The means' prior, with a plain inverse gamma for each variance.

    Without a model of the noise, a summary's variances and degrees of freedom are taken to be
    moderated already.
    """

    means: PointNullPrior
    noise: NoiseModel | None = None

    @property
    def starts(self) -> Ints:
        """As an average of draws, it counts as one."""
        return np.array([0, self.means.n_atoms])

    def components(self, summary: Summary) -> Components:
        """Return the posteriors of units that are all observed."""
        if self.noise is None:
            # A blend stands in for unobserved units with ones that have no degrees of freedom.
            df = np.where(summary.df > 0, summary.df, 1.0)
            units = Moderated(summary.mean, summary.variance / summary.n, df)
        else:
            units = errors_about_zero(summary, self.noise)
        variance = units.error_variance * summary.n
        return _with_variances(self.means.posterior(units), summary.mean, variance, units.df)

    def unobserved_components(self) -> Components:
        """Return the prior itself, with an inverse gamma that has the variances' mean."""
        vague = Variances(np.zeros(1), np.ones(1))
        blank = vague if self.noise is None else self.noise.blank_variance()
        shape, rate = blank.inverse_gamma
        return _with_variances(self.means.blank(), np.zeros(1), rate / shape, 2.0 * shape)


def _with_variances(means: MeanAtoms, origin: Floats, variance: Floats, df: Floats) -> Components:
    shape = np.tile(0.5 * np.minimum(df, NORMAL_DF), (len(means.weight), 1))
    shift = means.location - origin
    return Components(means.weight, shift, means.squared_scale, means.df, shape, shape * variance)
