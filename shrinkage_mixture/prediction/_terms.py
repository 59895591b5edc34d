"""How the columns of a table become a mixed model's terms, in a fit and for new rows."""

from collections.abc import Iterable, Iterator
from datetime import timedelta
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.special import betaincinv
from sklearn.linear_model import LinearRegression
from sklearn.preprocessing import StandardScaler

from .._input import FEWEST_IDS, Column, Factor, find_labels, identifiers, warn_of_lookalikes
from .._runtime import Floats, Ints, divide, warn
from .._storage import storable

# The label of the unit that holds the rows with no label.
_MISSING = "(missing)"
# The level of the test for ids. A needless term costs little, so it is a lenient one.
_SIGNIFICANCE = 0.05
_DAY = timedelta(days=1).total_seconds()


class Problem(NamedTuple):
    """The columns of X, each row's target and frequency, the unfitted estimators, and any time.

    ``estimator`` takes confounders, time and covariates. ``plain`` is the user's shrinker if that
    takes none of them, and otherwise None. ``time`` is the position of a column.
    """

    columns: list[Column]
    values: Floats
    weights: Floats
    estimator: Any
    plain: Any
    time: int | None = None

    def observed(self) -> tuple[list[Column], Ints, Floats, Floats]:
        """Return the columns, the rows that have any weight, and their targets and weights."""
        rows = np.flatnonzero(self.weights)
        return self.columns, rows, self.values[rows], self.weights[rows]


@storable("table_term")
class Term(NamedTuple):
    """One term that is made from a column of X.

    Attributes
    ----------
    position, name
        The column's position in X, and the term's name in the report.
    kind
        A number, a date in days, a label, or a mark that is 1 where a number or date is missing.
    fill
        What stands in for a missing number or date.
    spread, gaps
        The standard deviation of the values, and the share of the rows that lacked one.
    reach
        The distance from ``fill`` beyond which a whole number may well be a new id.
    """

    position: int
    name: Any
    kind: Literal["number", "time", "label", "missing"]
    fill: float = np.nan
    spread: float = 0.0
    gaps: float = 0.0
    reach: float = np.inf

    @classmethod
    def of_numbers(cls, problem: Problem, position: int) -> Any:
        """Return the term of a column of numbers or dates, whose gaps are filled by its mean."""
        columns, rows, _, weights = problem.observed()
        term = cls(position, columns[position].name, columns[position].kind)
        seen = weights * ~np.isnan(values := term.read(columns, rows))
        mean = float(divide(seen @ (values := np.nan_to_num(values)), seen.sum()))
        spread = float(divide(seen @ (values - mean) ** 2, seen.sum())) ** 0.5
        return term._replace(fill=mean, spread=spread, gaps=1.0 - seen.sum() / weights.sum())

    def read(self, columns: list[Column], rows: Ints) -> Any:
        """Return the term's values in some rows, as a `Factor` or as floats."""
        column = columns[self.position]
        if self.kind == "label":
            codes, levels = column.as_labels().cells
            return Factor(codes[rows], levels)
        values = column.continuous()[rows] / (_DAY if column.kind == "time" else 1.0)
        if self.kind == "missing":
            return np.isnan(values) * 1.0
        if np.isinf(values).any():
            raise ValueError(f"{column.place} holds infinity. Use NaN if a number is missing.")
        if (column.kind == "time") != (self.kind == "time") and not np.isnan(values).all():
            raise ValueError(f"{column.place} must hold {self.kind}s, as it did in the fit.")
        if self.kind == "number" and (np.abs(values - self.fill) > self.reach).any():
            warn(f"{column.place} is far outside its fitted range. If it holds ids, make it text.")
        return np.where(np.isnan(values), self.fill, values)

    def read_time(self, columns: list[Column], rows: Ints) -> Any:
        """Return the values as ``fit_long`` takes a time: numbers, or else dates."""
        values = self.read(columns, rows)
        return (values * _DAY).round().astype("datetime64[s]") if self.kind == "time" else values


def read_terms(terms: list[Term], columns: list[Column], rows: Ints) -> dict[str, Any] | None:
    """Return a table of the terms' values, or None if there is no term."""
    return {term.name: term.read(columns, rows) for term in terms} or None


def find_terms(problem: Problem, used: Iterable[int], units: Ints) -> list[tuple[Term, bool]]:
    """Return the terms of the used columns, and whether each is constant within units.

    Whole numbers and dates may be quantities or ids, and nothing in their type says which. They
    are labels if an F test finds that the slopes leave their values with effects of their own,
    either overall or within units. If their values are many, they then keep their slope only if
    those values' means of y have a trend, which those of ids do not.
    """
    columns, rows, y, weights = problem.observed()
    found = [pair for j in used if j != problem.time for pair in _terms_of(problem, j, units)]
    doubtful = [t for t, _ in found if t.kind == "label" and columns[t.position].kind != "label"]
    if not doubtful:
        return found
    numbers = {t.name: t.read(columns, rows) for t, _ in found if t.kind != "label"}
    X = np.nan_to_num(StandardScaler().fit_transform(np.transpose([*numbers.values()])))
    overall = y - LinearRegression().fit(X, y, weights).predict(X)
    residuals, unused = (overall, overall - _means(overall, units, weights)), set()
    for term in doubtful:
        codes, name = term.read(columns, rows).codes + 1, columns[term.position].name
        k, n, x = len(np.unique(codes)), weights.sum(), X[:, [*numbers].index(name)]
        if not any(_explains(_means(r, codes, weights), r, weights, k, n) for r in residuals):
            unused.add(term.name)
        elif k >= FEWEST_IDS and not _explains(x, _means(y, codes, weights), weights, 2, k):
            unused.add(name)
    return [(term, is_units_own) for term, is_units_own in found if term.name not in unused]


def choose_units(problem: Problem) -> int | None:
    """Return the position of the column with the most labels, or None if none has any.

    Labels that most rows have to themselves, such as names, cannot tell the units from the noise,
    so they come last.
    """
    (columns, rows, _, weights), ranks = problem.observed(), {}
    for j in (j for j, column in enumerate(columns) if column.kind == "label"):
        sizes = np.bincount(columns[j].factor().codes[rows] + 1, np.maximum(weights, 1.0))
        ranks[j] = 2 * sizes[sizes > 1].sum() > sizes.sum(), np.count_nonzero(sizes)
    return max(ranks, key=ranks.__getitem__, default=None)


def _means(values: Floats, codes: Ints, weights: Floats) -> Floats:
    """Return the mean of each row's group."""
    return np.bincount(codes, weights * values)[codes] / np.bincount(codes, weights)[codes]


def _explains(x: Floats, y: Floats, weights: Floats, k: int, n: float) -> bool:
    """Whether x, which took k parameters, is correlated with n values y, by an F test."""
    (xx, xy), (_, yy) = np.cov(x, y, aweights=weights)
    return xy**2 > xx * yy * betaincinv((k - 1) / 2, (n - k) / 2, 1 - _SIGNIFICANCE)


def _terms_of(problem: Problem, position: int, units: Ints) -> Iterator[tuple[Term, bool]]:
    """Yield those terms of a column that can say anything."""
    columns, rows, _, weights = problem.observed()
    column, name = columns[position], columns[position].name
    if column.kind == "label":
        column.factor()  # It warns of labels that look alike, and of numbers held as text.
        terms = [Term(position, name, "label")]
    else:
        number = Term.of_numbers(problem, position)
        seen = ~np.isnan(values := number._replace(fill=np.nan).read(columns, rows))
        terms = [Term(position, f"{name} is missing", "missing")]
        labels = Term(position, f"{name} as labels", "label")
        # Long ids can be equal as floats, so they are counted as labels.
        is_whole = column.kind == "time" or (values == values.round())[seen].all()
        k = len(np.unique(labels.read(columns, rows).codes[seen] if is_whole else values[seen]))
        if is_whole and 2 < k <= weights[seen].sum() / 2:
            terms.append(labels)
            number = number._replace(reach=2 * np.ptp(values[seen]))
        if k > 1:
            # A unit's covariate may be missing, and need only be given in one of the unit's rows.
            is_units_own = _is_constant_within(values[seen], units[seen])
            yield number._replace(fill=np.nan) if is_units_own else number, is_units_own
    for term in terms:
        cells = term.read(columns, rows)
        codes = cells.codes + 1 if term.kind == "label" else cells.astype(np.int64)
        if np.ptp(codes) > 0 and repeats(codes, weights):
            yield term, _is_constant_within(codes, units)


def repeats(codes: Ints, weights: Floats) -> bool:
    """Whether any label has more than one observation. If none has, the labels say nothing."""
    return bool(np.bincount(codes, np.maximum(weights, 1.0)).max() > 1)


def _is_constant_within(values: Any, units: Ints) -> bool:
    return np.array_equal(one_for_each(values, units)[units], values)


def one_for_each(values: Any, units: Ints) -> Any:
    """Return a value from each unit's rows, which is missing only if all of them are."""
    if isinstance(values, Factor):
        return Factor(one_for_each(values.codes, units).astype(np.int64), values.levels)
    np.fmax.at(out := np.full(units.max() + 1, np.nan), units, values.astype(np.float64))
    return out


def read_units(column: Column) -> Factor:
    """Read a column as labels, of which a missing label is one."""
    codes, levels = factor = identifiers([column]).factor
    if codes.min() >= 0:
        return factor
    levels = levels if _MISSING in levels.tolist() else np.fromiter([*levels, _MISSING], object)
    return Factor(np.where(codes < 0, levels.tolist().index(_MISSING), codes), levels)


def find_units(fitted: Any, column: Column) -> Ints:
    """Return the position of each row's unit among the fitted labels, or −1 if it is unseen."""
    codes, levels = read_units(column)
    if ((positions := find_labels(fitted, levels)) < 0).any():
        warn_of_lookalikes(np.fromiter([*fitted, *levels[positions < 0]], object), column.place)
    return positions[codes]
