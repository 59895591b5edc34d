"""Importing this claims every storage tag that no new fit holds."""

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
from ._estimators import upgrade as upgrade
