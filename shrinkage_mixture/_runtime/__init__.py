"""Threads, random numbers, division and type aliases: nothing here knows about statistics."""

from ._arithmetic import divide as divide
from ._parallel import workers as workers
from ._progress import progress_bar as progress_bar
from ._random import as_generator as as_generator
from ._typing import Floats as Floats
from ._typing import Ints as Ints
from ._typing import Mask as Mask
from ._typing import Seed as Seed
from ._warn import warn as warn
