"""The terms of a regression, and the matrices that they make. Stored fits depend on both."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._runtime import Floats, Ints
from .._storage import storable
from ._constants import MOST_UNITS
from ._encoding import SCORES, Features

# A curve is a line plus cosines of 1 to 13 half periods over the normal scores, the last about a
# standard deviation long. Their amplitudes are those of a Matérn process of order 5/2, length 1.25.
_AMPLITUDES = 0.7 * (1.0 + (np.arange(1, 14, dtype=np.float32)[:, None] / 4.0) ** 2) ** -1.5

Kind = Literal["line", "rank", "square", "curve", "group"]


@storable("covariate_term")
class Term(NamedTuple):
    """Up to ``width`` columns whose coefficients share a variance: about what they explain."""

    kind: Kind
    features: tuple[int, ...]
    width: int

    def columns(self, features: Features) -> NDArray[Any]:
        """Return the term's columns of the design matrix, one in each row."""
        if self.kind == "group":
            return features.codes[self.features[0]] == np.arange(self.width)[:, None]
        z = (features.lines if self.kind == "line" else features.ranks)[list(self.features)]
        end = float(SCORES[-1])
        if self.kind == "square":
            z = (np.clip(z, -end, end) ** 2 - 1.0) * 0.5**0.5
        if self.kind == "curve":
            z, halves = np.clip(z, -end, end), np.cumsum(np.ones_like(_AMPLITUDES), axis=0)
            waves = np.cos(halves * ((z + end) * (0.5 * np.pi / end)))
            return np.vstack([0.5 * z, _AMPLITUDES * waves])
        if len(z) > self.width:
            # Feature hashing: sums with scrambled signs keep the units' inner products on average.
            position = np.arange(len(z))
            signs = np.where(position**2 * 0.5**0.5 % 1.0 < 0.5, -1.0, 1.0)
            z = sparse.csr_array((signs, (position % self.width, position))) @ z
        return z / len(self.features) ** 0.5


class Design:
    """The indicators Z of the first group, and the matrix X of an intercept and the other terms."""

    def __init__(self, terms: tuple[Term, ...], features: Features) -> None:
        self.terms, self.features, self.size = terms, features, features.lines.shape[1]
        codes = {t: features.codes[m.features[0]] for t, m in enumerate(terms) if m.kind == "group"}
        # A unit that has no level in a group has an effect of its own from it.
        self.no_level = {t: (code < 0) | (code >= terms[t].width) for t, code in codes.items()}
        self.first = min(codes, default=-1)
        self.n_levels = terms[self.first].width if codes else 0
        self.level: Ints = codes.get(self.first, np.full(self.size, -1))
        self._in_x = [t for t in range(len(terms)) if t not in codes] + list(codes)[1:]
        widths = [len(terms[t].columns(features.take(slice(1)))) for t in self._in_x]
        self.term_of_column = np.repeat([-1, *self._in_x], [1, *widths])

    @cached_property
    def x(self) -> Floats:
        """X, with a row for each unit."""
        parts = (self.terms[t].columns(self.features) for t in self._in_x)
        return np.vstack([np.ones(self.size), *parts]).T

    @cached_property
    def z(self) -> Any:
        """Z, as a sparse matrix."""
        starts, shape = np.append(0, np.cumsum(self.level >= 0)), (self.size, self.n_levels)
        return sparse.csr_array((np.ones(starts[-1]), self.level[self.level >= 0], starts), shape)

    @cached_property
    def z_transposed(self) -> Any:
        """Z′, which is slow enough to make that it is kept."""
        return self.z.T

    def new_level_variance(self, variances: Floats) -> Floats:
        """Return the variance of the effects of the groups in which each unit has no level."""
        return sum((variances[t] * new for t, new in self.no_level.items()), np.zeros(self.size))

    def blocks(self) -> Iterator[tuple[slice, "Design"]]:
        """Yield the design in blocks of units whose X fits in memory."""
        for start in range(0, self.size, MOST_UNITS):
            units, whole = slice(start, start + MOST_UNITS), self.size <= MOST_UNITS
            yield units, self if whole else Design(self.terms, self.features.take(units))
