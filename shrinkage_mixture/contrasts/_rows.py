"""The covariance between rows that all units share, learned from their residuals.

A unit's d residual coordinates r have the covariance σ²·S. Tyler's (1987) estimator of S uses
only their direction, so no unit counts for more than another. Missing cells enter as in EM.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._runtime import Floats, Ints, Mask
from ._least_squares import Cells, blocks

_MOST_STEPS = 30
# Stop when a step changes the whitened covariance by less than this, as a root mean square.
_TOLERANCE = 0.01
# The shares of the identity in S that are tried. The least keeps S invertible.
_RIDGES = 1 / (1 + np.logspace(-4, 6, 101))
# Lets the cells of a pair or batch that is wholly missing, which nothing determines, be 0.
_JITTER = 1e-9
# A direction with less than this share of the median's variance runs between rows that are nearly
# copies, which a contrast of several rows does not; with less than the second it is empty.
_BETWEEN_COPIES, _EMPTY = 0.1, 1e-3


@dataclass(frozen=True, eq=False)
class RowCovariance:
    """S, by its eigenvectors as combinations of the rows.

    Attributes
    ----------
    directions
        Of shape (n_rows, d), orthonormal.
    measured, variances
        The eigenvalues as measured, with a mean of 1, and as shrunk toward each other.
    ridge
        What was added to the measured ones before rescaling.
    strongest
        The first principal component's share of the residuals, with every unit scaled alike.
    """

    directions: Floats
    measured: Floats
    variances: Floats
    ridge: float
    strongest: float = 0.0

    @cached_property
    def whitener(self) -> Floats:
        """The matrix that takes a unit's cells to d uncorrelated residuals."""
        return (self.directions / np.sqrt(self.variances)).T

    @cached_property
    def precision(self) -> Floats:
        """P, for which y′Py is the whitened sum of squares of a unit's cells."""
        return self.whitener.T @ self.whitener

    @cached_property
    def of_each_row(self) -> Floats:
        """Each row's variance, as in the HC2 sandwich; 1 for a row that has no residual."""
        squares = self.directions**2
        return (squares @ self.measured + _JITTER) / (squares.sum(axis=1) + _JITTER)

    @property
    def structure(self) -> float:
        """The share of the d dimensions that the correlation between units takes away."""
        return float(1 - self.variances.mean() ** 2 / np.mean(self.variances**2))

    @property
    def share_with_noise(self) -> float:
        """The share of the directions not emptied by copied rows or an earlier correction."""
        return float(np.mean(self.measured > _EMPTY * self._middle))

    @property
    def ordinary(self) -> Mask:
        """The directions that a contrast may resemble."""
        return self.measured >= _BETWEEN_COPIES * self._middle

    @property
    def _middle(self) -> float:
        return float(np.quantile(self.measured, 0.5, method="lower"))

    def leftover(self) -> tuple[float, float]:
        """Say how much noise a random direction keeps, once the others have predicted it.

        With K the inverse of S, direction u keeps 1 / u′Ku. Return its typical value, and the
        standard deviation of its logarithm. The measured eigenvalues would give less, by averaging
        in any block of near copies, which keeps nothing.
        """
        precisions = 1 / self.variances[self.ordinary]
        typical = 1 / precisions.mean()
        spread = np.sqrt(2 / (len(precisions) + 2)) * precisions.std() / precisions.mean()
        return float(typical), float(spread)

    def gaps(self, seen: Mask, room: int = 0) -> Iterator[tuple[Ints, Ints, Floats]]:
        """Yield units with m missing cells, those cells' rows, and their m × m covariances.

        ``room`` is how many more numbers the caller will hold for each unit.
        """
        n_missing = len(seen) - seen.sum(axis=0)
        jitter = _JITTER * np.mean(1 / self.variances)
        for m in np.unique(n_missing[n_missing > 0]):
            for units in blocks(np.flatnonzero(n_missing == m), m * m + len(seen) + room):
                rows = np.nonzero(~seen[:, units].T)[1].reshape(-1, m)
                block = self.precision[rows[:, :, None], rows[:, None, :]]
                yield units, rows, np.linalg.inv(block + jitter * np.eye(m))

    def fill(self, cells: Cells) -> tuple[Floats, Floats]:
        """Replace the 0 of each missing cell by its best prediction.

        Also return the covariance of the predictions' errors, summed over the units.
        """
        values, n = cells.values, len(cells.values)
        filled, doubt = values if cells.seen.all() else values.copy(), np.zeros(n * n)
        for units, rows, covariance in self.gaps(cells.seen):
            pull = np.take_along_axis(values[:, units].T @ self.precision, rows, axis=1)
            filled[rows, units[:, None]] = -np.einsum("uab,ub->ua", covariance, pull)
            pairs = rows[:, :, None] * n + rows[:, None, :]
            doubt += np.bincount(pairs.ravel(), covariance.ravel(), n * n)
        return filled, doubt.reshape(n, n)


def fit_rows(residual_basis: Floats, cells: Cells, df: Floats) -> RowCovariance:
    """Learn S from units that have a positive residual variance."""
    d = residual_basis.shape[1]
    rows = RowCovariance(residual_basis, np.ones(d), np.ones(d), np.inf)
    # A unit with missing cells shows fewer pairs of residuals.
    n_units = np.sum((df / d) ** 2)
    for step in range(_MOST_STEPS):
        filled, doubt = rows.fill(cells)
        white = rows.whitener @ filled
        white /= np.sqrt(np.sum(white**2, axis=0) / df)
        scatter = (white @ white.T + rows.whitener @ doubt @ rows.whitener.T) / len(df)
        root = np.sqrt(rows.variances)
        measured, turn = np.linalg.eigh(scatter * root * root[:, None])
        if step == 0:
            strongest = float(measured[-1] / measured.sum())
        previous, rows = rows, _shrink(rows.directions @ turn, measured, n_units)
        change = previous.whitener @ rows.directions * np.sqrt(rows.variances)
        if np.sum((change @ change.T - np.eye(d)) ** 2) < d * _TOLERANCE**2:
            break
    return replace(rows, strongest=strongest)


def _shrink(directions: Floats, measured: Floats, n_units: float) -> RowCovariance:
    """Add the ridge under which a unit that was left out is most likely."""
    measured = np.maximum(measured, 0.0) / measured.mean()
    ridges = _RIDGES / (1 - _RIDGES)
    trials = measured + ridges[:, None]
    squares = np.mean(measured / trials, axis=1)
    # Leaving a unit out divides its whitened squares by one less its leverage.
    leverage = np.minimum(squares * (len(measured) + 3) / n_units, 1 - 1e-9)
    best = np.argmin(np.log(trials).mean(axis=1) + np.log(squares / (1 - leverage)))
    return RowCovariance(directions, measured, trials[best] * squares[best], float(ridges[best]))
