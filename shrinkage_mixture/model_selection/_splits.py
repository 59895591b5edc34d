"""Which observations are held out, in each split."""

from contextlib import suppress
from itertools import pairwise
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.model_selection import GroupKFold, check_cv
from sklearn.utils import check_scalar

from .._input import LongTable, Rows, Table, check_paired, read_labels
from .._regression import Rows as LongRows
from .._runtime import Floats, Ints

_FOLDS = 5
# Whole rows are held out unless more than this share of the cells would have to change fold for
# each unit's observations to be spread evenly.
_MOST_UNEVEN = 0.1
# A splitter that wants more rows than this from a single one is asking for something else.
_MOST_REPLICATES = 1000

# The positions of some rows or entries, or a mask that has the shape of the data.
Part = NDArray[Any]
# The parts to fit on and to score.
Split = tuple[Part, Part]


def split_table(table: Table, cv: Any, groups: Any) -> list[Split]:
    """Split by rows, unless default folds of rows would not share out each unit's cells."""
    is_default = _is_default(cv, groups)
    folds = min(table.shape[0], _FOLDS) if is_default and cv is None else cv
    splits = _by_splitter(table.rows, folds, groups)
    observed = ~np.isnan(table.cells())
    if table.known_variance is not None:
        observed &= ~np.isnan(table.known_variance)
    counts = np.array([observed[test].sum(axis=0) for _, test in splits])
    if not is_default or _are_shared_out(counts, observed.size):
        return [split for split, count in zip(splits, counts, strict=True) if count.any()]
    return [(a.T, b.T) for a, b in _deal(observed.T, np.nonzero(observed.T)[0], len(splits))]


def split_entries(table: LongTable, rows: LongRows, cv: Any, groups: Any) -> list[Split]:
    """Share out each unit's entries, unless a time, a splitter or groups say otherwise."""
    observed = ~np.isnan(table.values)
    if _is_default(cv, groups) and rows.time is not None:
        return _latest(rows.used, rows.time, 1 if cv is None else cv)
    if _is_default(cv, groups):
        n_folds = _FOLDS if cv is None else check_scalar(cv, "cv", Integral, min_val=2)
        return _deal(observed, table.codes[observed], n_folds)
    splits = _by_splitter(Rows("X", len(observed), table.row_index), cv, groups, table.codes)
    for split in () if rows.time is None else splits:
        fitted, held_out = (np.asarray(rows.time)[np.isin(rows.used, part)] for part in split)
        if held_out.min(initial=np.inf) < fitted.max(initial=-np.inf):
            raise ValueError("With time, cv cannot hold out entries earlier than some fitted.")
    return [(train, test) for train, test in splits if observed[test].any()]


def _latest(entries: Ints, time: Floats, n_splits: int) -> list[Split]:
    """Hold out successive stretches of the latest entries. Those of one time stay together."""
    check_scalar(n_splits, "cv", Integral, min_val=1)
    if len(times := np.unique(time)) < 3:
        raise ValueError(f"time has {len(times)} distinct values, but compare needs at least 3.")
    shares = np.linspace(max(1 - n_splits / _FOLDS, 0.5), 1, n_splits, endpoint=False)
    starts = np.unique(np.maximum(np.quantile(time, shares, method="higher"), times[2]))
    stretches = pairwise([*starts, np.inf])
    return [(entries[time < a], entries[(a <= time) & (time < b)]) for a, b in stretches]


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


def _is_default(cv: Any, groups: Any) -> bool:
    """Whether the user has at most said how many folds there are."""
    return groups is None and isinstance(cv, Integral | None)


def _by_splitter(data: Rows, cv: Any, groups: Any, y: Ints | None = None) -> list[Split]:
    rows = np.arange(data.size)
    if groups is not None:
        (groups, levels), _, columns = read_labels(groups, "groups")
        if (n := np.count_nonzero(groups >= 0)) != data.size:
            raise ValueError(f"groups must name each of the {data.size} rows of X, but it has {n}.")
        check_paired(data, *columns)
        if cv is None or isinstance(cv, Integral):
            cv = GroupKFold(min(len(levels), _FOLDS) if cv is None else cv)
    pairs = [(rows[train], rows[test]) for train, test in check_cv(cv).split(rows, y, groups)]
    # To score a fitted row would reward the estimator that shrinks least.
    for number, (train, test) in enumerate(pairs):
        if (shared := np.intersect1d(train, test)).size:
            raise ValueError(f"The parts of split {number} overlap: row {shared[0]} is in both.")
    return pairs


def _are_shared_out(counts: NDArray[Any], n_cells: int) -> bool:
    """Judge folds by how many observations each (row) holds of each unit (column)."""
    if counts.sum() in (0, n_cells):
        return True
    sizes = counts.sum(axis=1)[counts.any(axis=1)]
    surplus = np.maximum(counts - np.ceil(counts.sum(axis=0) / len(counts)), 0).sum()
    # Folds of complete rows differ by one row, so by a factor of 2 at most.
    return bool(surplus <= _MOST_UNEVEN * sizes.sum() and sizes.max() <= 2 * sizes.min())


def _deal(observed: Part, units: Ints, n_folds: int) -> list[Split]:
    """Assign each unit's observations to the folds in turn, in random order."""
    shuffled = np.random.default_rng(0).permutation(len(units))
    turns = np.argsort(shuffled[np.argsort(units[shuffled], kind="stable")])
    folds = np.full(observed.shape, -1, dtype=np.int32)
    folds[observed] = turns % n_folds
    return [(folds != k, folds == k) for k in range(folds.max() + 1)]
