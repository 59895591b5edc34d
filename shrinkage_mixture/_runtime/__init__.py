"""Threads, random numbers, division and type aliases: nothing here knows about statistics."""

from ._arithmetic import divide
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
    "divide",
    "progress_bar",
    "warn",
    "workers",
]
