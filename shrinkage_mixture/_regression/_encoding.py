"""From raw covariates to standardised features, by a rule that new units can follow too."""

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


@storable("covariate_scores")
class Number:
    """How one numeric feature is made: from a column's values, or from whether it has any."""

    def __init__(self, column: int, of_missing: bool, values: Floats) -> None:
        ordered, size, width = np.sort(values), len(values), np.ptp(values)
        self.column, self.of_missing = column, of_missing
        self.mean, self.deviation = ordered.mean(), width * np.std(ordered / width)
        self.knots = knots = np.unique(ordered[[0, *(size * ndtr(_SCORES)).astype(np.int64), -1]])
        middle = np.searchsorted(ordered, knots) + np.searchsorted(ordered, knots, side="right")
        own = np.interp(ordered, knots, scores := ndtri(0.5 * middle / size))
        self.scores = (scores - own.mean()) / own.std()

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
class Encoding:
    """The features that a table gives. Constant and repeated columns give none.

    Attributes
    ----------
    keys, names, grouping
        Each column's name or position, the same in words, and whether it holds labels.
    numbers, groups
        The features. Groups with more levels come first.
    """

    def __init__(self, covariates: Covariates, used: Mask) -> None:
        """Learn from the units that have data."""
        self.keys, self.grouping = covariates.keys, tuple(c.is_group for c in covariates.given)
        self.names = tuple(f"column {k}" if isinstance(k, int) else str(k) for k in self.keys)
        numbers, groups = dict[int, Number](), dict[int, Group]()
        for j, covariate in enumerate(covariates.given):
            values = _values(covariate, covariate.is_group)[used]
            if 0 < (missing := np.isnan(values)).sum() < len(values):
                numbers.setdefault(hash((missing * 1.0).tobytes()), Number(j, True, missing * 1.0))
            seen, first, codes = np.unique(values[~missing], return_index=True, return_inverse=True)
            if not covariate.is_group and len(seen) > 1:
                numbers.setdefault(hash(values.tobytes()), Number(j, False, values[~missing]))
            elif 1 < len(seen) < len(codes):  # A level for each unit says nothing of the others.
                group = Group(j, covariate.factor().levels[seen[np.argsort(first)].astype(int)])
                groups.setdefault(hash(np.append(first[codes], missing).tobytes()), group)
        self.numbers = tuple(numbers.values())
        self.groups = tuple(sorted(groups.values(), key=lambda group: -len(group.levels)))

    def encode(self, covariates: Covariates) -> Features:
        """Encode any units."""
        columns, size = covariates.in_order(self.keys), covariates.size
        rows = [n.encode(_values(columns[n.column], self.grouping[n.column])) for n in self.numbers]
        codes = np.array([group.encode(columns[group.column]) for group in self.groups], np.int64)
        numbers = np.array(rows, np.float32).reshape(len(rows), 2, size).swapaxes(0, 1)
        return Features(self, numbers, codes.reshape(len(codes), size))


def _values(covariate: Covariate, is_group: bool) -> Floats:
    """Return the codes or the numbers, or NaN. Their differences and slopes cannot overflow."""
    if is_group:
        codes = covariate.factor().codes
        return np.where(codes < 0, np.nan, codes)
    numbers, largest = covariate.numbers(), np.finfo(np.float64).max * TINY**2
    return np.where(np.abs(numbers) < 1.0 / largest, 0.0, np.clip(numbers, -largest, largest))
