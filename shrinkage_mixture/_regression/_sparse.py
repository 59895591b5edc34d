"""Sparse sums over the rows of a table, in little more memory than the table takes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from .._runtime import Floats, Ints


def index_type(largest: int) -> type[np.signedinteger[Any]]:
    """Return the smaller of the two types of integers that sparse matrices use, if it will do."""
    return np.int32 if largest < np.iinfo(np.int32).max else np.int64


def design_matrix(columns: Sequence[Any], sizes: list[int], weight: Floats) -> sparse.csr_array:
    """Return the matrix from effects to weighted rows. Integers are levels, and floats numbers."""
    index, shape = index_type(max(len(weight) * len(sizes), sum(sizes))), (len(weight), len(sizes))
    entries, positions = np.empty(shape), np.empty(shape, dtype=index)
    for j, column in enumerate(columns):
        is_number = column.dtype.kind == "f"
        entries[:, j], positions[:, j] = (weight * column, 0) if is_number else (weight, column)
    positions += np.cumsum([0, *sizes], dtype=index)[:-1]
    starts = np.arange(len(weight) + 1, dtype=index) * len(sizes)
    return sparse.csr_array((entries.ravel(), positions.ravel(), starts), (len(weight), sum(sizes)))


def summing(codes: Ints, size: int, weight: Floats | None = None) -> sparse.csc_array:
    """Return the matrix that adds up weighted rows by their codes."""
    weight, index = np.ones(len(codes)) if weight is None else weight, index_type(len(codes) + size)
    starts = np.arange(len(codes) + 1, dtype=index)
    return sparse.csc_array((weight, codes.astype(index, copy=False), starts), (size, len(codes)))


class Pairs:
    """The distinct pairs of a ``unit`` and a ``level`` that the rows have, and each row's pair."""

    def __init__(self, unit: Ints, codes: Ints, size: int) -> None:
        keys, of_row = np.unique(unit * np.int64(size) + codes, return_inverse=True)
        parts = (x.astype(index_type(len(unit) + size)) for x in (*np.divmod(keys, size), of_row))
        self.unit, self.level, self.of_row = parts

    def total(self, values: Floats) -> Floats:
        """Add up the rows' values within each pair."""
        return np.bincount(self.of_row, values).astype(np.float64, copy=False)
