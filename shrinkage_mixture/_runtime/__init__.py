"""Numba, threads, random numbers and type aliases: nothing here knows about statistics."""

from ._fastmath import exp, lgamma, log
from ._jit import compiling, helper, inlined, kernel, summing, unless_given
from ._parallel import workers
from ._random import as_generator
from ._typing import Floats, Ints, Mask, Seed

__all__ = [
    "Floats",
    "Ints",
    "Mask",
    "Seed",
    "as_generator",
    "compiling",
    "exp",
    "helper",
    "inlined",
    "kernel",
    "lgamma",
    "log",
    "summing",
    "unless_given",
    "workers",
]
