"""From raw covariates to standardised features, by a rule that new units can follow too."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from hashlib import sha1
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from .._input import describe, find_labels
from .._runtime import Floats, Ints, Mask
from .._storage import storable
from ._table import Covariate, Covariates

# Normal scores are interpolated between the values that have these scores, which is ample.
_KNOTS = np.linspace(-3.5, 3.5, 57)
# A straight line is trusted up to this many times as far from the median as the outer percentiles:
# seven standard deviations of a normal covariate. Farther values are likely to be errors or codes.
_FENCE = 3.0
# Beyond this many standard deviations, a prediction is worthless anyway.
_FARTHEST = 1e6
# Stands in for anything larger, such as the logarithm of 0, so that differences are finite.
_LARGEST = 1e300
# Anything smaller, such as a p-value that has almost underflowed, is 0, so that slopes are finite.
_SMALLEST = 1e-280

Singles = NDArray[np.float32]


class Features(NamedTuple):
    """The encoded covariates, with a row for each feature and a column for each unit.

    Attributes
    ----------
    lines, ranks
        Each number and its normal score, both standardised, and 0 if it is missing.
    beyond
        By how many standard deviations it lies outside the range that ``lines`` can follow.
    codes
        Each group's level, the commonest first, or −1 if it is missing or was never seen.
    """

    lines: Singles
    ranks: Singles
    beyond: Singles
    codes: Ints

    def take(self, units: Ints | slice) -> "Features":
        """Select some units."""
        return Features._make(part[:, units] for part in self)


@storable("covariate_number")
@dataclass(frozen=True, eq=False)
class Number:
    """How one numeric feature is made: from a column's values, or from whether it has any."""

    column: int
    of_missing: bool
    knots: Floats
    scores: Floats
    mean: float = 0.0
    deviation: float = 1.0
    low: float = -np.inf
    high: float = np.inf

    def encode(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        """Return its rows of ``lines``, ``ranks`` and ``beyond``."""
        missing = np.isnan(values)
        if self.of_missing:
            values, missing = missing.astype(np.float64), np.zeros_like(missing)
        inside = np.clip(values, self.low, self.high)
        with np.errstate(over="ignore"):
            beyond = np.minimum(np.abs(values - inside) / self.deviation, _FARTHEST)
        parts = (inside - self.mean) / self.deviation, np.interp(values, self.knots, self.scores)
        line, rank, beyond = (np.where(missing, 0.0, part) for part in (*parts, beyond))
        return line, rank, beyond


@storable("covariate_group")
@dataclass(frozen=True, eq=False)
class Group:
    """A column of labels, and its levels from the commonest to the rarest."""

    column: int
    levels: NDArray[Any]

    def encode(self, covariate: Covariate) -> Ints:
        """Return its row of ``codes``."""
        codes, levels = covariate.factor()
        found = find_labels(self.levels, levels)
        if len(levels) and (found < 0).all() and not _kinds(levels) & _kinds(self.levels):
            raise ValueError(
                f"{covariate.column.place} holds values such as {describe(levels, 0)}, but the "
                f"fit had labels such as {describe(self.levels, 0)}. Convert them to that type."
            )
        return np.append(found, -1)[codes]


@storable("covariate_encoding")
@dataclass(frozen=True, eq=False)
class Encoding:
    """The features that a table gave. The group with the most levels is the first."""

    keys: tuple[Hashable, ...]  # of the user's columns
    names: tuple[str, ...]  # of all columns, in words
    grouping: tuple[bool, ...]  # whether each holds labels
    numbers: tuple[Number, ...]
    groups: tuple[Group, ...]

    def encode(self, covariates: Covariates) -> Features:
        """Encode any units."""
        columns = covariates.in_order(self.keys)
        numeric = np.empty((3, len(self.numbers), covariates.size), dtype=np.float32)
        for j, number in enumerate(self.numbers):
            values = _values(columns[number.column], self.grouping[number.column])
            numeric[0, j], numeric[1, j], numeric[2, j] = number.encode(values)
        codes = [group.encode(columns[group.column]) for group in self.groups]
        shape = len(codes), covariates.size
        lines, ranks, beyond = numeric
        return Features(lines, ranks, beyond, np.array(codes, dtype=np.int64).reshape(shape))


def learn_encoding(covariates: Covariates, used: Mask) -> Encoding:
    """Learn from the units that have data. Constant and repeated columns give no feature."""
    columns = covariates.in_order(covariates.keys)
    grouping = tuple(covariate.is_group for covariate in columns)
    numbers: dict[bytes, Number | None] = {}
    groups: dict[bytes, Group] = {}
    for j, covariate in enumerate(columns):
        values = _values(covariate, grouping[j])[used]
        if (missing := np.isnan(values)).any():
            flags = missing.astype(np.float64)
            numbers.setdefault(_digest(flags), _learn_number(j, flags, of_missing=True))
        if not grouping[j]:
            numbers.setdefault(_digest(values), _learn_number(j, values, of_missing=False))
            continue
        codes = values[~missing].astype(np.int64)
        present, first, counts = np.unique(codes, return_index=True, return_counts=True)
        # One level, or a level for each unit, tells nothing about any other unit.
        if 1 < len(present) < len(codes):
            levels = covariate.factor().levels[present[np.lexsort((first, -counts))]]
            partition = np.append(first[np.searchsorted(present, codes)], missing)
            groups.setdefault(_digest(partition), Group(j, levels))
    return Encoding(
        covariates.keys,
        tuple(f"column {c.key}" if c.column.name is None and c.key == j else str(c.key)
              for j, c in enumerate(columns)),
        grouping,
        tuple(number for number in numbers.values() if number is not None),
        tuple(sorted(groups.values(), key=lambda group: -len(group.levels))),
    )  # fmt: skip


def _values(covariate: Covariate, is_group: bool) -> Floats:
    """Return the numbers, or the codes of the labels, with NaN for the missing."""
    if not is_group:
        numbers = np.clip(covariate.numbers(), -_LARGEST, _LARGEST)
        return np.where(np.abs(numbers) < _SMALLEST, 0.0, numbers)
    codes = covariate.factor().codes
    return np.where(codes < 0, np.nan, codes)


def _kinds(levels: NDArray[Any]) -> set[bool]:
    """Return whether they are text, or not, or some of each."""
    return {isinstance(level, str) for level in levels}


def _digest(array: NDArray[Any]) -> bytes:
    return sha1(array.tobytes(), usedforsecurity=False).digest()


def _learn_number(column: int, values: Floats, of_missing: bool) -> Number | None:
    ordered = np.sort(values[~np.isnan(values)])
    size = len(ordered)
    if size == 0 or ordered[0] == ordered[-1]:
        return None
    knots = np.unique(ordered[[0, *(size * ndtr(_KNOTS)).astype(np.int64), -1]])
    middle = np.searchsorted(ordered, knots) + np.searchsorted(ordered, knots, side="right")
    scores = ndtri(0.5 * middle / size)
    own = np.interp(ordered, knots, scores)
    number = Number(column, of_missing, knots, (scores - own.mean()) / own.std())

    outer = max(size // 100, 1) if size > 3 else 0
    lower, median, upper = ordered[[outer, size // 2, -1 - outer]]
    reach = _FENCE * max(upper - median, median - lower) or ordered[-1] - ordered[0]
    # In units of the reach, squares cannot overflow.
    inside = np.clip(ordered - median, -reach, reach) / reach
    mean, deviation = median + reach * inside.mean(), reach * inside.std()
    return replace(number, mean=mean, deviation=deviation, low=median - reach, high=median + reach)
