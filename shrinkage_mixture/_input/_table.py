"""A table of replicates, read in tiles so that it is never copied whole."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import issparse

from .._runtime import Floats, Ints
from ._columns import Rows
from ._frames import column_labels, frame_as_real
from ._labels import Labels, describe, is_instance
from ._misread import is_split_at_decimal_commas, separator_advice
from ._moments import Extent, check_extent, infinite_cell, measure_extent, measure_moments
from ._numbers import as_array, as_real
from ._summary import Summary, sample_summary
from ._vectors import read_known_variance

# A tile and its temporaries fit in a core's cache; its rows are long enough to stream from disk.
_TILE_CELLS = 2**16
_TILE_WIDTH = 2**12

Index = slice | Ints


@dataclass(frozen=True, eq=False)
class Table:
    """Replicates in rows and units in columns, as the user gave them.

    Attributes
    ----------
    values
        The cells, of any real dtype and perhaps masked. They may be the user's own memory.
    names
        The column labels of a data frame.
    known_variance
        The variance of one observation of each column, if given; NaN where it is not finite.
    row_index
        The index of a pandas frame.
    """

    values: NDArray[Any]
    names: Labels = None
    known_variance: Floats | None = None
    row_index: Any = None

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns."""
        return self.values.shape[0], self.values.shape[1]

    @property
    def rows(self) -> Rows:
        """What `check_paired` needs to know of X."""
        return Rows("X", self.shape[0], self.row_index)

    def summarize(self, rows: Ints | None = None, columns: Ints | None = None) -> Summary:
        """Summarise some rows and columns, all by default, with any known variances."""
        variance = self.known_variance
        if variance is not None and columns is not None:
            variance = variance[columns]
        return self.sample_statistics(rows, columns).with_known_variance(variance)

    def sample_statistics(self, rows: Ints | None = None, columns: Ints | None = None) -> Summary:
        """Summarise some rows and columns from their cells alone."""
        size = self.shape[1] if columns is None else len(columns)
        n, *moments = (np.empty(size) for _ in range(5))
        for target, tiles, extent in self._strips(rows, columns):
            n[target] = extent.n
            for whole, part in zip(moments, measure_moments(tiles, extent), strict=True):
                whole[target] = part
        names = self.names if columns is None or self.names is None else self.names[columns]
        return sample_summary(n, moments, names)

    def extent(self) -> Extent:
        """Count, add up and bound each unit's observations."""
        parts = [extent for _, _, extent in self._strips(None, None)]
        return Extent(*map(np.concatenate, zip(*parts, strict=True)))

    def cells(self, columns: slice) -> Floats:
        """Return some whole columns, checked, with NaN if missing. They must not be written to."""
        cells = self._tile(slice(None), columns)
        check_extent(measure_extent([cells], cells.shape[1]), partial(self._place_within, columns))
        return cells

    def weighted_squares(self, centre: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """Add up each column's row weights, and its weighted squared distances from a centre."""
        total, squares = np.zeros((2, self.shape[1]))
        for columns, tiles, _ in self._strips(None, None):
            start = 0
            for tile in tiles:
                rows, start = slice(start, start + len(tile)), start + len(tile)
                present = ~np.isnan(tile)
                total[columns] += weights[rows] @ present
                squares[columns] += (
                    weights[rows] @ np.where(present, tile - centre[columns], 0) ** 2
                )
        return total, squares

    def place(self, unit: int | np.integer) -> str:
        """Name a unit at the start of a message."""
        return f"Column {describe(self.names, unit)} of X"

    def _strips(
        self, rows: Ints | None, columns: Ints | None
    ) -> Iterator[tuple[slice, Iterator[Floats], Extent]]:
        """Check a few columns at a time; yield their positions, their tiles and their extent."""
        n_rows = self.shape[0] if rows is None else len(rows)
        size = self.shape[1] if columns is None else len(columns)
        height, width = self._tile_shape(n_rows, size)
        row_parts = [part for _, part in _split(rows, n_rows, height)]
        for target, part in _split(columns, size, width):
            tiles = map(self._tile, row_parts, repeat(part))
            extent = measure_extent(tiles, target.stop - target.start)
            check_extent(extent, partial(self._place_within, part))
            yield target, map(self._tile, row_parts, repeat(part)), extent

    def _place_within(self, columns: Index, position: int) -> str:
        return self.place(np.arange(self.shape[1])[columns][position])

    def map(self, function: Callable[[Floats, slice], Floats]) -> NDArray[np.floating]:
        """Return ``function(cells, columns)`` for all cells: float32 if they are, else float64."""
        single = self.values.dtype.type is np.float32
        result = np.empty(
            self.shape,
            dtype=np.float32 if single else np.float64,
            order="F" if self._is_column_major else "C",
        )
        height, width = self._tile_shape(*self.shape)
        for columns, _ in _split(None, self.shape[1], width):
            for rows, _ in _split(None, self.shape[0], height):
                tile = self._tile(rows, columns)
                if (infinite := np.isinf(tile)).any():
                    raise infinite_cell(self.place(columns.start + infinite.any(axis=0).argmax()))
                result[rows, columns] = function(tile, columns)
        return result

    @property
    def _is_column_major(self) -> bool:
        return abs(self.values.strides[0]) < abs(self.values.strides[1])

    def _tile_shape(self, n_rows: int, n_columns: int) -> tuple[int, int]:
        """Choose tiles that follow the order of the cells in memory."""
        width = max(_TILE_CELLS // max(n_rows, 1), 1 if self._is_column_major else _TILE_WIDTH)
        width = max(min(width, n_columns), 1)
        return _TILE_CELLS // width, width

    def _tile(self, rows: Index, columns: Index) -> Floats:
        """Read cells as float64, with NaN where masked. The result must not be written to."""
        if isinstance(rows, slice) or isinstance(columns, slice):
            cells = self.values[rows, columns]
        else:
            cells = self.values[np.ix_(rows, columns)]
        if np.ma.isMaskedArray(cells):
            cells = np.where(np.ma.getmaskarray(cells), np.nan, np.ma.getdata(cells))
        # NumPy is fast when the longer side is the contiguous one.
        order: Any = "F" if cells.shape[0] > cells.shape[1] else "C"
        return np.asarray(cells, dtype=np.float64, order=order)


def _split(selection: Ints | None, size: int, step: int) -> Iterator[tuple[slice, Index]]:
    """Cut a selection into parts; yield where each lies in it, and what it selects."""
    for start in range(0, size, step):
        part = slice(start, min(start + step, size))
        yield part, part if selection is None else np.asarray(selection[part])


def read_table(X: Any, known_variance: Any = None) -> Table:
    """Check the shape and types of ``X``. Its values are checked when they are read."""
    if issparse(X):
        raise TypeError(
            "X is a sparse matrix, and sparse input is not supported: an absent cell could be "
            "a zero or a missing observation. Pass X.toarray(), with NaN for missing cells."
        )
    names = column_labels(X)

    def place(column: int) -> str:
        return f"Column {describe(names, column)} of X"

    if names is None:
        array = as_array(X, "X")
        _check_shape(array.shape, type(X))
        values = as_real(array, place)
    else:
        advice = separator_advice(X, names)
        _check_shape(
            X.shape, type(X), advice or " If it was read from a file, check the separator."
        )
        if is_split_at_decimal_commas(X):
            raise ValueError(f"X holds only fragments of the numbers in its labels.{advice}")
        try:
            values = frame_as_real(X, place)
        except ValueError as error:
            raise ValueError(f"{error}{advice}") from error.__cause__
    if known_variance is not None:
        known_variance = read_known_variance(known_variance, values.shape[1], names)
    row_index = X.index if is_instance(X, "pandas", "DataFrame") else None
    return Table(values, names, known_variance, row_index)


def _check_shape(shape: tuple[int, ...], kind: type, advice: str = "") -> None:
    layout = "a row for each replicate and a column for each unit"
    if len(shape) == 1:
        raise ValueError(
            f"X is 1-D, but it needs {layout}. Reshape your data with X.reshape(1, -1) for one "
            "observation of each unit, or X.reshape(-1, 1) for one unit. For estimates with "
            "standard errors, use fit_summary(estimate, standard_error), and for a long table "
            "fit_long(values, units)."
        )
    if len(shape) != 2:
        found = f"the shape {shape}" if shape else f"a {kind.__name__}"
        raise ValueError(f"X must be a 2-D array or a data frame, with {layout}; got {found}.")
    if 0 in shape:
        lacking = "sample" if shape[0] == 0 else "feature"
        raise ValueError(
            f"X has 0 {lacking}(s) (shape={shape}) while a minimum of 1 is required. "
            f"It needs {layout}.{advice}"
        )
