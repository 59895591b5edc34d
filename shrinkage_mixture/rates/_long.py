"""Counts in several rows of each unit."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._input import Summary, read_column, read_long
from .._regression import Conditions, Reduction, Rows, read_rows
from .._runtime import divide
from ._counts import Counts, as_counts, checked_counts, size_name


def read_count_rows(
    events: Any, trials: Any, exposure: Any, units: Any, given: Conditions
) -> tuple[Rows, Summary]:
    """Check the arguments of ``fit_counts``, which pair by position. Return the totals too."""
    if units is None:
        raise ValueError(
            f"{given.columns[0].argument} describes several rows of each unit, so it needs units. "
            "What is known of whole units goes in unit_covariates."
        )
    name, size = size_name(trials, exposure), exposure if trials is None else trials
    column = read_column(size, name) if np.ndim(size) else None
    paired = given.columns if column is None else [column, *given.columns]
    data = read_long(events, units, paired=paired, name="events")
    size = np.full(len(data.codes), size, dtype=float) if column is None else column.numbers()
    counts = checked_counts(data.values.astype(np.float64), size, name, data.names[data.codes])
    rows = read_rows(replace(data, values=counts.summary.mean), given, counts.summary.n)
    totals = rows.by_unit(counts.events[rows.used]), rows.by_unit(rows.weight)
    return rows, replace(as_counts(*totals, data.names, data.label_name).summary, long=True)


def effective_counts(reduced: Reduction) -> Counts:
    """State effective counts by the true size and an excess, so that links see the true size."""
    raw, effective = reduced.raw, reduced.summary
    excess = np.where(raw.observed, divide(raw.n, effective.n), 1.0)
    counts = as_counts(effective.mean * raw.n, raw.n, raw.names, raw.label_name, excess)
    return counts._replace(summary=replace(counts.summary, long=True))
