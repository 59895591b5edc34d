"""Proportions and counts, under their exact likelihood."""

from ._counts import Counts as Counts
from ._dispersion import Dispersion as Dispersion
from ._estimator import RateShrinker

__all__ = ["RateShrinker"]
