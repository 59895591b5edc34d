"""The likelihood of a mean whose estimate has a normal or Student's t error.

A t is a normal whose precision is gamma. That precision is integrated by quadrature, so each unit
has a few nodes, and at each of them a normal prior gives a normal posterior.
"""

from typing import NamedTuple

import numpy as np

from .._runtime import Floats

# With this many degrees of freedom, one node gives the same answers to five digits.
_NORMAL_DF = 1e6


class NormalLikelihood(NamedTuple):
    """At each node, ``estimate`` is N(θ, ``noise``). The first four arrays are (nodes, units)."""

    weight: Floats  # each column sums to 1
    estimate: Floats
    noise: Floats
    level: Floats  # a log variance that the prior may depend on, about its typical value
    counts: Floats  # where a column is a bin: its number of units,
    scatter: Floats  # and the variance of their estimates

    def average(self, values: Floats) -> Floats:
        """Return each unit's average over its nodes."""
        return np.sum(self.weight * values, axis=-2)

    def variance(self, values: Floats) -> Floats:
        """Return each unit's variance over its nodes."""
        return self.average((values - self.average(values)[..., None, :]) ** 2)

    def quantile(self, values: Floats, p: Floats | float) -> Floats:
        """Return quantiles over the units, of values with one entry for each column."""
        order = np.argsort(values)
        total = np.cumsum(self.counts[order])
        return values[order[np.searchsorted(total, p * total[-1])]]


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
