"""Rows in groups: a random effect for each group, analysed in two strata as in a split plot.

The differences within the groups and the groups' means are independent. The contrast is written
as a sum of one contrast in each of these strata, with the least variance at the units' typical
correlation. Each stratum is then an ordinary linear model with moderated variances of its own, so
a unit's standard error rests on its own correlation, and not on the typical one.
"""

from collections.abc import Callable
from functools import reduce

import numpy as np
from scipy.linalg import block_diag, eigh, pinv
from scipy.special import fdtri

from .._runtime import Floats
from ._analysis import Analysis
from ._design import RANK_TOLERANCE, Levels, Model
from ._estimates import Estimates
from ._findings import Findings
from ._least_squares import Cells, fit_units
from ._shared import MOST_PATTERNS
from ._variances import moderate


def analyse_groups(
    analyse: Callable[..., Analysis], model: Model, groups: Levels, cells: Cells, notes: Findings
) -> Analysis:
    """Add up the strata's estimates. Adjustments get separate coefficients in each stratum."""
    columns, none = np.hstack([model.columns, model.absorbed.indicators()]), model.contrasts[:0]
    inner = Model(columns, groups, none)
    outer = Model(groups.means(columns), Levels(0 * groups.sizes), none)

    # The mean of the fitted values is that of the cells, and stays unbiased if some are missing.
    within = fit_units(inner.design(), cells)
    means, totals = groups.means(within.fitted), groups.sums(cells.weights)
    silent = None if cells.silent is None else groups.means(cells.silent.astype(float)) == 1
    between = fit_units(outer.design(), Cells(means, np.sign(totals), silent))
    ratio, level = 1.0, cells.level  # The ratio is of the variance between groups to that within.
    if (both := (within.variance > 0) & (between.variance > 0)).any():
        f = np.median(between.variance[both] / within.variance[both])
        f /= fdtri(np.median(between.df[both]), np.median(within.df[both]), 0.5)
        ratio = max(f - np.mean(1 / groups.sizes), 0.0)
        notes.data.append(f"Their typical correlation is {ratio / (1 + ratio):.2f}.")
    if both.sum() >= MOST_PATTERNS:
        # The variance between groups is expected to follow a fitted power of that within.
        own = moderate(within.variance, within.df, cells).variance / level
        x, y = np.log(own[both]), np.log((between.variance / level)[both])
        level = level * own ** np.clip(np.cov(x, y)[0, 1] / (x.var() + RANK_TOLERANCE), 0.0, 1.0)

    precision = 1 / (ratio + 1 / groups.sizes[:, None])
    inside = (columns - outer.columns[groups.codes]) * within.df.any()
    parts = _split(model.contrasts, inside, np.sqrt(precision) * outer.columns * between.df.any())
    weights = totals / (1 + ratio * totals) / precision.max()
    of_means = Cells(means, weights, silent, level, groups.labels)
    strata, analyses = (("within", inner, cells), ("between", outer, of_means)), []
    for (name, stratum, data), part in zip(strata, parts, strict=True):
        if part.any():
            notes.noise.append(f"Differences {name} groups:")
            analyses.append(analyse(stratum._replace(contrasts=part).design(), data))

    plain = reduce(Estimates.plus, (each.plain for each in analyses))
    corrected = reduce(Estimates.plus, (each.corrected for each in analyses))
    notes.teaching &= ~np.isnan(plain.estimate[0])
    ordinary = fit_units(model.design(), cells)
    return Analysis(plain, corrected, moderate(ordinary.variance, ordinary.df, cells), ordinary.df)


def _split(contrasts: Floats, within: Floats, between: Floats) -> list[Floats]:
    """Return each stratum's part of the contrasts, which are rotated to be uncorrelated in both.

    The strata's whitened columns are stacked. Least squares then gives each contrast as a sum over
    the rows of both.
    """
    k, n = contrasts.shape[1], len(within)
    asked = np.vstack([within[:, :k], between[:, :k]])
    columns = np.hstack([asked, block_diag(within[:, k:], between[:, k:])])
    sums = contrasts @ pinv(columns, atol=RANK_TOLERANCE)[:k]
    if np.linalg.norm(sums @ asked - contrasts) > RANK_TOLERANCE * np.linalg.norm(contrasts):
        raise ValueError(
            "groups leave no residual degrees of freedom for the contrast. Either some conditions "
            "need several groups, or several groups need more than one condition."
        )
    shares, turn = eigh(sums[:, :n] @ sums[:, :n].T, sums @ sums.T)
    sums = turn.T / turn.flat[np.abs(turn).argmax()] @ sums
    strata = (slice(n), shares[:, None]), (slice(n, None), 1 - shares[:, None])
    return [sums[:, rows] @ asked[rows] * (share > RANK_TOLERANCE) for rows, share in strata]
