"""New rows of a long table: of fitted and unseen units, at any levels and times."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._input import Summary
from .._runtime import Floats, Ints, divide
from ..posterior import Family, Posterior
from ._columns import read_covariates, read_numbers
from ._design import Design
from ._rows import Conditions, read_conditions
from ._sparse import design_matrix


class Prediction(NamedTuple):
    """Each row's expected value, the variance of that, and the variance of the row about it."""

    expected: Floats
    variance: Floats
    noise: Floats


def predict_rows(
    fit: Any,
    family: Family | None,
    posterior_of: Callable[[Summary, Any], Posterior],
    units: Ints,
    unit_covariates: Any = None,
    lasting_error: bool = True,
    **conditions: Any,
) -> Prediction:
    """Predict rows from a fitted estimator, which applies its prior by ``posterior_of``.

    ``units`` are positions in the fit, or −1. ``unit_covariates`` has a row for each of them.
    Without ``adjust_for`` the rows are at the table's mix, and without ``time`` at its latest time.
    Without ``lasting_error``, the variance is only what the design adds.
    """
    design, unseen, given = fit._design_, np.flatnonzero(units < 0), read_conditions(**conditions)
    asked, position = np.unique(np.maximum(units, 0), return_inverse=True)
    lasting = (fit.posterior_ if design is None else fit._lasting_)._take(asked).of_mean
    # The noise of counts is kept as a multiple of the family's.
    each = fit.var_ if family is None else divide(fit.var_, family.variance(fit.mean_))
    mean, std, noise = np.array([lasting.mean(), lasting.std(), each[asked]])[:, position]
    if len(unseen):
        table = read_covariates(unit_covariates, _unobserved(len(units)))
        table = table.take(unseen if table.given else unseen[:1])
        placed = table.given or (design and design.between)
        prior = posterior_of(_unobserved(table.size), table if placed else None)
        mean[unseen], std[unseen] = prior.of_mean.mean(), prior.of_mean.std()
        noise[unseen] = np.median(each) if family else prior.of_variance.mean()
    variance = lasting_error * std**2
    if design is not None:
        units = np.where(units < 0, len(fit.mean_), units)
        mean, variance = _with_conditions(design, fit._history_, units, given, mean, variance)
        if given.weights is not None:
            weight = read_numbers(given.weights, slice(None), usual := design.typical_weight)
            noise = divide(noise / usual, design.effective(weight / usual))
    return Prediction(mean, variance, noise if family is None else noise * family.variance(mean))


def _unobserved(size: int) -> Summary:
    return Summary(zero := np.zeros(size), zero + np.nan, zero + np.nan, zero, False)


def _with_conditions(
    design: Design, history: Any, units: Ints, given: Conditions, mean: Floats, variance: Floats
) -> tuple[Floats, Floats]:
    """From the moments of the rows' lasting parts to those of their expected values."""
    family, trend, adjusted = design.family, design.trend, bool(given.adjust_for.given)
    if family is None:
        level, variance = (mean - design.location) / design.scale, variance / design.scale**2
    else:
        level = design.level_of(family.link(mean))
        variance = divide(variance, (family.variance(mean) * design.link_of(level)[1]) ** 2)
    columns = dict(enumerate(design.confounders_of(given, slice(None), True) if adjusted else ()))
    unknown = np.zeros(len(units))  # The variance that raises a rate's mean above its median.
    if trend is not None:
        time = np.full(len(units), end := trend.periods[-1])
        if given.time is not None:
            time = read_numbers(given.time, slice(None), end)
            columns[len(design.confounders)] = trend.period_of(given.time, time)
        kept, change, unknown = design.ahead(np.maximum(time - end, 0.0), history.scale[units])
        shift, slope, std = kept * history.drift(design, units, time)
        level += shift + slope * level + change
        variance = (1.0 + slope) ** 2 * variance + std**2
    for j in set(columns) & set(history.habits):
        level += (columns[j] == len(design.effects[j]) - 1) * history.habits[j][units]
        unknown += design.effect_variances[j][columns[j]]
    if columns:
        effects = [np.column_stack([design.effects[j], design.errors[j]]) for j in columns]
        met = design_matrix([*columns.values()], [*map(len, effects)], np.ones(len(units)))
        offsets = met @ np.vstack(effects)
        level += offsets[:, 0]
        variance = variance + np.mean((offsets[:, 1:] - history.errors[units]) ** 2, axis=1)
    if family is None:
        return design.location + design.scale * level, design.scale**2 * (variance + unknown)
    link = level if adjusted else design.link_of(level)[0]
    rate = family.rate(link + 0.5 * np.log1p(unknown) * family.curvature(link))
    return rate, (variance + unknown) * family.variance(rate) ** 2
