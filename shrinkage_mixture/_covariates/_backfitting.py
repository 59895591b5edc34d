"""A regression on all the covariates, in a time that is linear in the groups' levels."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from .._runtime import Floats, Mask
from ._constants import MOST_UNITS, NEGLIGIBLE
from ._design import Design, Term
from ._encoding import Encoding, Features
from ._regression import Forecast, Regression, average_models

Fit = Callable[[Design, Floats, Floats], tuple[Regression, Forecast]]


def fit_regression(
    encoding: Encoding,
    features: Features,
    y: Floats,
    noise: Floats,
    robust: bool = True,
    largest_scale: float = np.inf,
) -> tuple[Regression, Forecast]:
    """Regress estimates, whose errors have the variances ``noise``. NaN marks a new unit.

    The numbers, the largest group and as many others as cost little are fitted jointly. The rest
    are backfitted on leave-one-out residuals: first without the largest group, then with it.
    ``largest_scale`` bounds the scale of the prior for the terms' variances.
    """
    fit = partial(average_models, encoding, robust=robust, largest=largest_scale)
    groups = [Term("group", (j,), len(group.levels)) for j, group in enumerate(encoding.groups)]
    widths = np.cumsum([term.width for term in groups[:0:-1]])
    large = groups[1 : 1 + np.sum(widths**2 * min(len(y), MOST_UNITS) > MOST_UNITS**2)]
    joint = Design(tuple(term for term in groups if term not in large), features)
    # The data, less each large group's effects and plus their variances; and each group's part.
    data, parts = np.array([y, noise]), np.zeros((len(large), 2, len(y)))
    shift, backfitted = np.zeros(joint.n_levels), {}
    for design in (Design(joint.terms[1:], features), joint) if large else ():
        rest = fit(design, *(data + parts.sum(axis=0)))[1]
        for k in reversed(range(len(large))):
            alone = Design((large[k],), features._replace(lines=features.lines[:0]))
            residual = np.add([-rest.centre, rest.variance], data + parts.sum(axis=0) - parts[k])
            if not _is_nested(joint, alone, np.isfinite(y + noise)):
                backfitted[k], found = fit(alone, *residual)
                parts[k] = backfitted[k].average - found.offset, found.offset_variance
            elif design is not joint:
                backfitted[k], effects, own = _fit_to_levels(fit, joint, alone, *residual)
                parts[k, 0], shift = -effects - joint.z @ own, shift + own
    change, variance = parts.sum(axis=0)
    regression, forecast = fit(joint, y + change, noise + variance)
    for member in regression.members:
        if member.coefficients.level_mean.size:
            member.coefficients.level_mean[:] += shift / regression.scale
    matter = sum((group.matter for group in backfitted.values()), regression.matter)
    regression = replace(regression, matter=matter, backfitted=tuple(backfitted.values()))
    return regression, Forecast(*np.add(forecast, [-change, variance] * 2))


def _is_nested(fine: Design, coarse: Design, used: Mask) -> bool:
    """Whether nearly every unit shares its coarse level with the rest of its fine one."""
    parent, units = np.zeros(fine.n_levels), used & (fine.level >= 0)
    parent[fine.level[units]] = coarse.level[units]
    exceptions = np.sum(parent[fine.level[units]] != coarse.level[units])
    return bool(exceptions < NEGLIGIBLE * units.sum())


def _fit_to_levels(
    fit: Fit, fine: Design, coarse: Design, y: Floats, noise: Floats
) -> tuple[Regression, Floats, Floats]:
    """Regress the fine levels' means on a group in which they are nested.

    Returns the model, each unit's effect, and how it changes if a fine level is left out. That
    level's own effect is then measured from there, and takes up the error of the coarse one.
    """
    used = np.isfinite(y) & np.isfinite(noise)
    # The units' own deviations are not known yet, so a typical noise stands in for them.
    weight = 1.0 / (noise + np.median(noise[used]))
    terms = np.where(used, [weight, weight * y, weight * (weight * noise)], 0.0)
    count, total, total_noise = (fine.z_transposed @ terms.T).T
    count[count == 0] = np.nan
    one_of_each = np.zeros(fine.n_levels + 1, dtype=np.int64)
    one_of_each[fine.level] = np.arange(len(y))
    levels = coarse.features.take(one_of_each[:-1])
    model, held_out = fit(Design(coarse.terms, levels), total / count, total_noise / count / count)
    effects = model.predict(coarse.features).offset - model.average
    return model, effects, held_out.offset - model.predict(levels).offset
