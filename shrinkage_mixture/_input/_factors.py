"""From a label for each entry to the distinct labels, in order, and each entry's number."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, count
from numbers import Number
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._runtime import Ints
from .._storage import storable
from ._labels import as_objects, is_missing

# This many entries and their temporaries fit in a core's cache.
BATCH = 2**16


@storable("factor")
class Factor(NamedTuple):
    """Entry i has the label ``levels[codes[i]]``, or none if its code is −1."""

    codes: Ints
    levels: NDArray[Any]

    def select(self, order: Ints) -> "Factor":
        """Keep the levels at these positions, in this order. The others become missing."""
        renumbered = np.full(len(self.levels) + 1, -1)
        renumbered[order] = np.arange(len(order))
        return Factor(renumbered[self.codes], self.levels[order])

    def without_unused(self) -> "Factor":
        """Drop the levels that no entry has."""
        return self.select(np.flatnonzero(np.bincount(self.codes + 1)[1:]))

    def sorted(self) -> "Factor":
        """Sort the levels, and drop those that stand for a missing label."""
        if self.levels.dtype != object:
            order = np.argsort(self.levels)
            return self.select(order[self.levels[order] == self.levels[order]])
        labels = self.levels.tolist()
        present = [i for i, label in enumerate(labels) if not is_missing(label)]
        try:
            present.sort(key=labels.__getitem__)
        except TypeError:
            present.sort(key=lambda i: _rank_among_types(labels[i]))
        codes, levels = self.select(np.array(present, dtype=np.int64))
        return Factor(codes, _narrowed(levels))


def factorize(array: NDArray[Any]) -> Factor:
    """Number the labels of a 1-D array, which may be masked."""
    if np.ma.isMaskedArray(array):
        codes, levels = factorize(np.ma.getdata(array))
        return Factor(np.where(np.ma.getmaskarray(array), -1, codes), levels).without_unused()
    if array.dtype.kind == "i" and array.size and int(array.max()) - int(array.min()) < array.size:
        # Integers with few gaps are their own codes, which needs no sorting.
        codes = np.subtract(array, array.min(), dtype=np.int64)
        levels = (array.min() + np.arange(codes.max() + 1)).astype(array.dtype)
        return Factor(codes, levels).without_unused()
    if array.dtype.kind in "biufmM":
        levels = np.unique(array)
        return Factor(np.searchsorted(levels, array), levels).sorted()
    return hashed(array[part] for part in batches(len(array)))


def hashed(parts: Iterable[NDArray[Any]]) -> Factor:
    """Number labels that come in batches. Hashing objects is far quicker than sorting them."""
    numbers: dict[Any, int] = defaultdict(count().__next__)
    labels = chain.from_iterable(part.tolist() for part in parts)
    codes = np.fromiter(map(numbers.__getitem__, labels), np.int64)
    return Factor(codes, as_objects(numbers)).sorted()


def crossed(factors: Sequence[Factor]) -> Factor:
    """Label each entry by the tuple of its labels, which is missing if any of them is."""
    missing = np.any([factor.codes < 0 for factor in factors], axis=0)
    codes = np.zeros(len(missing), dtype=np.int64)
    for factor in factors:
        key = np.ma.array(codes * len(factor.levels) + factor.codes, mask=missing)
        codes = factorize(key).codes
    entries = one_entry_of_each(codes)
    parts = [factor.levels[factor.codes[entries]] for factor in factors]
    cells = [list(part) if part.dtype.kind in "mM" else part.tolist() for part in parts]
    return Factor(codes, as_objects(list(zip(*cells, strict=True))))


def one_entry_of_each(codes: Ints) -> Ints:
    """Return, for each level, the position of an entry that has it."""
    entries = np.empty(codes.max(initial=-1) + 2, dtype=np.int64)
    entries[codes] = np.arange(len(codes))
    return entries[:-1]


def batches(size: int) -> Iterator[slice]:
    """Cut ``size`` entries into consecutive slices."""
    return (slice(start, start + BATCH) for start in range(0, size, BATCH))


def _rank_among_types(label: Any) -> tuple[int, Any]:
    """Order labels that cannot all be compared: numbers, strings, tuples, then the rest."""
    if isinstance(label, Number) and not isinstance(label, complex):
        return 0, label
    if isinstance(label, str):
        return 1, label
    if isinstance(label, tuple):
        return 2, tuple(map(_rank_among_types, label))
    return 3, (type(label).__name__, str(label))


def _narrowed(levels: NDArray[Any]) -> NDArray[Any]:
    """Give numbers and NumPy's dates the dtype that they would have had in an array."""
    kinds = set(map(type, levels))
    if len(kinds) == 1 and issubclass(kinds.pop(), int | float | np.number | np.datetime64):
        narrow = np.array(levels.tolist())
        # Integers on both sides of 2**63 would become floats.
        if narrow.dtype.kind == np.array(levels[0]).dtype.kind:
            return narrow
    return levels
