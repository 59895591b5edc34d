"""The one form in which every prior hands over the units' posteriors."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from .._runtime import Floats, Ints


class Components(NamedTuple):
    """Each unit's posterior as a finite mixture. Every array has shape (components, units).

    Within a component, μ less the sample mean is Student's t, and σ² is inverse gamma. If
    ``df`` is twice ``shape``, μ given σ² is normal, and otherwise the two are independent.
    Under a point null, a component whose ``squared_scale`` is 0 says that μ is exactly 0.
    ``shape`` and ``rate`` may have one row, which all the components then share.
    """

    weight: Floats  # each column sums to 1
    shift: Floats
    squared_scale: Floats
    df: Floats
    shape: Floats
    rate: Floats

    def zero_mass(self) -> Floats:
        """Return the weight of the components that have no spread."""
        return np.einsum("aj,aj->j", self.weight, self.squared_scale == 0)

    def mean_shift(self) -> Floats:
        """Return the mean of μ, less the sample mean."""
        return np.einsum("aj,aj->j", self.weight, self.shift)

    def variance_of_mean(self, about: Floats) -> Floats:
        """Return the second moment of μ about a shift."""
        # As for σ², a tail too heavy for a finite moment is cut off, here at 3 degrees of freedom.
        inflation = 1.0 + 2.0 / np.maximum(self.df - 2.0, 1.0)
        each = (self.shift - about) ** 2 + self.squared_scale * inflation
        return np.einsum("aj,aj->j", self.weight, each)

    def mean_variance(self) -> Floats:
        """Return the mean of σ², with the shape less 1 kept at ½ or more so that it is finite."""
        return np.einsum("aj,aj->j", self.weight, self.rate / np.maximum(self.shape - 1.0, 0.5))

    def variance_of_variance(self, about: Floats) -> Floats:
        """Return the second moment of σ² about a point, with heavy tails cut off likewise."""
        mean = self.rate / np.maximum(self.shape - 1.0, 0.5)
        each = (mean - about) ** 2 + mean**2 / np.maximum(self.shape - 2.0, 0.5)
        return np.einsum("aj,aj->j", self.weight, each)


class FittedPrior(Protocol):
    """A prior that has been learned, as equally likely draws, in standardised units.

    If its means follow its variances, it also has ``joint_components()``: the prior itself, in as
    many rows as it takes to show the link. If its components include the uncertainty about its
    centre, it has that as ``centre_variance``, so that joint draws can move together. If each of
    them is merged from several, their number is its ``depth``.
    """

    @property
    def starts(self) -> Ints:
        """Where each draw's components start, and lastly the number of components."""

    @property
    def components(self) -> Callable[..., Components]:
        """From a summary of observed units, and any variances of their centres, to posteriors."""

    def unobserved_components(self) -> Components:
        """Return the prior itself, as one column whose shift is measured from 0."""
