"""Numba, threads, random numbers and type aliases: nothing here knows about statistics."""

from ._fastmath import exp, lgamma, log
from ._jit import helper, inlined, kernel, summing, unless_marked
from ._parallel import workers
from ._progress import progress_bar
from ._random import as_generator
from ._typing import Floats, Ints, Mask, Seed
from ._warn import warn

__all__ = [
    "Floats",
    "Ints",
    "Mask",
    "Seed",
    "as_generator",
    "exp",
    "helper",
    "inlined",
    "kernel",
    "lgamma",
    "log",
    "progress_bar",
    "summing",
    "unless_marked",
    "warn",
    "workers",
]
