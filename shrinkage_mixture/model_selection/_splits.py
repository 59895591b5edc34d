"""Which observations are held out, in each split."""

from contextlib import suppress
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sklearn.model_selection import GroupKFold, check_cv
from sklearn.utils import check_scalar

from .._input import LongTable, Table, read_labels
from .._runtime import Ints
from ._data import Fold, Part, Rows

_FOLDS = 5
# Whole rows are held out unless more than this share of the cells crowd their unit's others out.
_MOST_CROWDED = 0.1
# A splitter that wants more rows than this from a single one is asking for something else.
_MOST_REPLICATES = 1000


class Split(NamedTuple):
    """The observations to fit on, and those to score."""

    train: Part
    test: Part


def split_table(table: Table, cv: Any, groups: Any) -> list[Split]:
    """Split by rows, unless default folds of rows would not share out each unit's cells."""
    n_rows = table.shape[0]
    is_default = groups is None and (cv is None or isinstance(cv, Integral))
    pairs = _by_splitter(n_rows, min(n_rows, _FOLDS) if is_default and cv is None else cv, groups)
    counts = np.array([table.summarize(test).n for _, test in pairs]) if is_default else None
    if counts is None or _are_shared_out(counts, n_rows * table.shape[1]):
        scored = (pair for pair in pairs if table.summarize(pair[1]).observed.any())
        return [Split(Rows(train), Rows(test)) for train, test in scored]
    observed = ~np.isnan(table.cells(slice(None)))
    dealt = np.full(table.shape, -1, dtype=np.int32)
    dealt.T[observed.T] = _deal(np.nonzero(observed.T)[0], len(pairs))
    return _as_splits(dealt)


def split_entries(table: LongTable, cv: Any, groups: Any) -> list[Split]:
    """Share out each unit's observations, unless a splitter or groups say otherwise."""
    observed = ~np.isnan(table.values)
    if groups is not None or not (cv is None or isinstance(cv, Integral)):
        pairs = _by_splitter(len(observed), cv, groups, table.codes)
        return [Split(Rows(train), Rows(test)) for train, test in pairs if observed[test].any()]
    n_folds = _FOLDS if cv is None else check_scalar(cv, "cv", Integral, min_val=2)
    dealt = np.full(len(observed), -1, dtype=np.int32)
    dealt[observed] = _deal(table.codes[observed], n_folds)
    return _as_splits(dealt)


def rows_wanted(cv: Any) -> int:
    """Return the number of replicates to make of a single row: the fewest that ``cv`` can split."""
    if isinstance(cv, Integral):
        return max(int(cv), 2)
    least = max(_FOLDS, getattr(cv, "n_splits", 0))
    for n_rows in range(least, _MOST_REPLICATES if hasattr(cv, "get_n_splits") else 0):
        with suppress(ValueError):
            next(cv.split(np.arange(n_rows)))
            return n_rows
    return least


def _by_splitter(size: int, cv: Any, groups: Any, y: Ints | None = None) -> list[tuple[Ints, Ints]]:
    rows = np.arange(size)
    if groups is not None:
        groups, levels = read_labels(groups, "groups").factor
        if len(groups) != size or (groups < 0).any():
            raise ValueError(
                f"groups needs a label for each of the {size} rows of X, but it has "
                f"{np.count_nonzero(groups >= 0)}."
            )
        if cv is None or isinstance(cv, Integral):
            cv = GroupKFold(min(len(levels), _FOLDS) if cv is None else cv)
    pairs = [(rows[train], rows[test]) for train, test in check_cv(cv).split(rows, y, groups)]
    for number, (train, test) in enumerate(pairs):
        if (shared := np.intersect1d(train, test)).size:
            raise ValueError(
                f"The parts of split {number} overlap: row {shared[0]} is both fitted and scored, "
                "which rewards the estimator that shrinks least. Give cv parts that share no row."
            )
    return pairs


def _are_shared_out(counts: NDArray[Any], n_cells: int) -> bool:
    """Judge folds by how many observations each (row) holds of each unit (column)."""
    if counts.sum() in (0, n_cells):
        return True
    sizes = counts.sum(axis=1)[counts.any(axis=1)]
    crowded = np.maximum(counts - np.ceil(counts.sum(axis=0) / len(counts)), 0).sum()
    # Folds of complete rows differ by one row, so by a factor of 2 at most.
    return bool(crowded <= _MOST_CROWDED * sizes.sum() and sizes.max() <= 2 * sizes.min())


def _deal(units: Ints, n_folds: int) -> Ints:
    """Shuffle each unit's observations, and deal them round the folds like cards."""
    shuffled = np.random.default_rng(0).permutation(len(units))
    folds = np.empty(len(units), dtype=np.int64)
    folds[shuffled[np.argsort(units[shuffled], kind="stable")]] = np.arange(len(units)) % n_folds
    return folds


def _as_splits(dealt: NDArray[Any]) -> list[Split]:
    return [Split(Fold(dealt, k, False), Fold(dealt, k, True)) for k in range(dealt.max() + 1)]
