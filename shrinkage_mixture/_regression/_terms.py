"""The mixed model of a long table: units, slopes, factors, and the trend that all the units share.

The units' lasting parts may follow the averages of what each unit met, so that a difference between
units is not taken for an effect of their conditions.

References
----------
Mundlak (1978), "On the pooling of time series and cross section data", Econometrica 46.
"""

from collections.abc import Hashable
from typing import Any

import numpy as np

from .._runtime import Floats, divide
from ._confounders import Confounder
from ._drift import States
from ._limits import EVIDENCE, NEGLIGIBLE, PLENTY, ROUNDS, TINY
from ._model import Basis, Grouping, MixedModel
from ._rows import Rows
from ._sparse import design_matrix, summing

# So many smooth patterns are sought in a factor, in so many steps. The trend has twice the knots.
_PATTERNS, _STEPS = 16, 20


class Terms:
    """The columns that a table gives, for all its rows or for a subsample.

    Attributes
    ----------
    numbers, to_slopes
        The positions of the numeric columns, and the matrix that makes them orthonormal.
    groupings
        For each factor and for the periods, by position: its key, its size, and the keys and the
        vectors of its smooth part.
    between, to_effects
        A constant, and the directions that the units' averages of the numbers and of the patterns
        span; and by position, the key of some of those and the matrix to effects on single rows.
    hidden
        The positions of the numbers whose slopes are hardly seen within units.
    """

    def __init__(self, rows: Rows, confounders: tuple[Confounder, ...]) -> None:
        periods = np.zeros(1) if rows.time is None else find_periods(rows.time)
        self.periods, self.groupings = periods, dict[int, tuple[Hashable, int, Basis]]()
        self.numbers = [j for j, confounder in enumerate(confounders) if confounder.levels is None]
        root = np.sqrt(rows.count / rows.count.sum())[:, None] if self.numbers else 1.0
        lengths, axes = _axes(root * self._numbers(rows))
        self.to_slopes = axes / lengths
        sums = summing(rows.unit, rows.n_units, rows.mass).tocsr()
        mass = rows.by_unit(rows.mass)[:, None]
        averages = divide(sums @ self._numbers(rows), mass) @ self.to_slopes
        self.hidden = self._hidden(rows, averages)
        directions, matrix = _directions(averages, mass, self.to_slopes)
        self.to_effects = {j: ("between", matrix[[k]]) for k, j in enumerate(self.numbers)}
        parts = {None: np.ones((rows.n_units, 1)), "between": directions}
        sizes = {j: len(c.levels) + 2 for j, c in enumerate(confounders) if c.levels is not None}
        for j, size in sizes.items():
            met = sums @ design_matrix([rows.columns[j]], [size], np.ones(len(rows)))
            vectors, key = _patterns(met), f"between {j}"
            basis = Basis((f"patterns {j}",) * vectors.shape[1], vectors)
            self.groupings[j] = f"factor {j}", size, basis
            # Belief propagation fails among many factors that go with the units. Columns are exact.
            entangled = vectors.size and sum(part.size > 0 for part in parts.values()) > ROUNDS
            if entangled and size * len(confounders) <= PLENTY:
                self.groupings[j] = "absent", size, Basis((f"factor {j}",) * size, np.eye(size))
            parts[key], matrix = _directions(divide(met @ vectors, mass), mass, vectors)
            self.to_effects[j] = key, matrix
        if rows.time is not None:
            # Shocks cannot be told from noise unless times are repeated.
            key = "shock" if 2 * len(np.unique(rows.time)) <= rows.count.sum() else "absent"
            self.groupings[len(confounders)] = key, len(periods), _trend(periods)
        keys = tuple(key for key, part in parts.items() for _ in part.T)
        self.between = Basis(keys, np.hstack([*parts.values()]))

    def model(self, rows: Rows, units: Any = slice(None)) -> MixedModel:
        """State the model for some rows, whose units are these of the whole table's."""
        states = States(rows.unit, rows.n_units, rows.time, self.periods[[0, -1, -1]])
        slopes = Basis(("slope",) * self.to_slopes.shape[1], self._numbers(rows) @ self.to_slopes)
        bases = [slopes, Basis(self.between.keys, self.between.vectors[units], rows.unit)]
        groupings = [Grouping("lasting", rows.unit, rows.n_units)]
        for j, (key, size, basis) in self.groupings.items():
            bases.append(basis._replace(codes=rows.columns[j]))
            groupings.append(Grouping(key, rows.columns[j], size))
        return MixedModel(bases, groupings, states, rows.count)

    def _numbers(self, rows: Rows) -> Floats:
        return np.column_stack([np.empty((len(rows), 0)), *(rows.columns[j] for j in self.numbers)])

    def _hidden(self, rows: Rows, averages: Floats) -> list[int]:
        """Find slopes whose error within units would be a quarter of a unit's sampling variance."""
        share = rows.by_unit(rows.count) / rows.count.sum()
        lengths, axes = _axes(np.sqrt(share)[:, None] * (averages - share @ averages))
        hidden = EVIDENCE * lengths**2 > (1.0 - lengths**2) * np.count_nonzero(share)
        correlations = axes.T[hidden] @ np.linalg.pinv(self.to_slopes)
        return [self.numbers[np.abs(row).argmax()] for row in correlations]


def _axes(columns: Floats) -> tuple[Floats, Floats]:
    """Return the singular values that are more than rounding, and their right vectors."""
    _, lengths, axes = np.linalg.svd(np.linalg.qr(columns, mode="r"), full_matrices=False)
    return lengths[lengths > TINY], axes[lengths > TINY].T


def _directions(averages: Floats, mass: Floats, to_effects: Floats) -> tuple[Floats, Floats]:
    """Make the units' averages orthogonal, and at most 1 in size. Turn a matrix along with them.

    So the prior bounds what a slope may do to the most extreme unit, however skewed its column is.
    """
    centred = (averages - averages.mean(axis=0, where=mass > 0)) * (mass > 0)
    axes = _axes(centred)[1]
    axes /= np.abs(centred @ axes).max(axis=0)
    return centred @ axes, to_effects @ axes


def _patterns(met: Any) -> Floats:
    """Find the patterns of level effects that are nearly constant within every unit.

    Comparisons within units say little about such a pattern, as when two groups of raters share few
    units. Independent effects would average out over it, and so would be sure that it is absent.
    The patterns are those that a random walk between units and levels forgets more slowly than it
    would if they met at random. They are weighted by that time. ``met`` holds the weight of each
    unit's rows at each level.
    """
    shared = (np.bincount(met.indices, minlength=(size := met.shape[1])) > 1)[:, None]
    total, of_unit = met.sum(axis=0)[:, None], met @ shared.astype(float)
    root, to_unit = divide(shared, np.sqrt(total)), divide(np.ones(1), of_unit)
    constant = divide(root * total, np.sqrt(np.sum(shared * total)))
    # The largest eigenvalue of a random graph with these numbers of units, levels and pairs.
    a, b = divide(np.array([np.count_nonzero(of_unit), shared.sum()]), shared[met.indices].sum())
    chance = min((np.sqrt(a * (1.0 - b)) + np.sqrt(b * (1.0 - a))) ** 2, 1.0)
    least, rng = chance + (1.0 - chance) / EVIDENCE, np.random.default_rng(0)
    for width in (1, min(_PATTERNS, size)):  # One vector shows whether there is any pattern.
        walked = rng.normal(size=(size, width))
        for _ in range(_STEPS):  # Subspace iteration. Any slow vectors will do.
            vectors = np.linalg.qr(walked)[0]
            by_level = met.T @ (to_unit * (met @ (root * vectors)))
            # With the shift, the quick vectors fade twice as fast.
            walked = root * by_level - constant @ (constant.T @ vectors) - 0.5 * chance * vectors
        values, rotation = np.linalg.eigh(vectors.T @ walked + 0.5 * chance * np.eye(width))
        patterns = divide(by_level @ rotation[:, values > least], total)
        if not patterns.size:
            return patterns
    lifetime = 1.0 / (1.0 - values[values > least] + NEGLIGIBLE)
    return 2.0 * patterns / np.abs(patterns).max(axis=0) * np.sqrt(lifetime / lifetime.sum())


def find_periods(time: Floats) -> Floats:
    """Return the time at which each period of the shared trend ends. Many times are joined."""
    return _evenly(np.unique(time), PLENTY)


def _trend(periods: Floats) -> Basis:
    """Return a random walk and lastly a straight line, both 0 at the end."""
    time = (periods - periods[-1]) / np.ptp(periods)
    knots = _evenly(time, 2 * _PATTERNS)
    steps = (np.clip(time[:, None], knots[:-1], knots[1:]) - knots[1:]) / np.sqrt(np.diff(knots))
    return Basis(("walk",) * steps.shape[1] + ("line",), np.column_stack([steps, time]))


def _evenly(values: Floats, most: int) -> Floats:
    return values[np.linspace(0, len(values) - 1, min(len(values), most)).round().astype(np.int64)]
