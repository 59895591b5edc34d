"""Proportions and counts, under their exact likelihood."""

from ._estimator import RateShrinker

__all__ = ["RateShrinker"]
