"""The linear model that every unit follows, in orthonormal coordinates.

One factor is absorbed: its levels' means are subtracted, and it gets no columns. So thousands of
pairs cost no more than a constant, which is the factor with one level.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import null_space
from scipy.sparse import csr_array

from .._runtime import Floats, Ints, Mask

# A direction that keeps less than this share of its length depends on the others, as in R's lm.
RANK_TOLERANCE = 1e-7


@dataclass(frozen=True, eq=False)
class Levels:
    """A factor of the rows, whose codes run from 0 without a gap."""

    codes: Ints
    labels: Any = None

    @cached_property
    def sizes(self) -> Ints:
        """The number of rows in each level."""
        return np.bincount(self.codes)

    @cached_property
    def _members(self) -> Any:
        return csr_array((np.ones(len(self.codes)), (self.codes, np.arange(len(self.codes)))))

    def sums(self, values: Floats) -> Floats:
        """Add up the rows of each level."""
        totals = self._members @ values.reshape(len(values), -1)
        return totals.reshape(len(totals), *values.shape[1:])

    def means(self, values: Floats) -> Floats:
        """Average the rows of a matrix within each level."""
        return self.sums(values) / self.sizes[:, None]

    def centred(self, values: Floats) -> Floats:
        """Subtract from each row of a matrix the mean of its level."""
        return values - self.means(values)[self.codes]

    def indicators(self) -> Floats:
        """Return a column of 0s and 1s for each level."""
        return self._members.toarray().T


@dataclass(frozen=True, eq=False)
class Design:
    """Orthonormal columns that span the model, with ``absorbed``. The last are the question.

    There is one ``scale`` for each tested column. If there is only one, or the contrasts are
    uncorrelated, each contrast is its scale times its column's coefficient.
    """

    basis: Floats
    absorbed: Levels
    scale: Floats

    @property
    def n_tested(self) -> int:
        """The number of contrasts."""
        return len(self.scale)

    @property
    def tested(self) -> Floats:
        """The columns whose coefficients are 0 for a unit with no effect."""
        return self.basis[:, -self.n_tested :]

    @property
    def leverage(self) -> Floats:
        """Each row's share in its own fitted value, if all cells have the same weight."""
        return 1 / self.absorbed.sizes[self.absorbed.codes] + np.sum(self.basis**2, axis=1)

    @property
    def residual_df(self) -> int:
        """The degrees of freedom of a unit with no missing cell."""
        return self.basis.shape[0] - self.basis.shape[1] - len(self.absorbed.sizes)


class Model(NamedTuple):
    """Columns, a factor to absorb, and for each contrast a row of weights on the first columns."""

    columns: Floats
    absorbed: Levels
    contrasts: Floats

    def without_any(self, counts: Floats) -> Mask:
        """Mark the cells in whose condition, or level of a factor, all of a unit's counts are 0."""
        members = 1.0 * (self.columns != 0)
        empty = members @ (members.T @ counts == 0) > 0
        return empty | (self.absorbed.sums(counts) == 0)[self.absorbed.codes]

    def design(self) -> Design:
        """Rotate the model so that its last columns hold the contrasts."""
        lengths = np.linalg.norm(self.columns, axis=0)
        lengths[lengths == 0] = 1.0
        within = self.absorbed.centred(self.columns / lengths)
        left, singular, right = np.linalg.svd(within, full_matrices=False)
        kept = singular > RANK_TOLERANCE
        left, singular, right = left[:, kept], singular[kept], right[kept]
        if not len(self.contrasts):
            return Design(left, self.absorbed, np.empty(0))

        wanted = np.pad(self.contrasts, [(0, 0), (0, len(lengths) - self.contrasts.shape[1])])
        wanted /= lengths
        lost = wanted - wanted @ right.T @ right
        if np.linalg.norm(lost) > RANK_TOLERANCE * np.linalg.norm(wanted):
            raise ValueError(
                "adjust_for is confounded with the contrast, as when each batch holds only one "
                "condition. Leave it out, or pass it as groups if each condition has several."
            )
        contrasts = (wanted @ right.T / singular).T
        tested = contrasts @ inverse_root(contrasts.T @ contrasts)
        rotation = np.hstack([null_space(tested.T), tested])
        design = Design(left @ rotation, self.absorbed, np.linalg.norm(contrasts, axis=0))
        if design.residual_df < 1:
            raise ValueError(
                f"The design leaves no residual degrees of freedom in its {len(left)} rows. The "
                "labels of y and adjust_for must repeat. A quantity as y needs contrast='slope'."
            )
        return design


def inverse_root(matrices: Floats) -> Floats:
    """Return the symmetric inverse square root of a matrix, or of each of a stack."""
    values, vectors = np.linalg.eigh(matrices)
    return vectors / np.sqrt(values)[..., None, :] @ vectors.swapaxes(-1, -2)
