"""From scikit-learn's ``random_state`` to a NumPy generator."""

from numbers import Integral

import numpy as np
from sklearn.utils import check_random_state

from ._typing import Seed


def as_generator(random_state: Seed) -> np.random.Generator:
    """Return the generator that ``random_state`` stands for.

    An integer gives the same stream at every call. A ``RandomState`` or a ``Generator``
    moves on, so that the next call differs. None draws a seed from NumPy's global state,
    which ``np.random.seed`` controls, as in scikit-learn.
    """
    if random_state is None or isinstance(random_state, np.random.RandomState):
        entropy = check_random_state(random_state).randint(2**32, size=4, dtype=np.uint32)
        return np.random.default_rng(entropy)
    is_seed = isinstance(random_state, Integral) and int(random_state) >= 0
    if is_seed or isinstance(random_state, np.random.Generator):
        return np.random.default_rng(random_state)
    raise ValueError(
        "random_state must be None, a non-negative integer, a RandomState or a Generator; "
        f"got {random_state!r}."
    )
