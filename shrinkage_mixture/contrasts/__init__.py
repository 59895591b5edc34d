"""Which units differ between conditions, and by how much."""

from ._estimator import ContrastShrinker

__all__ = ["ContrastShrinker"]
