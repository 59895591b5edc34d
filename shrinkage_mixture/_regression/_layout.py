"""The terms of a regression on covariates, and the matrices that they make."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._runtime import Floats
from .._storage import storable
from ._drift import States
from ._encoding import LARGEST_SCORE, Features
from ._limits import MOST_UNITS
from ._model import Basis, Grouping, MixedModel

# A curve is a line plus cosines of 1 to 13 half periods over the normal scores, the last about a
# standard deviation long. Their amplitudes are those of a Matérn process of order 5/2, length 1.25.
_AMPLITUDES = 0.7 * (1.0 + (np.arange(1, 14, dtype=np.float32) / 4.0) ** 2) ** -1.5

# The first group is a grouping of the mixed model, as is every "large group". Others have columns.
Kind = Literal["line", "rank", "square", "curve", "group", "large group"]


@storable("covariate_term")
class Term(NamedTuple):
    """Up to ``width`` columns whose coefficients share a variance: about what they explain."""

    kind: Kind
    features: tuple[int, ...]
    width: int
    end: float = LARGEST_SCORE
    amplitudes: tuple[float, ...] = tuple(_AMPLITUDES.tolist())

    def columns(self, features: Features) -> NDArray[Any]:
        """Return the term's columns of the design matrix, one in each row."""
        if self.kind == "group":
            return features.codes[self.features[0]] == np.arange(self.width)[:, None]
        z = (features.lines if self.kind == "line" else features.ranks)[list(self.features)]
        if self.kind == "square":
            z = (np.clip(z, -self.end, self.end) ** 2 - 1.0) * 0.5**0.5
        if self.kind == "curve":
            z, sizes = np.clip(z, -self.end, self.end), np.array([self.amplitudes], np.float32).T
            angle = (z + self.end) * (0.5 * np.pi / self.end)
            return np.vstack([0.5 * z, sizes * np.cos(np.cumsum(sizes**0, axis=0) * angle)])
        if len(z) > self.width:
            # Feature hashing: sums with scrambled signs keep the units' inner products on average.
            position = np.arange(len(z))
            signs = np.where(position**2 * 0.5**0.5 % 1.0 < 0.5, -1.0, 1.0)
            z = sparse.csr_array((signs, (position % self.width, position))) @ z
        return z / len(self.features) ** 0.5


class Layout:
    """The groups that have no columns, and the matrix X of an intercept and the other terms."""

    def __init__(self, terms: tuple[Term, ...], features: Features) -> None:
        self.terms, self.features, self.size = terms, features, features.lines.shape[1]
        self.codes = {t: features.codes[t.features[0]] for t in terms if "group" in t.kind}
        self.large = [t for i, t in enumerate(self.codes) if not i or t.kind != "group"]
        self._in_x = [t for t in terms if t not in self.codes]
        self._in_x += [t for t in self.codes if t not in self.large]

    @cached_property
    def x(self) -> Basis:
        """X, with a row for each unit. The key of each column is its term."""
        parts = {term: term.columns(self.features) for term in self._in_x}
        keys = (None, *(term for term, part in parts.items() for _ in part))
        return Basis(keys, np.vstack([np.ones(self.size), *parts.values()]).T.copy())

    @cached_property
    def model(self) -> MixedModel:
        """The mixed model. A unit that has no level in a group gets one of its own."""
        groupings = []
        for term in self.large:
            lacking = self.codes[term] < 0
            codes = np.where(lacking, term.width + np.cumsum(lacking) - 1, self.codes[term])
            groupings.append(Grouping(term, codes, term.width + int(lacking.sum())))
        groupings = groupings or [Grouping(None, np.zeros(self.size, np.int32), 1)]
        return MixedModel([self.x], groupings, States.of(*groupings[0][1:]))

    def blocks(self) -> Iterator[tuple[slice, "Layout"]]:
        """Yield the layout in blocks of units whose X fits in memory."""
        for start in range(0, self.size, MOST_UNITS):
            units = slice(start, start + MOST_UNITS)
            yield units, Layout(self.terms, self.features.take(units))

    def of_levels(self, values: Floats) -> Floats:
        """Add up the values of each unit's levels, from an array with a row for each level."""
        total, start = np.zeros((self.size, *values.shape[1:])), 0
        for term in self.large:
            has = self.codes[term] >= 0
            total[has] += values[start + self.codes[term][has]]
            start += term.width
        return total
