"""A table of replicates, read in tiles so that it is never copied whole."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import issparse

from .._runtime import Floats
from ._columns import Rows
from ._factors import BATCH
from ._frames import column_labels, frame_as_real, separator_advice
from ._labels import Labels, describe, is_instance
from ._matrices import densified
from ._moments import Extent
from ._numbers import as_array, as_floats, as_real
from ._summary import Summary, sample_summary
from ._vectors import read_known_variance

# A tile's rows are at least this long, so that they stream well from disk.
_TILE_WIDTH = 2**12


@dataclass(frozen=True, eq=False)
class Table:
    """Replicates in rows and units in columns, as the user gave them.

    Attributes
    ----------
    values
        The cells, of any real dtype and perhaps masked. They may be the user's own memory.
    names, label_name
        The column labels of a data frame, and the name or names of their levels.
    known_variance
        The variance of one observation of each column, if given; NaN where it is not finite.
    row_index
        The index of a pandas frame.
    """

    values: NDArray[Any]
    names: Labels = None
    known_variance: Floats | None = None
    row_index: Any = None
    label_name: Hashable = None

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns."""
        return self.values.shape[0], self.values.shape[1]

    @property
    def rows(self) -> Rows:
        """What `check_paired` needs to know of X."""
        return Rows("X", self.shape[0], self.row_index)

    def place(self, unit: int | np.integer) -> str:
        """Name a unit at the start of a message."""
        return f"Column {describe(self.names, unit)} of X"

    def summarize(self) -> Summary:
        """Summarise every unit, with any known variances."""
        return self.sample_statistics().with_known_variance(self.known_variance)

    def sample_statistics(self) -> Summary:
        """Summarise every unit from its observations alone."""
        statistics = np.empty((5, self.shape[1]))
        for columns in self._strips():
            extent = self.extent(columns)
            centre, span, _ = extent.standardization()
            sums = np.zeros((4, len(centre)))
            for _, tile in self._tiles(columns):
                z = tile - centre
                z /= span
                z[np.isnan(z)] = 0.0
                power = np.ones_like(z)
                for moment in sums:
                    power *= z
                    moment += power.sum(axis=0)
            statistics[:, columns] = extent.moments(sums)
        return sample_summary(statistics, names=self.names, label_name=self.label_name)

    def extent(self, columns: slice = slice(None)) -> Extent:
        """Check, count, add up and bound the observations of some columns, all by default."""
        units = range(self.shape[1])[columns]
        n, total, low, high = extent = Extent.empty(len(units))
        with np.errstate(over="ignore", invalid="ignore"):
            for _, tile in self._tiles(columns):
                np.fmin(low, np.fmin.reduce(tile), out=low)
                np.fmax(high, np.fmax.reduce(tile), out=high)
                n += len(tile)
                if (missing := np.isnan(tile)).any():
                    n -= missing.sum(axis=0)
                    tile = np.where(missing, 0.0, tile)
                total += tile.sum(axis=0)
        return extent.check(lambda j: self.place(units[j]))

    def cells(self, columns: slice = slice(None)) -> Floats:
        """Return some whole columns, checked, with NaN if missing. They must not be written to."""
        self.extent(columns)
        return self._tile(slice(None), columns)

    def weighted_squares(self, centre: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """Add up each column's row weights, and its weighted squared distances from a centre."""
        total, squares = np.zeros((2, self.shape[1]))
        for columns in self._strips():
            self.extent(columns)
            for rows, tile in self._tiles(columns):
                seen = ~np.isnan(tile)
                total[columns] += weights[rows] @ seen
                squares[columns] += weights[rows] @ np.where(seen, tile - centre[columns], 0) ** 2
        return total, squares

    def map(self, function: Callable[[Floats, slice], Floats]) -> NDArray[np.floating]:
        """Return ``function(cells, columns)`` for all cells: float32 if they are, else float64."""
        dtype = np.float32 if self.values.dtype.type is np.float32 else np.float64
        result = np.empty(self.shape, dtype, order="F" if self._is_column_major else "C")
        for columns in self._strips():
            for rows, tile in self._tiles(columns):
                if np.isinf(tile).any():
                    self.extent(columns)  # It raises the error that names the column.
                result[rows, columns] = function(tile, columns)
        return result

    @property
    def _is_column_major(self) -> bool:
        return abs(self.values.strides[0]) < abs(self.values.strides[1])

    def _strips(self) -> Iterator[slice]:
        """Cut the columns into strips whose tiles follow the order of the cells in memory."""
        width = max(BATCH // max(self.shape[0], 1), 1 if self._is_column_major else _TILE_WIDTH)
        return (slice(start, start + width) for start in range(0, self.shape[1], width))

    def _tiles(self, columns: slice) -> Iterator[tuple[slice, Floats]]:
        height = max(BATCH // len(range(self.shape[1])[columns]), 1)
        for start in range(0, self.shape[0], height):
            yield (rows := slice(start, start + height)), self._tile(rows, columns)

    def _tile(self, rows: slice, columns: slice) -> Floats:
        cells = self.values[rows, columns]
        # NumPy is fast when the longer side is the contiguous one.
        return as_floats(cells, "F" if cells.shape[0] > cells.shape[1] else "C")


def read_table(X: Any, known_variance: Any = None) -> Table:
    """Check the shape and types of ``X``. Its values are checked when they are read."""
    if issparse(X):
        raise TypeError(
            "X is a sparse matrix, and sparse input is not supported: an absent cell could be "
            "a zero or a missing observation. Pass X.toarray(), with NaN for missing cells. "
            'Only ContrastShrinker(family="counts") takes it as it is.'
        )
    X = densified(X)
    names, label_name = column_labels(X)
    try:
        values = as_array(X, "X") if names is None else X
        _check_shape(values.shape, type(X))
        values = as_real(values, "Column {} of X".format) if names is None else frame_as_real(X)
    except ValueError as error:
        raise ValueError(f"{error}{separator_advice(X, names)}") from error.__cause__
    if known_variance is not None:
        known_variance = read_known_variance(known_variance, values.shape[1], names)
    row_index = X.index if is_instance(X, "pandas", "DataFrame") else None
    return Table(values, names, known_variance, row_index, label_name)


def _check_shape(shape: tuple[int, ...], kind: type) -> None:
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
            f"It needs {layout}. If it was read from a file, check the separator."
        )
