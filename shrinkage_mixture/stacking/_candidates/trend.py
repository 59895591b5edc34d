"""Means that follow a power of the variance."""

from ..._sampler import SHARED, adaptive_model
from .._interface import Fitted, Problem
from .._sampled import sample


def fit(problem: Problem) -> Fitted:
    """Fit one curve. Two spare components are there to take the units that lie far off it."""
    model = adaptive_model(
        problem.cells, k=3, gamma=0.02, tied=False, variance=SHARED, slope=SHARED, spike=0.3
    )
    return sample(model, problem)
