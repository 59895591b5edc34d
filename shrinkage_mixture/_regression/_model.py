"""The statement of a linear mixed model, which serves confounders, time and covariates alike.

    y = Xβ + Σ b[level] + noise

Every coefficient and every effect is normal about 0. Those with the same key share a variance. The
levels of the first grouping are called units, and they may drift.
"""

from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np

from .._runtime import Floats, Ints
from ._drift import States
from ._sparse import Pairs, summing

# The variances by their keys. Two parameters of the drift are among them: see `MixedModel.drift`.
Variances = dict[Any, float]
DRIFT = "drift", "coupling", "timescale"

# X is worked on in blocks of at most so many entries, which take 64 MB, and so many columns.
_BLOCK, _WIDEST = 2**23, 64


class Grouping(NamedTuple):
    """A factor: the key of its effects' variance, each row's level, and the number of levels."""

    key: Hashable
    codes: Ints
    size: int


class Basis(NamedTuple):
    """Columns of X and their keys. They have an entry for each row, or each level of a grouping."""

    keys: tuple[Hashable, ...]
    vectors: Floats
    codes: Any = slice(None)


class Working(NamedTuple):
    """A response whose noise has the variance ``fixed``, plus a multiple of each of ``parts``."""

    response: Floats
    fixed: Floats | float
    parts: dict[str, Floats]
    relative: Any = 1.0  # each unit's noise variance over the average, which its drift may follow

    def variance(self, variances: Variances) -> Floats:
        """Return each row's variance. A part that has no variance is left out."""
        learned = (variances[key] * part for key, part in self.parts.items() if key in variances)
        return np.asarray(sum(learned, self.fixed))


class MixedModel:
    """All of a model that depends neither on the response nor on the variances.

    Attributes
    ----------
    bases, groupings, states
        The columns of X, the factors, and the units' states.
    count
        The number of equal observations that each row stands for.
    gap
        The usual time between a unit's rows. A drift that faded sooner would be noise.
    keys, pairs
        The key of each column of X; and for each later grouping, the pairs of a unit and a level.
    """

    def __init__(
        self, bases: list[Basis], groupings: list[Grouping], states: States, count: Any = 1.0
    ) -> None:
        self.bases, self.groupings, self.states, self.count = bases, groupings, states, count
        self.keys = [key for basis in bases for key in basis.keys]
        self.pairs = [Pairs(groupings[0].codes, *other[1:]) for other in groupings[1:]]
        gaps = states.gap[(np.bincount(states.of_row, None, len(states.gap)) > 0) & states.follows]
        self.gap = float(np.median(gaps)) if len(gaps) else 0.0

    def by_basis(self, coefficients: Floats) -> list[Floats]:
        """Cut an array that has a row for each column of X."""
        return np.split(coefficients, np.cumsum([len(basis.keys) for basis in self.bases])[:-1])

    def by_grouping(self, effects: Any) -> list[Any]:
        """Cut an array that has a row for each level."""
        return np.split(effects, np.cumsum([grouping.size for grouping in self.groupings])[:-1])

    def blocks(self, width: int) -> Iterator[slice]:
        """Cut some columns into blocks that fit in memory."""
        step = np.clip(_BLOCK // len(self.states.of_row), 1, _WIDEST)
        return (slice(start, start + step) for start in range(0, width, step))

    def columns(self, block: slice, response: Floats) -> Floats:
        """Return some columns of X, which is followed by the response."""
        parts, (start, stop) = [], (block.start, block.stop)
        for _, vectors, codes in (*self.bases, Basis((), response[:, None])):
            parts.append(vectors[:, max(start, 0) : max(stop, 0)][codes])
            start, stop = start - vectors.shape[1], stop - vectors.shape[1]
        return np.hstack(parts)

    def times(self, coefficients: Floats) -> Floats:
        """Return X times some columns."""
        parts = zip(self.bases, self.by_basis(coefficients), strict=True)
        first, *others = ((basis.vectors @ part)[basis.codes] for basis, part in parts if len(part))
        return sum(others, first)

    def transposed(self, values: Floats) -> Floats:
        """Return X′ times some columns."""
        parts = []
        for keys, vectors, codes in self.bases:
            if keys:
                sums = values if isinstance(codes, slice) else summing(codes, len(vectors)) @ values
                parts.append(vectors.T @ sums)
        return np.vstack(parts)

    def unit_variances(self, variances: Variances, relative: Any) -> dict[Any, Floats]:
        """Return the parts of the variance of each unit's lasting effect.

        The part "scaled" follows the unit's noise. The errors in estimating that noise look like
        such a part, and would otherwise pass for a drift that follows it.
        """
        key, _, size = self.groupings[0]
        parts = {key: np.ones(size), "scaled": np.ones(size) * relative}
        return {name: variances[name] * part for name, part in parts.items() if name in variances}

    def drift(self, variances: Variances, relative: Any = 1.0) -> tuple[Floats, float]:
        """Return the variance of each unit's drift, and their timescale.

        The variance follows a power of the unit's noise, whose odds are the parameter "coupling".
        The parameter "timescale" is the excess over the gap, in spans.
        """
        size, odds, excess = (variances.get(key, 0.0) for key in DRIFT)
        each = size * np.ones(len(self.states.last)) * relative ** (odds / (1.0 + odds))
        return each, self.gap + self.states.span * excess
