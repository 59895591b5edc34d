"""Noticing a total that was left among the data.

A total is looked for in several lines at once, such as the columns above a row of totals. Small
counts add up by accident, so every line must add up, and together they must be too unlikely a
coincidence.
"""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._runtime import Floats
from ._labels import describe
from ._numbers import as_floats

# The chance of a coincidence below which a warning is worth its false alarms.
FALSE_ALARM = 1e-4
# With a label like these, any line that adds up is proof enough.
_TITLES = {"all", "grand total", "sum", "total", "totals"}
# Relative to a line's size: the error of a sum in float32, and the most that rounding may excuse.
_EXACT, _ROUNDED = 1e-5, 1e-2


def find_total(lines: Iterable[NDArray[Any]], labels: Any = None) -> int | None:
    """Return the position at which every line holds the sum of its other cells, if there is one.

    It may be the first line's first, last or largest cell, apart from NaN and 0. Ordinary
    data are cleared by that line alone.
    """
    chances: dict[int, dict[float, float]] = {}
    for line in map(as_floats, lines):
        if not chances:
            if len(filled := np.flatnonzero(np.abs(line) > 0)) < 2:
                continue
            largest = np.nanargmax(np.abs(line))
            chances = {int(position): {} for position in (filled[-1], filled[0], largest)}
        chances = {position: found for position, found in chances.items() if position < len(line)}
        for position in [p for p in chances if not np.isnan(line[p])]:
            chance = _chance_of_total(np.delete(line, position), line[position])
            if chance is None:
                del chances[position]
            else:  # A line that repeats another is no new evidence.
                chances[position][line[position]] = chance
        if not chances:
            return None
    for position, by_line in chances.items():
        is_titled = describe(labels, position).strip("' :").casefold() in _TITLES
        if math.prod(by_line.values()) < (1.0 if is_titled else FALSE_ALARM):
            return position
    return None


def _chance_of_total(others: Floats, cell: float) -> float | None:
    """Return roughly how often unrelated cells add up this well, or None if these do not."""
    others = others[np.abs(others) > 0]
    with np.errstate(over="ignore", invalid="ignore"):
        total = others.sum()
        size, miss = max(abs(total), math.sqrt(others @ others)), abs(cell - total)
    if not miss <= _ROUNDED * size < math.inf:
        return None
    if miss > _EXACT * size + _last_decimal(np.append(others, cell)) * (len(others) + 1) / 2:
        return None
    if len(others) < 2 or cell == 0 or size == 0:
        return 1.0
    # Cells that are all multiples of a third of their total have few other values to add up to.
    steps = 1
    for share in np.unique(others / cell):
        steps = math.lcm(steps, Fraction(share).limit_denominator(round(1 / _EXACT)).denominator)
        if steps > 1 / _EXACT:
            break
    closeness = max(1 / steps, 2 * miss / size, _EXACT)
    # One cell seldom matches many of its own sign put together.
    return closeness / len(others) ** 2 if np.ptp(np.sign(others)) == 0 else closeness


def _last_decimal(cells: Floats) -> float:
    """Return the step to which the cells were rounded, such as 0.01, or else 0."""
    for step in (1, 0.1, 0.01, 0.001):
        if np.allclose(cells, step * np.round(cells / step), rtol=np.finfo(np.float32).eps, atol=0):
            return step
    return 0.0
