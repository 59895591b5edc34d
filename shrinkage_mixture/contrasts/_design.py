"""The linear model that every unit follows, in orthonormal coordinates."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space

from .._runtime import Floats

# A direction that keeps less than this share of its length depends on the others, as in R's lm.
_RANK_TOLERANCE = 1e-7


@dataclass(frozen=True, eq=False)
class Design:
    """Orthonormal columns that span the model. The last ``n_tested`` are the question.

    With one tested column, the effect is ``scale`` times its coefficient.
    """

    basis: Floats
    n_tested: int
    scale: float

    @property
    def tested(self) -> Floats:
        """The columns whose coefficients are 0 for a unit with no effect."""
        return self.basis[:, -self.n_tested :]

    @property
    def residual_df(self) -> int:
        """The degrees of freedom of a unit with no missing cell."""
        return self.basis.shape[0] - self.basis.shape[1]

    def residual_basis(self) -> Floats:
        """Return orthonormal combinations of the rows that hold only noise."""
        return null_space(self.basis.T)

    def weighted_covariance(self, variances: Floats) -> Floats:
        """Return the tested coefficients' covariance, if rows are weighed by their precision."""
        k = self.n_tested
        covariance = np.linalg.inv(self.basis.T / variances @ self.basis).astype(np.float64)
        return covariance[-k:, -k:]


def make_design(conditions: Floats, adjustments: Floats, weights: Floats) -> Design:
    """Rotate a model whose columns span the constant, and test ``weights @ coefficients``.

    ``weights`` has a row for each contrast and a column for each column of ``conditions``.
    """
    columns = np.hstack([conditions, adjustments])
    lengths = np.linalg.norm(columns, axis=0)
    lengths[lengths == 0] = 1.0
    left, singular, right = np.linalg.svd(columns / lengths, full_matrices=False)
    kept = singular > _RANK_TOLERANCE * singular[0]
    left, singular, right = left[:, kept], singular[kept], right[kept]

    wanted = np.pad(weights, [(0, 0), (0, adjustments.shape[1])]) / lengths
    lost = wanted - wanted @ right.T @ right
    if np.linalg.norm(lost) > _RANK_TOLERANCE * np.linalg.norm(wanted):
        raise ValueError(
            "adjust_for is confounded with the contrast: it can explain any difference between "
            "the conditions, as when each batch holds only one of them. Leave that column out."
        )
    if kept.sum() >= len(columns):
        raise ValueError(
            f"The design leaves no residual degrees of freedom: it has {kept.sum()} coefficients "
            f"for {len(columns)} rows, so the noise cannot be measured. It needs more "
            "replicates, or fewer conditions or columns of adjust_for."
        )
    contrasts = (wanted @ right.T / singular).T
    tested = contrasts @ inverse_root(contrasts.T @ contrasts)
    rotation = np.hstack([null_space(tested.T), tested])
    return Design(left @ rotation, len(weights), float(np.linalg.norm(contrasts)))


def inverse_root(matrices: Floats) -> Floats:
    """Return the symmetric inverse square root of a matrix, or of each of a stack."""
    values, vectors = np.linalg.eigh(matrices)
    return vectors / np.sqrt(values)[..., None, :] @ vectors.swapaxes(-1, -2)
