"""Each unit's own weighted least-squares fit, to the cells that it has."""

from typing import Any, NamedTuple

import numpy as np
from sklearn.utils import gen_batches

from .._input import Table
from .._runtime import Floats, Mask, divide
from ._design import RANK_TOLERANCE, Design, inverse_root

# Numbers in the largest temporary array of a block of units, so that it stays in the cache.
BLOCK_SIZE = 2**18
# Residuals below this share of a unit's size are rounding error.
_ROUNDING = 1e-14


class Cells(NamedTuple):
    """Finite (rows, units) values, and their relative precisions, which are 0 where missing.

    ``silent`` marks counts that are 0 in a whole condition or batch. They show a low level, but
    nothing about the noise, so they add no degrees of freedom, as in edgeR's voomLmFit. ``level``
    is a known factor of each unit's variance, and ``labels`` name the rows.
    """

    values: Floats
    weights: Floats
    silent: Mask | None = None
    level: Floats | float = 1.0
    labels: Any = None

    @classmethod
    def of_table(cls, table: Table) -> "Cells":
        """Give equal weights to the cells that are not NaN."""
        seen = ~np.isnan(values := table.cells())
        return cls(np.where(seen, values, 0.0), seen.astype(np.float64), labels=table.row_index)

    @property
    def average(self) -> Floats:
        """Each unit's weighted mean, or 0 if it has no cell."""
        return divide(np.einsum("iu,iu->u", self.values, self.weights), self.weights.sum(axis=0))


class UnitFits(NamedTuple):
    """The fits. Units are the last axis of every array.

    Attributes
    ----------
    coefficients, unscaled
        The coefficients of the tested columns, made uncorrelated if there are several, and their
        variances over the unit's. They are NaN where its cells cannot estimate the contrast.
    variance, df
        The residual mean square, which is 0 where ``df`` is.
    fitted
        The model's value for every cell, missing or not.
    residuals
        The cells' residuals, times the roots of their weights.
    """

    coefficients: Floats
    unscaled: Floats
    variance: Floats
    df: Floats
    fitted: Floats
    residuals: Floats


def fit_units(design: Design, cells: Cells) -> UnitFits:
    """Fit the design to every unit."""
    (n_rows, n_terms), n_units = design.basis.shape, cells.values.shape[1]
    shapes = [(design.tested.shape[1], n_units)] * 2 + [(n_units,)] * 2 + [(n_rows, n_units)] * 2
    fits = UnitFits(*map(np.empty, shapes))
    for units in gen_batches(n_units, BLOCK_SIZE // (n_rows * (n_terms + 1)) + 1):
        values, weights = (np.ascontiguousarray(field[:, units]) for field in cells[:2])
        for whole, part in zip(fits, _fit_block(design, values, weights), strict=True):
            whole[..., units] = part
    if cells.silent is not None:
        df = fits.df - (1 - design.leverage) @ cells.silent
        df[df < RANK_TOLERANCE] = 0.0
        return fits._replace(variance=divide(fits.variance * fits.df * (df > 0), df), df=df)
    return fits


def _fit_block(design: Design, cells: Floats, weights: Floats) -> UnitFits:
    basis, levels, k = design.basis, design.absorbed, design.tested.shape[1]
    totals, tested = levels.sums(weights), slice(basis.shape[1] - k, None)

    def within(values: Floats) -> Floats:
        return values - divide(levels.sums(weights * values), totals)[levels.codes]

    # Measured from one of its own cells, a constant unit is exactly 0.
    values = within(cells - np.take_along_axis(cells, weights.argmax(axis=0)[None], axis=0))
    inverse, rank, answered = _invert_information(design, weights, totals)
    coefficients = (inverse @ (basis.T @ (weights * values)).T[:, :, None])[:, :, 0].T
    errors = values - within(basis @ coefficients)
    residuals = errors * np.sqrt(weights)
    df = np.count_nonzero(weights, axis=0) - np.count_nonzero(totals, axis=0) - rank
    variance = divide(np.sum(residuals**2, axis=0), df)
    size = np.max(np.abs(cells) * np.sqrt(weights), axis=0)
    variance[np.sqrt(variance) < _ROUNDING * size] = 0.0

    covariance = np.where(answered[:, None, None], inverse[:, tested, tested], np.eye(k))
    unscaled = np.where(answered, np.diagonal(covariance, axis1=1, axis2=2).T, np.nan)
    standard = (inverse_root(covariance) @ coefficients[tested].T[:, :, None])[:, :, 0].T
    return UnitFits(standard * np.sqrt(unscaled), unscaled, variance, df, cells - errors, residuals)


def _invert_information(design: Design, weights: Floats, totals: Floats) -> tuple[Any, Any, Mask]:
    """Return each unit's pseudo-inverse of X′WX, its rank, and whether it spans the question.

    If all weights are 1, one answer stands for every unit.
    """
    basis, p = design.basis, design.basis.shape[1]
    if (weights == 1).all():
        return np.eye(p)[None], p, np.array([True])
    weighted = basis[:, :, None] * weights[:, None, :]
    sums = design.absorbed.sums(weighted) * divide(np.sqrt(totals), totals)[:, None, :]
    sums = np.ascontiguousarray(sums.T)
    information = np.tensordot(weighted, basis, (0, 0)).swapaxes(0, 1) - sums @ sums.swapaxes(1, 2)
    values, vectors = np.linalg.eigh(information)
    kept = values > RANK_TOLERANCE * weights.mean(axis=0)[:, None]
    inverse = vectors * divide(kept, values * kept)[:, None, :] @ vectors.swapaxes(1, 2)
    missed = np.einsum("uab,ub->u", vectors[:, p - design.tested.shape[1] :] ** 2, ~kept)
    return inverse, kept.sum(axis=1), missed < RANK_TOLERANCE
