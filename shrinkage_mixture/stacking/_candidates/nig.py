"""Clusters of (μ, σ²), in which noisier units have means that lie further apart."""

from ..._sampler import adaptive_model, bounded
from .._interface import Fitted, Problem
from .._sampled import sample


def fit(problem: Problem) -> Fitted:
    """Fit the paper's mixture. Other candidates see to very strong shrinkage."""
    model = adaptive_model(problem.cells, k=10, gamma=0.1, spread_width=0.55)
    return sample(bounded(model, problem.cells) if problem.summary.known else model, problem)
