"""The terms of a regression, and the matrix that they make.

The matrix has three parts. Numbers are dense columns. The first group is only a code for each
unit, since the solver eliminates it. The other groups are sparse columns.
"""

from collections.abc import Iterator, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import sparse

from .._runtime import Floats, Ints
from .._storage import storable
from ._encoding import Encoding, Features, Singles

# A curve is a line and waves over this range of normal scores. The last wave has a period of about
# one standard deviation. Their sizes are those of a Matérn process of order 5/2 and length 1.25.
_RANGE, _WAVES = 3.5, np.arange(1, 14, dtype=np.float32)[:, None]
_WAVE_SIZES = 0.7 * (1.0 + (_WAVES / 4.0) ** 2) ** -1.5
# These bound the cost, which grows as the square of the number of columns.
_MOST_COLUMNS = 1000
_MOST_LEVELS = 1500
_MOST_CELLS = 20_000_000  # levels of the first group × levels of the others
_BLOCK = 2**15
# More columns than units add little, but folding is only safe into this many or more.
_FEWEST_COLUMNS = 128

Kind = Literal["line", "rank", "square", "curve", "group"]


@storable("covariate_term")
class Term(NamedTuple):
    """Columns whose coefficients share a variance, which is about the variance that they explain.

    ``features`` are rows of `Features`. There are at most ``width`` columns: a group's rarer
    levels have none, and a surplus of numbers is folded.
    """

    kind: Kind
    features: tuple[int, ...]
    width: int = _MOST_COLUMNS


def group_terms(encoding: Encoding) -> tuple[Term, ...]:
    """Return a term for each group. Those after the first share a limited number of levels."""
    sizes = [len(group.levels) for group in encoding.groups]
    room = min(_MOST_LEVELS, _MOST_CELLS // sizes[0]) if sizes else 0
    for j in range(len(sizes) - 1, 0, -1):
        sizes[j] = min(sizes[j], room // j)
        room -= sizes[j]
    return tuple(Term("group", (j,), size) for j, size in enumerate(sizes))


def shared_terms(count: int, n_units: int) -> tuple[Term, ...]:
    """Return the terms that all ``count`` numbers share: their ranks, lines and parabolas."""
    width = min(max(n_units, _FEWEST_COLUMNS), _MOST_COLUMNS)
    kinds: tuple[Kind, ...] = ("rank", "line", "square")
    affordable = _MOST_COLUMNS // min(count, width) if count else 0
    return tuple(Term(kind, tuple(range(count)), width) for kind in kinds[:affordable])


def basis(kind: Kind, features: Features, rows: Sequence[int]) -> Singles:
    """Return the columns of some features, in the shape (features, columns of each, units)."""
    z = (features.lines if kind == "line" else features.ranks)[list(rows)][:, None]
    if kind in ("line", "rank"):
        return z
    z = np.clip(z, -_RANGE, _RANGE)
    if kind == "square":
        return (z * z - 1.0) * 0.5**0.5
    waves = _WAVE_SIZES * np.cos(_WAVES * ((z + _RANGE) * (0.5 * np.pi / _RANGE)))
    return np.concatenate([0.5 * z, waves], axis=1)


def _columns(term: Term, features: Features) -> tuple[Singles, Ints]:
    """Return a numeric term's columns, and the feature behind each, or −1 if there are several."""
    columns = basis(term.kind, features, term.features)
    count, each, size = columns.shape
    columns = columns.reshape(count * each, size)
    columns /= count**0.5
    if len(columns) <= term.width:
        return columns, np.repeat(term.features, each)
    # Adding columns up with scrambled signs keeps the units' inner products on average.
    position = np.arange(len(columns))
    signs = np.where(position**2 * 0.5**0.5 % 1.0 < 0.5, -1.0, 1.0).astype(np.float32)
    fold = sparse.csr_array((signs, (position % term.width, position)))
    return fold @ columns, np.full(term.width, -1)


def _indicators(codes: Ints, levels: int) -> Any:
    """Return a sparse matrix of units by levels."""
    member = (codes >= 0) & (codes < levels)
    starts = np.append(0, np.cumsum(member))
    return sparse.csr_array((np.ones(starts[-1]), codes[member], starts), (len(codes), levels))


class Design:
    """The matrix X of an intercept and some terms, and Z, that of the first group.

    Attributes
    ----------
    owner, source
        The term of each column of X, and the feature of each dense one; −1 if there is none.
    first, members
        The first group's term, or −1, and Z.
    loose
        For each group's term, the units that have no level in it. Each is a new draw.
    """

    def __init__(self, terms: Sequence[Term], features: Features) -> None:
        self.size = features.lines.shape[1]
        numeric = {t: term for t, term in enumerate(terms) if term.kind != "group"}
        source = [_columns(term, features.take(slice(1)))[1] for term in numeric.values()]
        self.source = np.concatenate([[-1], *source])
        owner = [np.array([-1]), *map(np.full, map(len, source), numeric)]
        self.dense = np.ones((len(self.source), self.size), dtype=np.float32)
        for start in range(0, self.size if numeric else 0, _BLOCK):
            units = slice(start, start + _BLOCK)
            columns = [_columns(term, features.take(units))[0] for term in numeric.values()]
            np.concatenate(columns, out=self.dense[1:, units])

        self.first, self.members, others = -1, None, []
        self.loose: dict[int, Floats] = {}
        for t, term in enumerate(terms):
            if term.kind == "group":
                members = _indicators(features.codes[term.features[0]], term.width)
                self.loose[t] = 1.0 - np.diff(members.indptr)
                if term.features[0] == 0:
                    self.first, self.members = t, members
                else:
                    others.append(members)
                    owner.append(np.full(term.width, t))
        self.sparse = sparse.hstack(others, format="csr") if others else None
        self.owner = np.concatenate(owner)

    def blocks(self) -> Iterator[tuple[slice, Floats]]:
        """Yield the dense columns in double precision, for a stretch of units at a time."""
        step = _BLOCK * 64 // max(len(self.owner), 64)
        for start in range(0, self.size, step):
            units = slice(start, start + step)
            yield units, self.dense[:, units].astype(np.float64)

    def rows(self, matrix: Any, units: slice) -> Any:
        """Select units of a sparse matrix, which is slow enough to avoid if they are all."""
        return matrix if units.start == 0 and units.stop >= self.size else matrix[units]

    def times(self, coefficients: Floats) -> Floats:
        """Return X·B."""
        p = len(self.dense)
        product = np.concatenate([block.T @ coefficients[:p] for _, block in self.blocks()])
        return product if self.sparse is None else product + self.sparse @ coefficients[p:]

    def transposed_times(self, values: Floats) -> Floats:
        """Return X′·Y."""
        product = np.sum([block @ values[units] for units, block in self.blocks()], axis=0)
        return product if self.sparse is None else np.concatenate([product, self.sparse.T @ values])

    def products(self, weight: Floats) -> tuple[Floats, Floats]:
        """Return X′WX and Z′WX."""
        p, width = len(self.dense), len(self.owner)
        gram = np.zeros((width, width))
        totals = np.zeros((0 if self.members is None else self.members.shape[1], width))
        for units, block in self.blocks():
            root = np.sqrt(weight[units])
            block *= root
            gram[:p, :p] += block @ block.T
            block *= root
            if self.members is not None:
                totals[:, :p] += self.rows(self.members, units).T @ block.T
            if self.sparse is not None:
                gram[p:, :p] += self.rows(self.sparse, units).T @ block.T
        if self.sparse is not None and self.members is not None:
            weighted = self.sparse.multiply(weight[:, None]).tocsr()
            gram[:p, p:], gram[p:, p:] = gram[p:, :p].T, (self.sparse.T @ weighted).toarray()
            totals[:, p:] = (self.members.T @ weighted).toarray()
        return gram, totals
