"""Observations with the conditions under which they were made, and the rules for reading those."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._input import Column, LongTable, Summary, read_column, read_columns
from .._runtime import Floats, Ints, Mask, divide
from ._columns import Covariates, form_of, keyed, read_numbers, refuse_column
from ._sparse import index_type


class Conditions(NamedTuple):
    """The columns of the keyword arguments, whose values have not been checked yet."""

    adjust_for: Covariates
    weights: Column | None
    time: Column | None

    @property
    def columns(self) -> list[Column]:
        """All of them."""
        confounders = (covariate.column for covariate in self.adjust_for.given)
        return [c for c in (*confounders, self.weights, self.time) if c is not None]


def read_conditions(adjust_for: Any = None, weights: Any = None, time: Any = None) -> Conditions:
    """Split the keyword arguments into columns."""
    columns = [] if adjust_for is None else read_columns(adjust_for, "adjust_for").columns
    keys = (table := Covariates(0, keyed(columns), argument="adjust_for")).keys
    if adjust_for is not None and not columns:
        raise ValueError("adjust_for has no column. Pass None to do without.")
    if repeated := [key for key in keys if keys.count(key) > 1]:
        raise ValueError(f"adjust_for has several columns named {repeated[0]!r}. Rename them.")
    weights = None if weights is None else read_column(weights, "weights")
    return Conditions(table, weights, None if time is None else read_column(time, "time"))


@dataclass(frozen=True, eq=False)
class Rows:
    """The observations that count, in order of their units. Every array has one entry for each.

    Attributes
    ----------
    value, weight
        An observation and its precision weight, or a raw rate and its trials or exposure.
    count
        The number of equal observations that the row stands for.
    unit, used
        The position of its unit among ``n_units``, and its own position in the user's table.
    time, known
        Its time, and the variance of an observation of weight 1, where those are given.
    columns
        For each column of ``adjust_for``, its numbers or its levels' codes; and lastly its period.
    """

    value: Floats
    weight: Floats
    count: Floats
    unit: Ints
    used: Ints
    time: Floats | None
    known: Floats | None
    n_units: int
    columns: tuple[NDArray[Any], ...] = ()

    def __len__(self) -> int:
        return len(self.value)

    @property
    def mass(self) -> Floats:
        """The weight of all the observations that each row stands for."""
        return self.weight * self.count

    def take(self, rows: Ints) -> "Rows":
        """Select some rows. Every unit stays."""
        arrays: Any = {k: x[rows] for k, x in vars(self).items() if isinstance(x, np.ndarray)}
        return replace(self, **arrays, columns=tuple(column[rows] for column in self.columns))

    def by_unit(self, values: NDArray[Any] | None = None) -> Floats:
        """Add up values within each unit, or count its rows."""
        return np.bincount(self.unit, values, self.n_units).astype(np.float64)

    def unit_mean(self, values: Floats) -> Floats:
        """Return each unit's weighted average of the values, or 0 if it has no row."""
        return divide(self.by_unit(self.mass * values), self.by_unit(self.mass))

    def statistics(self, values: Floats) -> Summary:
        """Summarise each unit's values, without their weights."""
        table = LongTable(values, self.unit, np.arange(self.n_units), frequencies=self.count)
        return table.sample_statistics()

    def total_effect(self, effects: Sequence[Floats]) -> Floats:
        """Add up the effects that each row met, of the first terms. A single one is a slope."""
        met = (e * x if len(e) == 1 else e[x] for e, x in zip(effects, self.columns, strict=False))
        return sum(met, np.zeros(len(self)))

    def differs_within_unit(self, values: NDArray[Any]) -> Mask:
        """Mark the rows whose value is not that of their unit's previous row."""
        return (values != np.roll(values, 1)) & (np.diff(self.unit, prepend=-1) == 0)


def read_rows(data: LongTable, given: Conditions, size: Floats | None = None) -> Rows:
    """Keep the rows that have a value, and a positive frequency and weight or ``size``."""
    kept, count, known = ~np.isnan(data.values), data.frequencies, data.known_variance
    kept &= (count is None or count > 0) & (known is None or ~np.isnan(known)[data.codes])
    if given.weights is not None:
        if (form := form_of(given.weights)) != "numbers":
            refuse_column(given.weights, f"must hold numbers, but it holds {form}.")
        size = np.zeros(len(kept))
        size[kept] = read_numbers(given.weights, kept)
        if negative := np.count_nonzero(size < 0):
            refuse_column(given.weights, f"is negative in {negative:,} rows. Use 0 to drop a row.")
    used = np.flatnonzero(kept & (size is None or size > 0)).astype(index_type(len(kept)))
    used = used[np.argsort(data.codes[used], kind="stable")]
    unit, value = data.codes[used].astype(used.dtype), data.values[used].astype(np.float64)
    ones = np.broadcast_to(1.0, len(used))
    weight, count = (ones if x is None else x[used] for x in (size, count))
    time = None if given.time is None else read_numbers(given.time, used)
    known = None if known is None else known[unit]
    return Rows(value, weight, count, unit, used, time, known, len(data.names))


def read_measurements(data: LongTable, given: Conditions) -> tuple[Rows, Summary, Summary]:
    """Return the rows that count, their plain statistics, and those with any known variances."""
    rows = read_rows(data, given)
    sample = replace(rows.statistics(rows.value), names=data.names, label_name=data.label_name)
    return rows, sample, sample.with_known_variance(data.known_variance)
