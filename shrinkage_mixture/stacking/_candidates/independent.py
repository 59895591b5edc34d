"""Means from a mixture of normals, whatever the variances, which share one inverse gamma."""

from ..._sampler import SHARED, adaptive_model
from .._interface import Fitted, Problem
from .._sampled import sample


def fit(problem: Problem) -> Fitted:
    """Fit the mixture. A component may be a spike, as when most effects are exactly zero."""
    model = adaptive_model(
        problem.cells, k=10, gamma=0.1, tied=False, variance=SHARED, spike=0.4, spread_shift=-0.7
    )
    return sample(model, problem)
