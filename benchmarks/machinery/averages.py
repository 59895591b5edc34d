"""Averages over replications, and their ratios, with Monte Carlo standard errors."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd


class Figure(NamedTuple):
    """A measured value and its standard error. Either is NaN where it was not measured."""

    value: float = np.nan
    error: float = np.nan

    @classmethod
    def of(cls, values: Any) -> "Figure":
        """The plain mean of independent values, without the NaN among them."""
        values = pd.Series(values, dtype=float)
        return cls(values.mean(), values.sem())

    def over(self, constant: float) -> "Figure":
        """Divide by a number that has no error of its own."""
        return Figure(self.value / constant, self.error / constant) if constant else Figure()


def scores(results: pd.DataFrame, score: str, method: str, **settings: object) -> pd.Series:
    """One method's values of a score under some settings, indexed by q (or 0) and replication."""
    rows = results[results["method"] == method]
    for name, value in settings.items():
        rows = rows[rows[name] == value]
    rows = rows.assign(q=rows.get("q", 0)).set_index(["q", "replication"])
    return rows.reindex(columns=[score])[score].dropna()


def average(values: pd.Series) -> Figure:
    """The average of ``scores``, with equal weight for each q however many replications it has."""
    if values.empty:
        return Figure()
    by_size = values.groupby(level="q")
    variance = (by_size.var() / by_size.size()).sum(skipna=False)
    return Figure(by_size.mean().mean(), np.sqrt(variance) / by_size.ngroups)


def ratio(top: pd.Series, bottom: pd.Series) -> Figure:
    """The ratio of two averages on the same data sets, with a paired standard error."""
    top, bottom = top.align(bottom, join="inner")
    below = average(bottom).value
    value = average(top).over(below).value
    return Figure(value, average(top - value * bottom).over(below).error)


def mean_of(figures: Sequence[Figure]) -> Figure:
    """The mean of independent figures."""
    if not figures:
        return Figure()
    values, errors = np.transpose(figures)
    return Figure(values.mean(), np.hypot.reduce(errors) / len(figures))


def geometric_mean(figures: Sequence[Figure]) -> Figure:
    """The geometric mean of independent figures."""
    log = mean_of([Figure(np.log(value), error / value) for value, error in figures])
    return Figure(np.exp(log.value), np.exp(log.value) * log.error)


def controlled(values: pd.Series, controls: pd.DataFrame) -> Figure:
    """Average ``scores`` with the help of cheap ones that were measured on more data sets.

    The regression of the values on the controls is read off at the controls' overall mean.
    """
    if len(values) < 5 * controls.shape[1] or len(values) >= len(controls):
        return average(values)
    centred = controls - controls.mean()
    design = np.column_stack([np.ones(len(values)), centred.loc[values.index]])
    inverse = np.linalg.pinv(design)
    coefficients = inverse @ values.to_numpy()
    # Residuals of leaving each data set out, since the scores' spread is far from even.
    residuals = (values.to_numpy() - design @ coefficients) / (1 - (design * inverse.T).sum(axis=1))
    variance = inverse[0] ** 2 @ residuals**2 + (centred @ coefficients[1:]).var() / len(controls)
    return Figure(coefficients[0], np.sqrt(variance))
