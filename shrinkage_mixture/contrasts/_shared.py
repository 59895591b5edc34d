"""The correction for noise that the units share.

A unit's tested coefficient b is its effect plus noise, and its residuals are noise alone. If units
share their noise, the residuals predict b's, by the same slopes in every unit. So b is regressed on
the residuals' principal components across the units. That splits its variance v into a part u that
is the unit's own, and a shared part s = v − u.

Real effects may follow the same patterns, as when a disease changes the mix of cell types. If
they do so with the variance s·κ/(1 − κ), a share κ of the prediction is real. The corrected
estimate is b less 1 − κ times the prediction, and its sampling variance is u + κ²·s. At κ = 1 it is
the plain estimate.
"""

import numpy as np
from scipy.special import chdtri, fdtri, ndtri, stdtrit
from sklearn.utils.extmath import randomized_svd

from .._runtime import Floats, Mask
from ._design import RANK_TOLERANCE
from ._estimates import RATE, Estimates
from ._findings import Findings
from ._least_squares import Cells, UnitFits
from ._variances import moderate

# More patterns add little, and with a limit the time is linear in the rows.
MOST_PATTERNS = 40
# The fixed-point iterations of this folder change little after this many steps.
STEPS = 5
# With fewer units for each pattern, the regression would fit the units' own noise.
_UNITS_PER_PATTERN = 4
# This share of the mean variance is added in every direction, so that one without noise, as between
# two copies of a row, does not get all the weight.
_RIDGE = 0.02
# The regression weighs units as a t with these degrees of freedom would, so effects count little.
_ROBUST_DF = 4.0


def correct_for_shared_noise(
    plain: Estimates, fits: UnitFits, d: int, cells: Cells, used: Mask, notes: Findings
) -> tuple[Estimates, Estimates]:
    """Return the plain estimates with their shared variance, and the corrected ones.

    The design leaves d degrees of freedom.
    """
    eigenvalues, coordinates, squares = _fit_patterns(fits, d, used)
    whitened = moderate(squares / np.maximum(fits.df, 1), fits.df, cells)
    base = whitened.variance * np.nan_to_num(fits.unscaled, nan=1.0)
    sd = np.sqrt(base.mean(axis=0))
    left = sd * _regress(np.nan_to_num(plain.estimate) / sd, coordinates / sd, used)
    predicted = plain.estimate - left

    # These three variances are in multiples of base. Once the other directions have predicted it,
    # a random direction keeps the harmonic mean of the eigenvalues. The median unit may show more.
    expected = 1 / np.mean(1 / eigenvalues)
    total = max(np.median((plain.error_variance / base)[:, used]), expected)
    found = np.median((left**2 / base)[:, used], axis=1).max()
    found /= fdtri(1, np.median(whitened.df[used]), 0.5)
    own = base * np.clip(found, expected, total)
    shared = plain.error_variance - own

    # κ is the share by which the differences along the patterns exceed what chance would give.
    size = np.mean((predicted**2 / base)[:, used]) + max(found - expected, 0.0)
    real = 1 - 1 / max(size / max(total - expected, total / d), 1.0)
    notes.noise.append(
        f"The strongest pattern that the units share holds {eigenvalues.max() / d:.0%} of their "
        f"noise. Of the differences along such patterns, {1 - real:.0%} was taken for noise."
    )
    # Real effects raise the median unit too, so the intervals go by the residuals alone. However
    # many units there are, these show each pattern's variance on only d degrees of freedom,
    # which add up over the patterns by Satterthwaite's rule.
    excess = np.maximum(eigenvalues - expected, RANK_TOLERANCE)
    rough = (stdtrit(d * excess.sum() ** 2 / (excess @ excess), RATE / 2) / ndtri(RATE / 2)) ** 2
    unshrinkable = plain.unshrinkable + rough * np.fmax(plain.error_variance - base * expected, 0)
    # The corrected estimates keep any allowance that the plain ones have for heavy tails.
    df = np.minimum(plain.df, whitened.df)
    corrected = Estimates(left + real * predicted, own + real**2 * shared, real * unshrinkable, df)
    return plain._replace(unshrinkable=unshrinkable), corrected


def _fit_patterns(fits: UnitFits, d: int, used: Mask) -> tuple[Floats, Floats, Floats]:
    """Learn the covariance between the rows by Tyler's (1987) estimator, which weighs units alike.

    Return its d eigenvalues, with a mean of 1; the residuals' coordinates in its leading
    directions, as (patterns, units); and each unit's sum of squares after whitening. All the other
    directions have one eigenvalue in common.
    """
    squares, k = fits.variance * fits.df, min(d, MOST_PATTERNS, used.sum() // _UNITS_PER_PATTERN)
    scaled = fits.residuals[:, used] / np.sqrt(squares[used])
    coordinates = randomized_svd(scaled, k, n_iter=2, random_state=0)[0].T @ fits.residuals
    others = np.maximum(squares - np.sum(coordinates**2, axis=0), 0.0) * (d > k)
    for _ in range(STEPS):
        weight = np.divide(fits.df, squares, out=np.zeros(len(used)), where=used)
        leading, turn = np.linalg.eigh(coordinates * weight @ coordinates.T)
        variances = np.append(leading, np.full(d - k, others @ weight / max(d - k, 1)))
        variances = (variances / variances.mean() + _RIDGE) / (1 + _RIDGE)
        squares = 1 / variances[:k] @ (turn.T @ coordinates) ** 2 + others / variances[-1]
    return variances, coordinates, squares * (fits.variance > 0)


def _regress(tested: Floats, coordinates: Floats, used: Mask) -> Floats:
    """Return the residuals of a robust regression across the units, each as if it were left out."""
    weight, k = 1.0 * used, len(tested)
    for _ in range(STEPS):
        weighted = coordinates * weight
        solved = np.linalg.pinv(weighted @ coordinates.T, RANK_TOLERANCE, hermitian=True) @ weighted
        left = tested - tested @ solved.T @ coordinates
        size = np.sum(left**2, axis=0)
        usual = _ROBUST_DF * np.median(size[used]) / chdtri(k, 0.5) + np.finfo(float).eps
        weight = used * usual / (usual + size)
    return left / np.maximum(1 - np.sum(solved * coordinates, axis=0), RANK_TOLERANCE)
