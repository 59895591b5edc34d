"""Code that only the fits of earlier releases need. It is imported when one of them is opened.

Importing a module claims its storage tags, which no new fit holds. The formulas and constants are
frozen, faults included, so that those fits keep their answers.
"""

from . import (  # noqa: F401
    _blend,
    _count_prior,
    _mixture_draws,
    _moment_prior,
    _point_null,
    _rates,
    _regression,
    _stack,
    _stacked_prior,
    _zero_mixture,
)
from ._estimators import upgrade

__all__ = ["upgrade"]
