"""Components in which μ does not depend on σ² can still show a link, if each spans few variances.

A Gamma(α) variable is a Beta(α, m) times a Gamma(α + m). So an inverse gamma is a mixture, over the
beta, of narrower inverse gammas: its slices. Each slice can have its own distribution of μ.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv

from .._input import Summary
from .._runtime import Floats, Ints
from ._components import Components, FittedPrior

# A slice's shape over its component's, so that slices hold 1/16 of the variance of log σ².
_NARROWING = 16.0
# The number of slices of all the components together, and the least of each.
_SLICES, _LEAST_SLICES = 2048, 4
_GOLDEN = (5**0.5 - 1) / 2


def slice_variances(shape: Floats, rate: Floats, each: int | None = None) -> tuple:
    """Cut inverse gammas at evenly spaced quantiles, which are staggered from one to the next.

    Return ``each``, and the shapes and rates of so many equally likely slices of every component.
    A fit that stores ``each`` narrows its slices by that factor too, and so needs no constant.
    """
    each, narrowing = each or max(_SLICES // len(shape), _LEAST_SLICES), each or _NARROWING
    stagger = (0.5 + _GOLDEN * np.arange(len(shape))) % 1.0
    p = ((np.arange(each) + stagger[:, None]) / each).ravel()
    shape, rate = shape.repeat(each), rate.repeat(each)
    beta = np.maximum(betaincinv(shape, (narrowing - 1.0) * shape, p), 1e-100)
    return each, narrowing * shape, rate / beta


class _Unobserved(NamedTuple):
    """A prior that is only ever asked about units with no observation."""

    column: Components

    @property
    def starts(self) -> Ints:
        return np.array([0, len(self.column.weight)])

    def components(self, summary: Summary, *added: Floats) -> Components:
        return Components(*(field.repeat(len(summary), axis=1) for field in self.column))

    def unobserved_components(self) -> Components:
        return self.column


def with_links(prior: FittedPrior) -> FittedPrior:
    """Answer for unobserved units with a prior's ``joint_components``, if it has them."""
    return _Unobserved(prior.joint_components()) if hasattr(prior, "joint_components") else prior
