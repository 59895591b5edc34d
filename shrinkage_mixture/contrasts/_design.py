"""The linear model that every unit follows, in orthonormal coordinates.

One factor is absorbed: its levels' means are subtracted, and it gets no columns. So thousands of
pairs cost no more than a constant, which is the factor with one level.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from .._runtime import Floats, Ints, Mask

# A direction that keeps less than this share of its length depends on the others, as in R's lm.
RANK_TOLERANCE = 1e-7


class Levels:
    """A factor of the rows, whose codes run from 0 without a gap."""

    def __init__(self, codes: Ints, labels: Any = None) -> None:
        self.codes, self.labels, self.sizes = codes, labels, np.bincount(codes)
        self._members = csr_array((np.ones(len(codes)), (codes, np.arange(len(codes)))))

    def sums(self, values: Floats) -> Floats:
        """Add up the rows of each level."""
        totals = self._members @ values.reshape(len(values), -1)
        return totals.reshape(len(totals), *values.shape[1:])

    def means(self, values: Floats) -> Floats:
        """Average the rows of a matrix within each level."""
        return self.sums(values) / self.sizes[:, None]

    def indicators(self) -> Floats:
        """Return a column of 0s and 1s for each level."""
        return self._members.toarray().T


class Design:
    """Orthonormal columns that span the model, with ``absorbed``. The last are the question.

    Attributes
    ----------
    tested
        The columns whose coefficients are 0 for a unit with no effect.
    scale
        The matrix that takes their coefficients to the contrasts, if there is only one contrast or
        they are uncorrelated.
    leverage
        Each row's share in its own fitted value, if all cells have the same weight.
    residual_df
        The degrees of freedom of a unit with no missing cell.
    """

    def __init__(self, others: Floats, tested: Floats, absorbed: Levels, scale: Floats) -> None:
        self.tested, self.absorbed, self.scale = tested, absorbed, scale
        self.basis = np.hstack([others, tested])
        self.leverage = 1 / absorbed.sizes[absorbed.codes] + np.sum(self.basis**2, axis=1)
        self.residual_df = len(tested) - self.basis.shape[1] - len(absorbed.sizes)


class Model(NamedTuple):
    """Columns, a factor to absorb, and for each contrast a row of weights on the first columns.

    The columns are indicators or standardised numbers, so one tolerance serves them all.
    """

    columns: Floats
    absorbed: Levels
    contrasts: Floats

    def without_any(self, counts: Floats) -> Mask:
        """Mark the cells in whose condition, or level of a factor, all of a unit's counts are 0."""
        members = 1.0 * (self.columns != 0)
        empty = members @ (members.T @ counts == 0) > 0
        return empty | (self.absorbed.sums(counts) == 0)[self.absorbed.codes]

    def design(self) -> Design:
        """Rotate the model so that its last columns hold the contrasts that are not 0."""
        within = self.columns - self.absorbed.means(self.columns)[self.absorbed.codes]
        left, singular, right = np.linalg.svd(within, full_matrices=False)
        kept, asked = singular > RANK_TOLERANCE, self.contrasts.any(axis=1)
        left, singular, right = left[:, kept], singular[kept], right[kept]
        wanted = self.contrasts @ np.eye(self.contrasts.shape[1], within.shape[1])
        lost = wanted - wanted @ right.T @ right
        if np.linalg.norm(lost) > RANK_TOLERANCE * np.linalg.norm(wanted):
            raise ValueError(
                "adjust_for is confounded with the contrast, as when each batch holds only one "
                "condition. Leave it out, or pass it as groups if each condition has several."
            )
        contrasts = (wanted @ right.T / singular).T
        tested = contrasts[:, asked] @ inverse_root(contrasts[:, asked].T @ contrasts[:, asked])
        others = np.linalg.qr(tested, mode="complete")[0][:, asked.sum() :]
        scale = np.diag(np.linalg.norm(contrasts, axis=0))[:, asked]
        design = Design(left @ others, left @ tested, self.absorbed, scale)
        if asked.any() and design.residual_df < 1:
            raise ValueError(
                f"The design leaves no residual degrees of freedom in its {len(left)} rows. The "
                "labels of y and adjust_for must repeat. A quantity as y needs contrast='slope'."
            )
        return design


def inverse_root(matrices: Floats) -> Floats:
    """Return the symmetric inverse square root of a matrix, or of each of a stack."""
    values, vectors = np.linalg.eigh(matrices)
    return vectors / np.sqrt(values)[..., None, :] @ vectors.swapaxes(-1, -2)
