"""Code that only the fits of earlier releases need. It is imported when one of them is opened.

Importing a module claims its storage tags, which no new fit holds. The formulas and constants are
frozen, faults included, so that those fits keep their answers.
"""

from . import _mixture_draws, _moment_prior, _point_null, _rates, _regression, _stack  # noqa: F401
from ._estimators import upgrade

__all__ = ["upgrade"]
