"""The default estimator. Import it from ``shrinkage_mixture``."""

from ._estimator import StackedShrinker

__all__ = ["StackedShrinker"]
