"""Each unit's own least-squares fit, to the cells that it has."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._runtime import Floats, Ints, Mask
from ._design import Design

# Numbers in the largest temporary array of a block of units.
_BLOCK_SIZE = 2**21
# A direction of the design of which a unit's rows keep less than this share is lost to it.
_LOST = 1e-10
# Residuals below this share of a unit's size are rounding error.
_ROUNDING = 1e-14


class UnitFits(NamedTuple):
    """One entry a unit. The first three are NaN where its cells cannot answer the question.

    Attributes
    ----------
    coefficient, unscaled
        The coefficient of the last tested column, and its variance over the unit's.
    explained
        The mean square of the tested columns.
    variance, df
        The residual mean square, which is 0 where ``df`` is.
    """

    coefficient: Floats
    unscaled: Floats
    explained: Floats
    variance: Floats
    df: Floats

    @property
    def teaching(self) -> Mask:
        """The units that answer the question, and show some noise."""
        return (self.variance > 0) & ~np.isnan(self.coefficient)


def blocks(units: Ints, numbers_each: int) -> Iterator[Ints]:
    """Cut units into blocks whose temporaries have a bounded size."""
    step = max(_BLOCK_SIZE // max(numbers_each, 1), 1)
    return (units[start : start + step] for start in range(0, len(units), step))


@dataclass(frozen=True, eq=False)
class Cells:
    """The table less each unit's ``average``, with 0 where a cell is not ``seen``."""

    values: Floats
    seen: Mask
    average: Floats

    def take(self, units: Ints | Mask) -> "Cells":
        """Select some units."""
        return Cells(self.values[:, units], self.seen[:, units], self.average[units])


def centre(table: Floats) -> Cells:
    """Centre each column of a table in which NaN is missing."""
    seen = ~np.isnan(table)
    # Measured from one of its own cells, a constant unit is exactly 0.
    origin = np.nan_to_num(np.fmax.reduce(table, axis=0))
    values = np.subtract(table, origin, out=np.zeros(table.shape), where=seen)
    offset = values.sum(axis=0) / np.maximum(seen.sum(axis=0), 1)
    np.subtract(values, offset, out=values, where=seen)
    return Cells(values, seen, origin + offset)


def fit_units(design: Design, cells: Cells) -> tuple[UnitFits, Floats]:
    """Fit every unit on the rows where it is seen. Also return the residuals."""
    n_rows, n_terms = design.basis.shape
    values, complete = cells.values, cells.seen.all(axis=0)
    fields, residuals = np.empty((len(UnitFits._fields), values.shape[1])), np.empty(values.shape)
    for units in blocks(np.flatnonzero(complete), n_rows):
        fields[:, units], residuals[:, units] = _fit_complete(design, values[:, units])
    for units in blocks(np.flatnonzero(~complete), n_rows * n_terms):
        fields[:, units], residuals[:, units] = _fit_incomplete(design, cells.take(units))
    fits = UnitFits(*fields)
    size = np.abs(cells.average) + np.maximum(values.max(axis=0), -values.min(axis=0))
    fits.variance[np.sqrt(fits.variance) < _ROUNDING * size] = 0.0
    return fits, residuals


def _fit_complete(design: Design, values: Floats) -> tuple[UnitFits, Floats]:
    coefficients = design.basis.T @ values
    residuals = values - design.basis @ coefficients
    ones = np.ones(values.shape[1])
    fits = UnitFits(
        coefficients[-1],
        ones,
        np.mean(coefficients[-design.n_tested :] ** 2, axis=0),
        np.sum(residuals**2, axis=0) / design.residual_df,
        design.residual_df * ones,
    )
    return fits, residuals


def _fit_incomplete(design: Design, cells: Cells) -> tuple[UnitFits, Floats]:
    basis, k, seen = design.basis, design.n_tested, cells.seen
    share, directions = np.linalg.eigh((basis.T * seen.T[:, None, :]) @ basis)
    kept = share > _LOST
    scaled = directions * np.where(kept, 1 / np.maximum(share, _LOST), 0.0)[:, None, :]
    inverse = scaled @ directions.transpose(0, 2, 1)
    coefficients = np.einsum("uab,bu->au", inverse, basis.T @ cells.values)
    residuals = (cells.values - basis @ coefficients) * seen
    df = seen.sum(axis=0) - kept.sum(axis=1)

    answered = np.einsum("uab,ub->u", directions[:, -k:] ** 2, ~kept) < _LOST
    covariance = np.where(answered[:, None, None], inverse[:, -k:, -k:], np.eye(k))
    tested = coefficients[-k:].T
    solved = np.linalg.solve(covariance, tested[:, :, None])[:, :, 0]
    blank = np.where(answered, 1.0, np.nan)
    fits = UnitFits(
        coefficients[-1] * blank,
        covariance[:, -1, -1] * blank,
        np.mean(tested * solved, axis=1) * blank,
        np.where(df > 0, np.sum(residuals**2, axis=0) / np.maximum(df, 1), 0.0),
        df.astype(float),
    )
    return fits, residuals
