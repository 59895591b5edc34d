"""Put a prior of means behind the model of the noise and the links.

A unit's mean is its links' offset, plus that offset's error, plus a residual θ. The prior describes
θ. It sees the offset's error as more noise, which is handed back to the mean afterwards.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._input import Summary
from .._noise import NoiseModel, Variances
from .._runtime import Floats, Ints
from .._storage import storable
from ..posterior import Components, FittedPrior, slice_variances
from ._link import Link, Offsets

# Noise is never quite what the model says. Shrinkage then errs by a share of the squared standard
# error, which is this times (1 + g²) over the number of observations.
_MISFIT = 0.3


class Residuals(NamedTuple):
    """What units say about θ."""

    summary: Summary
    variances: Variances
    offsets: Offsets
    noise_share: Floats  # of the residual's error, the part that is the sample mean's


def residuals(summary: Summary, noise: NoiseModel, link: Link, known: bool) -> Residuals:
    """Take the offsets out. If ``known``, the variances stand at their means, with no doubt."""
    variances = noise.variances(summary)
    offsets = link.offsets(summary, variances)
    variance = variances.mean if known else variances.harmonic
    share = variance / (variance + summary.n * offsets.doubt)
    df = noise.tail_df(summary, variances)
    inner = Summary(summary.n * share, summary.mean - offsets.value, variance, df, known)
    return Residuals(inner, variances, offsets, share)


@storable("interim_residual_prior")
@dataclass(frozen=True, eq=False)
class ResidualPrior:
    """A prior of θ, as a prior of μ and σ²."""

    noise: NoiseModel
    link: Link
    inner: FittedPrior
    known: bool

    @property
    def starts(self) -> Ints:
        """Where each draw's atoms start."""
        return self.inner.starts

    @property
    def centre_variance(self) -> float:
        """The variance of the centre, where the draws do not carry it."""
        return getattr(self.inner, "centre_variance", 0.0)

    def components(self, summary: Summary) -> Components:
        """Return the posteriors of units that are all observed."""
        return self.atoms_and_variances(summary)[0]

    def atoms_and_variances(self, summary: Summary) -> tuple[Components, Variances]:
        """Return the posteriors, and the moderated variances that they rest on."""
        inner, variances, offsets, share = residuals(summary, self.noise, self.link, self.known)
        atoms = self.inner.components(inner)
        pull = np.clip(1.0 - atoms.squared_scale * (inner.n / inner.variance), 0.0, 1.0)
        misfit = _MISFIT * (1.0 + self.noise.skewness**2) / self.noise.count(summary)
        squared_scale = atoms.squared_scale + pull**2 * misfit * np.exp(variances.log) / summary.n
        # The doubt about σ² matters only as far as a unit relies on its own data.
        df = 2.0 * variances.shape / (1.0 - pull + 1e-9) if self.known else atoms.df
        squared_scale = share**2 * squared_scale + share * offsets.doubt
        shift = share * atoms.shift
        return with_variances(atoms.weight, shift, squared_scale, df, variances), variances

    def unobserved_components(self) -> Components:
        """Return the prior itself, for a unit of the usual size."""
        return self._blank_given(self.inner.unobserved_components(), self.noise.blank_variance())

    def joint_components(self) -> Components:
        """Return the prior itself, with the link to the variance followed slice by slice."""
        blank = self.unobserved_components()
        each, shape, rate = slice_variances(blank.shape[:, 0], blank.rate[:, 0])
        inner = Components(
            *(field.repeat(each, axis=0) for field in self.inner.unobserved_components())
        )
        slices = Variances.of_mean(rate[:, None] / (shape[:, None] - 1.0), 1.0 / shape[:, None])
        return self._blank_given(inner._replace(weight=inner.weight / each), slices)

    def _blank_given(self, inner: Components, variances: Variances) -> Components:
        link = self.link
        level = np.clip(variances.log, link.low[0], link.high[0]) - link.centre[0]
        squared_scale = inner.squared_scale + link.slope[0] ** 2 * variances.doubt
        shift = inner.shift + link.slope[0] * level
        return with_variances(inner.weight, shift, squared_scale, inner.df, variances)


def with_variances(
    weight: Floats, shift: Floats, squared_scale: Floats, df: Floats, variances: Variances
) -> Components:
    """Give every atom of a unit the same inverse gamma, which has the variances' mean."""
    return Components(
        *np.broadcast_arrays(weight, shift, squared_scale, df, *variances.inverse_gamma)
    )
