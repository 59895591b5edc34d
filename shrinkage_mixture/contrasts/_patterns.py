"""The covariance between rows that the units share, learned from their residuals.

A unit's d residual coordinates have the covariance σ²·S. S has a free eigenvalue in each of the
leading principal directions, the patterns, and one more for all other directions. Tyler's (1987)
estimator uses only the direction of a unit's residuals, so no unit counts for more than another.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit
from sklearn.utils.extmath import randomized_svd

from .._runtime import Floats, Mask
from ._design import RANK_TOLERANCE, Design
from ._least_squares import Cells, UnitFits, fit_units

# More patterns add little, and with a limit the time is linear in the rows.
MOST_PATTERNS = 40
# The fixed-point iterations of this folder have all settled by then.
STEPS = 30
# A direction with less than this share of the median's variance runs between rows that are nearly
# copies. It holds no noise that a contrast could share.
NEAR_COPIES = 0.1


class Patterns(NamedTuple):
    """S by its eigenvalues, and the residuals in its terms. The last entry is the other directions.

    Attributes
    ----------
    variances, penalty
        The eigenvalues after a ridge was added, and that ridge's share of each pattern's.
    multiplicity
        The number of directions that have each eigenvalue, or 0 for one between near copies.
    white
        The whitened coordinates of the residuals in the patterns, as (patterns, units).
    squares
        Each unit's whitened sum of squares.
    sharing
        Each unit's probability that its noise has this covariance, and is not independent.
    strongest
        The first principal component's share of the residuals, with every unit scaled alike.
    """

    variances: Floats
    penalty: Floats
    multiplicity: Floats
    white: Floats
    squares: Floats
    sharing: Floats
    strongest: float

    def average(self, values: Floats) -> float:
        """Average one value for each eigenvalue over the directions."""
        return float(np.average(values, weights=self.multiplicity))

    def leftover(self) -> tuple[float, float]:
        """Say how much noise a random direction keeps, once the others have predicted it.

        Direction u keeps 1 / u′S⁻¹u. Return its typical value, and the standard deviation of its
        logarithm.
        """
        typical = 1 / self.average(1 / self.variances)
        scatter = self.average((typical / self.variances - 1) ** 2)
        return typical, float(np.sqrt(2 * scatter / (self.multiplicity.sum() + 2)))


def fill_missing(design: Design, cells: Cells, fits: UnitFits) -> UnitFits:
    """Fit again, with each missing cell predicted from the design and the strongest patterns.

    A unit's loadings are random, with the variances of probabilistic principal components.
    """
    used, d, missing = fits.informative, design.residual_df, cells.weights == 0
    if not missing[:, used].any():
        return fits
    k, filled = min(d // 2, MOST_PATTERNS // 4), fits
    for _ in range(3):
        directions, shares = _principal_directions(filled, k, used)
        others = (1 - shares.sum()) / (d - k) + RANK_TOLERANCE
        ridge = others / np.maximum(shares - others, others / 10)
        # A pattern also has a part in the tested columns, which makes their estimates less precise.
        standard = np.vstack([directions.T @ filled.residuals, filled.coefficients])[:, used]
        standard /= np.sqrt(filled.variance[used])
        slopes = standard[k:] @ np.linalg.pinv(standard[:k])
        basis = np.hstack([directions + design.tested @ slopes * (1 + ridge), design.basis])
        ridges = np.pad(ridge, (0, design.basis.shape[1]))
        mixed = fit_units(replace(design, basis=basis, ridge=ridges), cells)
        values = np.where(missing, mixed.fitted, cells.values)
        filled = fit_units(design, Cells(values, cells.weights + missing))
    return filled._replace(
        coefficients=mixed.coefficients + slopes @ directions.T @ filled.residuals,
        unscaled=mixed.unscaled / (1 + slopes**2 @ (1 + ridge))[:, None],
        variance=filled.variance * d / np.maximum(fits.df, 1) * (fits.variance > 0),
        df=fits.df,
    )


def _principal_directions(fits: UnitFits, k: int, used: Mask) -> tuple[Floats, Floats]:
    """Return k directions and their shares of the residuals, with all units scaled alike."""
    residuals = fits.residuals[:, used]
    scaled = residuals / np.linalg.norm(residuals, axis=0)
    directions, singular, _ = randomized_svd(scaled, k, n_iter=2, random_state=0)
    return directions, singular**2 / used.sum()


def fit_patterns(fits: UnitFits, d: int) -> Patterns:
    """Learn S from the informative units, where the design leaves d degrees of freedom."""
    used, total = fits.informative, fits.variance * fits.df
    k = min(d, MOST_PATTERNS, used.sum() // 4)
    directions, shares = _principal_directions(fits, k, used)
    coordinates = directions.T @ fits.residuals
    others = np.maximum(total - np.sum(coordinates**2, axis=0), 0.0) * (d > k)
    multiplicity = np.append(np.ones(k), d - k)

    # A unit with missing cells shows fewer pairs of residuals.
    n_units = np.sum((fits.df[used] / d) ** 2)
    variances, turn = np.ones(k + 1), np.eye(k)
    inside, outside = coordinates[:, used], others[used]
    for _ in range(STEPS):
        weight = fits.df[used] / (1 / variances @ np.vstack([(turn.T @ inside) ** 2, outside]))
        values, turn = np.linalg.eigh(inside * weight @ inside.T)
        measured = np.append(np.maximum(values, 0.0), outside @ weight / max(d - k, 1))
        measured *= d / (measured @ multiplicity)
        previous, (variances, ridge) = variances, _add_ridge(measured, multiplicity, n_units)
        if np.allclose(previous[:k], variances[:k], rtol=0.01):
            break

    white = turn.T @ coordinates / np.sqrt(variances[:k, None])
    squares = (np.sum(white**2, axis=0) + others / variances[k]) * (total > 0)
    # The log likelihood ratio of the residuals' direction, under S against the identity.
    ratio = np.divide(squares, total, out=np.ones(len(total)), where=total > 0)
    evidence = -fits.df / 2 * (np.log(variances) @ multiplicity / d + np.log(ratio))
    sharing = expit(evidence)
    for _ in range(STEPS):
        sharing = expit(evidence + logit((sharing[used].sum() + 1) / (used.sum() + 2)))
    multiplicity *= measured >= NEAR_COPIES * np.quantile(measured[:k], 0.5, method="lower")
    penalty = ridge / variances[:k] / np.sum(measured[:k] / variances[:k])
    return Patterns(variances, penalty, multiplicity, white, squares, sharing, shares[0])


def _add_ridge(measured: Floats, multiplicity: Floats, n_units: float) -> tuple[Floats, float]:
    """Add the ridge under which a unit that was left out is most likely, and rescale."""
    ridges, d = np.logspace(-6, 4, 101), multiplicity.sum()
    trials = measured + ridges[:, None]
    squares = (measured / trials) @ multiplicity / d
    # Leaving a unit out divides its whitened squares by one less its leverage.
    kept = np.maximum(1 - squares * (d + 3) / n_units, np.finfo(float).eps)
    best = np.argmin(np.log(trials) @ multiplicity / d + np.log(squares / kept))
    return trials[best] * squares[best], float(ridges[best])
