"""The terms of a regression on covariates, and the matrices that they make."""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._storage import storable
from ._drift import States
from ._encoding import LARGEST_SCORE, Features
from ._limits import MOST_UNITS, PLENTY, ROUNDS, TINY
from ._model import Basis, Grouping, MixedModel
from ._solver import Solution

# A curve is a line plus cosines of 1 to 13 half periods over the normal scores, the last about a
# standard deviation long. Their amplitudes are those of a Matérn process of order 5/2, length 1.25.
_AMPLITUDES = 0.7 * (1.0 + (np.arange(1, 14, dtype=np.float32) / 4.0) ** 2) ** -1.5


@storable("covariate_columns")
class Term(NamedTuple):
    """Columns of some numbers, whose coefficients share a variance: about what they explain."""

    kind: str  # "line", "rank", "square" or "curve"
    features: tuple[int, ...]
    end: float = LARGEST_SCORE
    amplitudes: tuple[float, ...] = tuple(_AMPLITUDES.tolist())

    def columns(self, features: Features) -> NDArray[Any]:
        """Return the term's columns of the design matrix, one in each row."""
        z = features.numbers[int(self.kind != "line"), list(self.features)]
        if self.kind == "square":
            z = (np.clip(z, -self.end, self.end) ** 2 - 1.0) * 0.5**0.5
        if self.kind == "curve":
            z, sizes = np.clip(z, -self.end, self.end), np.array([self.amplitudes], np.float32).T
            angle = (z + self.end) * (0.5 * np.pi / self.end)
            z = np.vstack([0.5 * z, sizes * np.cos(np.cumsum(sizes**0, axis=0) * angle)])
        return z / len(self.features) ** 0.5


def ridges_of(features: Features) -> list[Term]:
    """Return terms of all the numbers, or of as many as make `PLENTY` of columns."""
    count = min(len(features.encoding.numbers), PLENTY)
    kinds = ("rank", "line", "square")[: count and PLENTY // count]
    return [Term(kind, tuple(range(count))) for kind in kinds]


def basis_of(keys: Collection[Any], features: Features) -> Basis:
    """Return X: an intercept, and the columns of those keys that are terms."""
    parts = {key: key.columns(features) for key in keys if isinstance(key, Term)}
    vectors = np.vstack([np.ones(features.codes.shape[1]), *parts.values()]).T.copy()
    return Basis((None, *(term for term, part in parts.items() for _ in part)), vectors)


def model_of(keys: Collection[Any], features: Features) -> MixedModel:
    """State the model. A group's key is its position. A unit that lacks a level gets its own.

    Groups after the first get columns while that is cheap, since their errors are then exact.
    """
    bases, groupings, (count, units) = [basis_of(keys, features)], [], features.codes.shape
    for j in (key for key in keys if isinstance(key, int)):
        lacking, size = features.codes[j] < 0, len(features.encoding.groups[j].levels)
        codes = np.where(lacking, size + np.cumsum(lacking) - 1, features.codes[j])
        if j and not lacking.any() and (size * count / MOST_UNITS) ** 2 * units < 2:
            bases.append(Basis((j,) * (size + 1), np.eye(size + 1), codes))
        else:
            groupings.append(Grouping(j, codes, size + int(lacking.sum())))
    groupings = groupings or [Grouping(None, np.zeros(units, np.int32), 1)]
    return MixedModel(bases, groupings, States(*groupings[0][1:]))


def best_terms(solution: Solution, features: Features, penalty: float) -> dict[Term, float]:
    """Return a few single numbers' terms that gain more than the penalty, with their variances."""
    found = []
    for j in range(len(features.encoding.numbers)):
        terms = {Term(kind, (j,)) for kind in ("line", "rank", "curve")} - {*solution.variances}
        found += sorted(_gain(solution, term, features) for term in terms)[-1:]
    return {term: variance for gain, term, variance in sorted(found)[-ROUNDS:] if gain > penalty}


def _gain(solution: Solution, term: Term, features: Features) -> tuple[float, Term, float]:
    """Return the rise in log likelihood from a term, at the likeliest of its axes' variances."""
    rows = term.columns(features).astype(np.float64)
    information, axes = np.linalg.eigh(rows @ solution.project(rows.T))
    information = np.maximum(information, TINY)
    squares = (rows @ (solution.precision * solution.residual) @ axes) ** 2
    variance = np.maximum(squares - information, 0.0)[:, None] / information[:, None] ** 2
    growth = 1.0 + variance * information
    gain = 0.5 * np.sum(squares * variance / growth - np.log(growth), axis=1)
    return gain.max(), term, variance[gain.argmax(), 0]
