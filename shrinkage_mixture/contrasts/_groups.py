"""Rows in groups: a random effect for each group, analysed in two strata as in a split plot.

The differences within the groups and the groups' means are independent. The contrast is written
as a sum of one contrast in each of these strata, with the least variance at the units' typical
correlation. Each stratum is then an ordinary linear model with moderated variances of its own, so
a unit's standard error rests on its own correlation, and not on the typical one.
"""

from functools import reduce

import numpy as np
from scipy.linalg import block_diag, eigh, orth
from scipy.special import fdtri

from .._runtime import Floats
from ._analysis import Analysis, LinearModels
from ._design import RANK_TOLERANCE, Levels, Model
from ._estimates import Estimates
from ._least_squares import Cells, fit_units
from ._shared import MOST_PATTERNS


def analyse_groups(models: LinearModels, model: Model, groups: Levels, cells: Cells) -> Analysis:
    """Add up the strata's estimates. Adjustments get separate coefficients in each stratum."""
    columns, none = np.hstack([model.columns, model.absorbed.indicators()]), model.contrasts[:0]
    lengths = np.linalg.norm(columns, axis=0) + np.finfo(float).tiny
    inner = Model(columns / lengths, groups, none)
    outer = Model(groups.means(inner.columns), Levels(0 * groups.sizes), none)

    # The mean of the fitted values is that of the cells, and stays unbiased if some are missing.
    within = fit_units(inner.design(), cells)
    means, totals = groups.means(within.fitted), groups.sums(cells.weights)
    silent = None if cells.silent is None else groups.means(cells.silent) == 1
    between = fit_units(outer.design(), Cells(means, np.sign(totals), silent))
    ratio, informed = 1.0, models  # the variance between groups over that within
    if (both := (within.variance > 0) & (between.variance > 0)).any():
        f = np.median(between.variance[both] / within.variance[both])
        f /= fdtri(np.median(between.df[both]), np.median(within.df[both]), 0.5)
        ratio = max(f - np.mean(1 / groups.sizes), 0.0)
        models.notes.data.append(f"Their typical correlation is {ratio / (1 + ratio):.2f}.")
    if both.sum() >= MOST_PATTERNS:
        # The variance between groups is expected to follow a fitted power of that within.
        own = models.moderate(within.variance, within.df).variance / models.level
        x, y = np.log(own[both]), np.log((between.variance / models.level)[both])
        power = np.clip(np.cov(x, y)[0, 1] / (x.var() + RANK_TOLERANCE), 0.0, 1.0)
        informed = models._replace(level=models.level * own**power)

    k, precision = model.contrasts.shape[1], 1 / (ratio + 1 / groups.sizes[:, None])
    parts = _split(
        model.contrasts / lengths[:k],
        _information(groups.centred(inner.columns), k) * within.df.any(),
        _information(np.sqrt(precision) * outer.columns, k) * between.df.any(),
    )
    of_means = Cells(means, totals / (1 + ratio * totals) / precision.max(), silent)
    strata = (
        (models._replace(stratum=" within groups"), inner, cells),
        (informed._replace(stratum=" between groups", labels=groups.labels), outer, of_means),
    )
    analyses = []
    for (by, stratum, data), part in zip(strata, parts, strict=True):
        if (rows := np.eye(len(part))[:, part.any(axis=1)]).size:
            found = by.analyse(stratum._replace(contrasts=rows.T @ part).design(), data)
            plain, corrected = found.plain.times(rows), found.corrected.times(rows)
            analyses.append(found._replace(plain=plain, corrected=corrected))

    plain = reduce(Estimates.plus, (each.plain for each in analyses))
    ordinary = fit_units(model.design(), cells)
    corrected = reduce(Estimates.plus, (each.corrected for each in analyses))
    variances = models.moderate(ordinary.variance, ordinary.df)
    informative = analyses[-1].informative & ~np.isnan(plain.estimate[0])
    common_error = float(np.linalg.norm([each.common_error for each in analyses]))
    return Analysis(plain, corrected, variances, ordinary.df, informative, common_error)


def _information(columns: Floats, k: int) -> Floats:
    """Return X′X of the first k columns, once the others are regressed out."""
    # The added 1 sets the scale below which a centred column is rounding error.
    others = orth(block_diag(columns[:, k:], 1.0), RANK_TOLERANCE)[:-1]
    own = columns[:, :k] - others @ (others.T @ columns[:, :k])
    _, singular, right = np.linalg.svd(own, full_matrices=False)
    return right.T * np.where(singular > RANK_TOLERANCE, singular**2, 0.0) @ right


def _split(contrasts: Floats, within: Floats, between: Floats) -> list[Floats]:
    """Return each stratum's part of the contrasts, which are rotated to be uncorrelated in both."""
    solved = contrasts @ np.linalg.pinv(within + between, RANK_TOLERANCE, hermitian=True)
    lost = solved @ (within + between) - contrasts
    if np.linalg.norm(lost) > RANK_TOLERANCE * np.linalg.norm(contrasts):
        raise ValueError(
            "groups leave no residual degrees of freedom for the contrast. Either some conditions "
            "need several groups, or several groups need more than one condition."
        )
    shares, turn = eigh(solved @ within @ solved.T, solved @ contrasts.T)
    solved = turn.T / turn.flat[np.abs(turn).argmax()] @ solved
    strata = (within, shares), (between, 1 - shares)
    return [solved @ matrix * (share[:, None] > RANK_TOLERANCE) for matrix, share in strata]
