"""The learned prior, and the posteriors that it gives."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._noise import Moderated
from .._runtime import Floats, Ints
from .._storage import storable
from ._chain import FAR, FIXED, ZERO
from ._normals import NORMAL_DF, convolve, error_density
from ._ruler import Ruler

# An atom of the effects has at least these degrees of freedom: its prior cuts the noise's tail.
_LEAST_DF = 5.0
_BLOCK, _VAST = 2**15, 1e12


class MeanAtoms(NamedTuple):
    """Each unit's posterior of μ as a mixture of t's, (atoms, units). The first is the zero."""

    weight: Floats
    location: Floats
    squared_scale: Floats
    df: Floats


@storable("interim_point_null_prior")
@dataclass(frozen=True, eq=False)
class PointNullPrior:
    """A mixture of an exact zero, a far tail and normals.

    It is the average of the priors that the data allow, and so holds the doubt about them.
    A unit's μ under normal k is N(location[k], spread[k]²) times the ruler's size for it.
    """

    ruler: Ruler
    location: Floats
    spread: Floats
    exponent: Floats
    groups: Ints  # where each run of like normals starts; a run becomes one atom
    weights: Floats  # of the zero, the far tail and each normal

    @property
    def n_atoms(self) -> int:
        """The number of atoms in a unit's posterior."""
        return FIXED + len(self.groups)

    @property
    def null_share(self) -> float:
        """The share of exact zeros, where the offset on their log odds is 0."""
        return float(self.weights[ZERO])

    def posterior(self, units: Moderated) -> MeanAtoms:
        """Return the units' posteriors."""
        out = np.empty((4, self.n_atoms, len(units.estimate)))
        step = max(_BLOCK // len(self.location), 64)
        for start in range(0, out.shape[2], step):
            block = slice(start, start + step)
            out[:, :, block] = self._posterior(Moderated(*(field[block] for field in units)))
        return MeanAtoms(*out)

    def blank(self) -> MeanAtoms:
        """Return the prior of a unit without data, as one column."""
        # It is the posterior of a unit whose noise is vast.
        noise = np.array([_VAST * (self.ruler.reach + self.ruler.coarse)])
        vast = Moderated(np.zeros(1), noise**2, np.full(1, np.inf))
        atoms = self._posterior(vast)
        atoms.weight[FAR], atoms.squared_scale[FAR] = 0.0, self.ruler.reach**2
        return atoms

    def _posterior(self, units: Moderated) -> MeanAtoms:
        sizes = self.ruler.sizes(units, self.exponent)
        normals = convolve(units, self.location, self.spread, sizes)
        density = np.vstack([error_density(units), self.ruler.far_density(units), normals.density])
        weight = self.weights[:, None] * density
        weight /= weight.sum(axis=0)

        merged, mean, variance = _merge(weight[FIXED:], normals.mean, normals.variance, self.groups)
        # An atom has the noise's tail as far as its width is the noise's.
        noise_df = np.minimum(units.df, NORMAL_DF)
        width = np.clip(variance / units.error_variance, 1e-4, 1.0)
        df = np.maximum(noise_df / width**2, _LEAST_DF)
        squared_scale = np.where(variance > 0, variance * (1.0 - 2.0 / df), units.error_variance)
        zeros = np.zeros(len(noise_df))
        return MeanAtoms(
            np.vstack([weight[:FIXED], merged]),
            np.vstack([zeros, units.estimate, mean]),
            np.vstack([zeros, units.error_variance, squared_scale]),
            np.vstack([noise_df, noise_df, df]),
        )


def _merge(
    weight: Floats, mean: Floats, variance: Floats, starts: Ints
) -> tuple[Floats, Floats, Floats]:
    """Return the weight, mean and variance of each run of rows."""
    run = np.searchsorted(starts, np.arange(len(weight)), side="right") - 1
    members = (run == np.arange(len(starts))[:, None]).astype(np.float64)
    total = members @ weight
    share = weight / (total + 1e-300)[run]
    centre = members @ (share * mean)
    return total, centre, members @ (share * (variance + (mean - centre[run]) ** 2))
