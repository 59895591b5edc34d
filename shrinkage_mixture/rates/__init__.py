"""Proportions and counts, under their exact likelihood."""

from ._counts import Counts as Counts
from ._dispersion import Dispersion as Dispersion
from ._estimator import RateShrinker
from ._posterior import OfRate as OfRate
from ._posterior import RatePosterior as RatePosterior
from ._prior import Evidence as Evidence
from ._report import Findings as Findings

__all__ = ["RateShrinker"]
