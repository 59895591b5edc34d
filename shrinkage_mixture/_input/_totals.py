"""Noticing a total that was left at the end of the data.

A *line* is a run of cells whose last may be the sum of the others: a column above a row of
totals, say. Small counts add up like that by accident, so every line must add up, and together
they must be too unlikely a coincidence.
"""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._runtime import Floats, warn
from ._factors import batches
from ._labels import Labels, describe
from ._long import LongTable
from ._summary import spread_out
from ._table import Table

# The chance of a coincidence below which a warning is worth its false alarms.
_COINCIDENCE = 1e-4
# With a label like these, any line that adds up is proof enough.
_TITLES = {"all", "grand total", "sum", "total", "totals"}
# Relative to a line's size: the error of a sum in float32, and the most that rounding may excuse.
_EXACT, _ROUNDED = 1e-5, 1e-2
# These many lines, and cells of a line, show a pattern as well as all of them do.
_MOST_LINES, _MOST_CELLS = 100, 8


def warn_of_totals(data: Table | LongTable) -> None:
    """Warn of a last row, column, entry or unit that is the sum of the others."""
    if isinstance(data, Table):
        rows, columns = (spread_out(size, _MOST_LINES) for size in data.shape)
        labels = None if data.row_index is None else data.row_index[-1:].to_numpy()
        row = str(data.shape[0] - 1) if labels is None else describe(labels, 0)
        if _add_up((data.values[:, j] for j in columns), row):
            _point_out(f"The last row of X, {row},")
        column = describe(data.names, data.shape[1] - 1)
        if _add_up((data.values[i] for i in rows), column):
            _point_out(f"The last column of X, {column},")
        return
    units = spread_out(len(data.names), _MOST_LINES)
    if _add_up(data.values[data.codes == unit] for unit in units):
        _point_out("Within each unit, the last entry of values")
    last, totals = data.codes[-1], data.extent().total
    if _add_up([np.append(np.delete(totals, last), totals[last])], describe(data.names, last)):
        _point_out(f"The last unit of values, {describe(data.names, last)},")


def warn_of_total(values: Floats, name: str, labels: Labels) -> None:
    """Warn if the last of some numbers, one for each unit, is the sum of the others."""
    unit = describe(labels, len(values) - 1)
    if _add_up([values], unit):
        _point_out(f"The last {name}, for unit {unit},")


def _point_out(subject: str) -> None:
    warn(
        f"{subject} is the sum of the others. If it is a total, remove it: it is being treated "
        "as data, and distorts the estimates."
    )


def _add_up(lines: Iterable[NDArray[Any]], label: str = "") -> bool:
    """Whether the lines end in totals. Ordinary data are cleared by their first line."""
    chances = {}
    for line in lines:
        last = _present(line[-1:])
        if not last.size:
            continue
        with np.errstate(over="ignore", invalid="ignore"):
            chance = _chance_of_total(line[:-1], last[0])
        if chance is None:
            return False
        # A line that repeats another is no new evidence.
        chances[last[0]] = chance
    limit = 1.0 if label.strip("' ").casefold() in _TITLES else _COINCIDENCE
    return math.prod(chances.values()) < limit


def _chance_of_total(others: NDArray[Any], last: float) -> float | None:
    """Return roughly how often unrelated cells add up this well, or None if these do not."""
    count, total, absolute, squares, some = 0, 0.0, 0.0, 0.0, [last]
    for part in batches(len(others)):
        cells = _present(others[part])
        cells = cells[cells != 0]
        count, total = count + len(cells), total + cells.sum()
        absolute, squares = absolute + np.abs(cells).sum(), squares + cells @ cells
        some += cells[: _MOST_CELLS - len(some)].tolist()
    size, miss = max(abs(total), math.sqrt(squares)), abs(last - total)
    if not miss <= _ROUNDED * size < math.inf:
        return None
    if miss > _EXACT * size + _last_decimal(some) * (count + 1) / 2:
        return None
    if count < 2 or last == 0 or size == 0:
        return 1.0
    # Cells that are all multiples of a third of the last have few other values to add up to.
    parts = (Fraction(cell / last).limit_denominator(round(1 / _EXACT)) for cell in some)
    closeness = max(1 / math.lcm(*(part.denominator for part in parts)), 2 * miss / size, _EXACT)
    # One cell seldom matches many of its own sign put together.
    return closeness / count**2 if absolute <= size * (1 + _EXACT) else closeness


def _present(cells: NDArray[Any]) -> Floats:
    numbers = np.asarray(np.ma.compressed(cells), dtype=np.float64)
    return numbers[~np.isnan(numbers)]


def _last_decimal(cells: list[float]) -> float:
    """Return the step to which some cells were rounded, such as 0.01, or else 0."""
    for step in (1, 0.1, 0.01, 0.001):
        if all(math.isclose(cell, step * round(cell / step), rel_tol=1e-7) for cell in cells):
            return step
    return 0.0
