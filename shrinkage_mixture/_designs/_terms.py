"""The terms of the mixed model: slopes, factors, and the trend that all the units share.

A term's effects are independent normals, plus a smooth part that is a combination of a few basis
vectors. The units' lasting parts have a smooth part too, in the averages of what each unit met
(Mundlak, 1978), so that no difference between units is taken for an effect of their circumstances.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .._runtime import Floats, Ints, divide
from ._limits import MOST_STEPS, PLENTY, TOLERANCE
from ._rows import Confounder, Rows, index_type, summing

# The number of smooth patterns that are sought in a factor. The trend has twice as many knots.
_PATTERNS = 16
# A pattern matters if this share of it survives averaging within units and again within levels.
_LEAST_EIGENVALUE = 0.2


@dataclass(frozen=True, eq=False)
class Term:
    """Some of the effects.

    Attributes
    ----------
    name
        The key of the variance of their independent parts.
    basis
        The vectors of their smooth part, in columns.
    groups
        For the trend, the key of each vector's variance.
    """

    name: str
    basis: Floats
    groups: tuple[str, ...] = ()

    @property
    def size(self) -> int:
        """The number of effects."""
        return len(self.basis)


def confounder_term(
    position: int, confounder: Confounder, rows: Rows, rng: np.random.Generator
) -> Term:
    """Return the term of a column of ``adjust_for``."""
    if confounder.levels is None:
        return Term("slope", np.empty((1, 0)))
    return Term(f"factor {position}", _patterns(rows, rows.columns[position], confounder.size, rng))


def _patterns(rows: Rows, codes: Ints, size: int, rng: np.random.Generator) -> Floats:
    """Find the patterns of level effects that are nearly constant within every unit.

    Comparisons within units say little about such a pattern, as when two groups of raters share few
    units. Independent effects would average out over it, and so would be sure that it is absent.
    The patterns are those that a random walk between units and their shared levels forgets slowest.
    They are weighted by that time, and together may be twice as large as the independent effects.
    """
    one_unit, matrix = np.empty(size, rows.unit.dtype), design_matrix([codes], [size], len(rows))
    one_unit[codes] = rows.unit
    shared = np.bincount(codes, one_unit[codes] != rows.unit, size)[:, None] > 0
    met = summing(rows.unit, rows.n_units, rows.weight, matrix)
    total = met.T @ np.ones((rows.n_units, 1))
    root, to_unit = divide(shared, np.sqrt(total)), divide(np.ones(1), met @ shared.astype(float))
    constant = divide(root * total, np.sqrt(np.sum(shared * total)))
    for width in (1, min(_PATTERNS, size)):  # One vector shows whether there is any pattern.
        walked = rng.normal(size=(size, width))
        for count in range(MOST_STEPS):  # Subspace iteration, until the slow vectors settle.
            vectors = np.linalg.qr(walked)[0]
            by_level = met.T @ (to_unit * (met @ (root * vectors)))
            walked = root * by_level - constant @ (constant.T @ vectors)
            values, rotation = np.linalg.eigh(vectors.T @ walked)
            error = np.linalg.norm((walked - vectors @ (vectors.T @ walked)) @ rotation, axis=0)
            margin = np.maximum(_LEAST_EIGENVALUE - values, np.sqrt(TOLERANCE))
            if count > 1 and (8.0 * error < margin).all():
                break
        if not (slow := values > _LEAST_EIGENVALUE).any():
            return np.empty((size, 0))
    patterns = divide(by_level @ rotation[:, slow], total)
    lifetime = 1.0 / (1.0 - values[slow] + TOLERANCE**0.5)
    return 2.0 * patterns / np.abs(patterns).max(axis=0) * np.sqrt(lifetime / lifetime.sum())


def find_periods(time: Floats) -> Floats:
    """Return the time at which each period of the shared trend ends. Many times are joined."""
    times = np.unique(time)
    return times[_evenly(len(times), PLENTY)]


def trend_term(periods: Floats, repeated: bool) -> Term:
    """Return a straight line plus a random walk, both 0 at the end, and a shock in each period.

    Shocks cannot be told from noise unless times are ``repeated``.
    """
    time = (periods - periods[-1]) / np.ptp(periods)
    knots = time[_evenly(len(time), 2 * _PATTERNS)]
    steps = (np.clip(time[:, None], knots[:-1], knots[1:]) - knots[1:]) / np.sqrt(np.diff(knots))
    groups = ("walk",) * steps.shape[1] + ("line",)
    return Term("shock" if repeated else "none", np.column_stack([steps, time]), groups)


def _evenly(size: int, most: int) -> Ints:
    return np.linspace(0, size - 1, min(size, most)).round().astype(np.int64)


def design_matrix(columns: Sequence[Any], sizes: list[int], n_rows: int) -> sparse.csr_array:
    """Return the matrix from all the effects to the rows. A term of one effect is a slope."""
    index = index_type(max(n_rows * len(sizes), sum(sizes)))
    shape = n_rows, len(sizes)
    entries, positions = np.empty(shape), np.empty(shape, dtype=index)
    for j, (column, size) in enumerate(zip(columns, sizes, strict=True)):
        entries[:, j], positions[:, j] = (column, 0) if size == 1 else (1.0, column)
    positions += np.cumsum([0, *sizes], dtype=index)[:-1]
    starts = np.arange(n_rows + 1, dtype=index) * len(sizes)
    return sparse.csr_array((entries.ravel(), positions.ravel(), starts), (n_rows, sum(sizes)))


def unit_averages(rows: Rows, terms: list[Term]) -> Floats:
    """Return a constant, and each unit's average of every number and of every factor's patterns."""
    averages = [np.ones(rows.n_units)]
    for column, term in zip(rows.columns, terms, strict=True):
        if term.size == 1:
            averages.append(rows.unit_mean(column))
        elif not term.groups:
            averages += [rows.unit_mean(vector[column]) for vector in term.basis.T]
    return np.column_stack(averages)
