"""From raw covariates to standardised features, by a rule that new units can follow too."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from .._runtime import Floats, Ints, Mask
from .._storage import storable
from ._columns import Covariate, Covariates, find_levels
from ._limits import TINY

# Normal scores are interpolated between the values that have these scores, which is ample.
LARGEST_SCORE = 3.5
_SCORES = np.linspace(-LARGEST_SCORE, LARGEST_SCORE, 57)


class Features(NamedTuple):
    """The encoded covariates, with a row for each feature and a column for each unit."""

    encoding: "Encoding"
    numbers: NDArray[np.float32]  # the standardised values, and then their normal scores
    codes: Ints  # each group's level, or −1 if it is missing or was never seen

    def take(self, units: Ints) -> "Features":
        """Select some units."""
        return Features(self.encoding, self.numbers[..., units], self.codes[:, units])


@storable("covariate_scores")
class Number(NamedTuple):
    """How one numeric feature is made: from a column's values, or from whether it has any."""

    column: int
    of_missing: bool
    knots: Floats
    scores: Floats
    mean: float
    deviation: float

    def encode(self, values: Floats) -> Floats:
        """Return the standardised values and their normal scores. Missing ones are 0."""
        values = np.isnan(values) * 1.0 if self.of_missing else values
        line = np.clip(values - self.mean, -self.deviation / TINY, self.deviation / TINY)
        return np.nan_to_num([line / self.deviation, np.interp(values, self.knots, self.scores)])


@storable("covariate_group")
class Group(NamedTuple):
    """A column of labels, and its levels in the order of their first units."""

    column: int
    levels: NDArray[Any]

    def encode(self, covariate: Covariate) -> Ints:
        """Return its row of ``codes``."""
        codes, levels = covariate.factor()
        return np.append(find_levels(self.levels, levels, covariate.column), -1)[codes]


@storable("covariate_encoding")
@dataclass(frozen=True, eq=False)
class Encoding:
    """The features that a table gave. Groups with more levels come first."""

    keys: tuple[Hashable, ...]  # of the user's columns
    names: tuple[str, ...]  # of all columns, in words
    grouping: tuple[bool, ...]  # whether each holds labels
    numbers: tuple[Number, ...]
    groups: tuple[Group, ...]

    def encode(self, covariates: Covariates) -> Features:
        """Encode any units."""
        columns = covariates.in_order(self.keys)
        numeric = np.empty((2, len(self.numbers), covariates.size), dtype=np.float32)
        for j, number in enumerate(self.numbers):
            values = _values(columns[number.column], self.grouping[number.column])
            numeric[:, j] = number.encode(values)
        codes = np.array([group.encode(columns[group.column]) for group in self.groups], np.int64)
        return Features(self, numeric, codes.reshape(len(codes), covariates.size))


def learn_encoding(covariates: Covariates, used: Mask) -> Features:
    """Learn from the units that have data. Constant and repeated columns give no feature."""
    columns = covariates.given
    numbers: dict[int, Number | None] = {}
    groups: dict[int, Group] = {}
    for j, covariate in enumerate(columns):
        values = _values(covariate, covariate.is_group)[used]
        if (missing := np.isnan(values)).any():
            numbers.setdefault(hash((missing * 1.0).tobytes()), _number(j, True, missing * 1.0))
        if not covariate.is_group:
            numbers.setdefault(hash(values.tobytes()), _number(j, False, values[~missing]))
            continue
        present, first, codes = np.unique(values[~missing], return_index=True, return_inverse=True)
        # One level, or a level for each unit, tells nothing about any other unit.
        if 1 < len(present) < len(codes):
            levels = covariate.factor().levels[present[np.argsort(first)].astype(np.int64)]
            groups.setdefault(hash(np.append(first[codes], missing).tobytes()), Group(j, levels))
    encoding = Encoding(
        covariates.keys,
        tuple(f"column {c.key}" if isinstance(c.key, int) else str(c.key) for c in columns),
        tuple(covariate.is_group for covariate in columns),
        tuple(filter(None, numbers.values())),
        tuple(sorted(groups.values(), key=lambda group: -len(group.levels))),
    )
    return encoding.encode(covariates)


def _values(covariate: Covariate, is_group: bool) -> Floats:
    """Return the codes or the numbers, or NaN. Their differences and slopes cannot overflow."""
    if is_group:
        codes = covariate.factor().codes
        return np.where(codes < 0, np.nan, codes)
    numbers, largest = covariate.numbers(), np.finfo(np.float64).max * TINY**2
    return np.where(np.abs(numbers) < 1.0 / largest, 0.0, np.clip(numbers, -largest, largest))


def _number(column: int, of_missing: bool, values: Floats) -> Number | None:
    ordered, size = np.sort(values), len(values)
    if size == 0 or ordered[0] == ordered[-1]:
        return None
    knots = np.unique(ordered[[0, *(size * ndtr(_SCORES)).astype(np.int64), -1]])
    middle = np.searchsorted(ordered, knots) + np.searchsorted(ordered, knots, side="right")
    scores = ndtri(0.5 * middle / size)
    own = np.interp(ordered, knots, scores)
    line = ordered.mean(), np.ptp(ordered) * np.std(ordered / np.ptp(ordered))
    return Number(column, of_missing, knots, (scores - own.mean()) / own.std(), *line)
