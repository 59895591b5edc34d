"""Means whose spread follows a power of the known variance, which may be negative.

Precise units are often not like the rest: a player with many at-bats was picked to bat.
"""

from ..._sampler import SHARED, adaptive_model
from .._interface import Fitted, Problem
from .._sampled import sample


def fit(problem: Problem) -> Fitted | None:
    """Fit a small mixture. Estimated variances are too noisy to show the power."""
    if not problem.summary.known:
        return None
    model = adaptive_model(
        problem.cells, k=3, gamma=0.02, tied=False, variance=SHARED, tilted=True, spread_shift=-0.7
    )
    return sample(model, problem)
