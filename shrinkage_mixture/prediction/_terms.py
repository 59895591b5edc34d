"""How the columns of a table become a mixed model's terms, in a fit and for new rows."""

from collections.abc import Iterator
from datetime import timedelta
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.special import fdtri
from sklearn.linear_model import LinearRegression

from .._input import Column, Factor, find_labels, identifiers, warn_of_lookalikes
from .._runtime import Floats, Ints, divide
from .._storage import storable

# The label of the unit that holds the rows with no label.
_MISSING = "(missing)"
# The level of the test for ids. A needless factor costs little, so it is a lenient one.
_SIGNIFICANCE = 0.05
_DAY = timedelta(days=1).total_seconds()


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
    """

    position: int
    name: Any
    kind: Literal["number", "time", "label", "missing"]
    fill: float = np.nan

    @classmethod
    def of_numbers(cls, columns: list[Column], position: int, rows: Ints, weights: Floats) -> Any:
        """Return the term of a column of numbers or dates, whose gaps are filled by its mean."""
        term = cls(position, columns[position].name, columns[position].kind)
        seen = ~np.isnan(values := term.read(columns, rows))
        mean = np.average(values[seen], weights=weights[seen]) if seen.any() else 0.0
        return term._replace(fill=float(mean))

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
        return np.where(np.isnan(values), self.fill, values)

    def read_time(self, columns: list[Column], rows: Ints) -> Any:
        """Return the values as ``fit_long`` takes a time: numbers, or else dates."""
        values = self.read(columns, rows)
        return (values * _DAY).round().astype("datetime64[s]") if self.kind == "time" else values


def read_terms(terms: list[Term], columns: list[Column], rows: Ints) -> dict[str, Any] | None:
    """Return a table of the terms' values, or None if there is no term."""
    return {term.name: term.read(columns, rows) for term in terms} or None


def find_terms(
    columns: list[Column], used: list[int], rows: Ints, y: Floats, weights: Floats, units: Ints
) -> list[tuple[Term, bool]]:
    """Return the terms of the used columns, and whether each is constant within units.

    Whole numbers and dates may be quantities or ids, and nothing in their type says which. They
    get a slope, and are labels too if an F test finds that the slopes leave their values with
    effects of their own, either overall or within units.
    """
    found = [pair for j in used for pair in _terms_of(columns, j, rows, weights, units)]
    doubtful = [t for t, _ in found if t.kind == "label" and columns[t.position].kind != "label"]
    if not doubtful:
        return found
    X = np.column_stack([t.read(columns, rows) for t, _ in found if t.kind != "label"])
    X = np.nan_to_num((X - np.nanmean(X, axis=0)) / np.nanstd(X, axis=0))
    overall = y - LinearRegression().fit(X, y, weights).predict(X)
    within = overall - _means(overall, units, weights)
    for term in doubtful:
        codes = term.read(columns, rows).codes + 1
        if not any(_differ(residual, codes, weights) for residual in (overall, within)):
            found = [pair for pair in found if pair[0] is not term]
    return found


def _means(values: Floats, codes: Ints, weights: Floats) -> Floats:
    """Return the mean of each row's group."""
    return divide(np.bincount(codes, weights * values), np.bincount(codes, weights))[codes]


def _differ(residual: Floats, codes: Ints, weights: Floats) -> bool:
    """Whether a one-way analysis of variance tells the groups' means apart."""
    means, df = _means(residual, codes, weights), np.count_nonzero(np.bincount(codes)) - 1
    rest = weights.sum() - df - 1
    between, error = weights @ means**2 / df, weights @ (residual - means) ** 2 / rest
    return bool(between > fdtri(df, rest, 1.0 - _SIGNIFICANCE) * error)


def _terms_of(
    columns: list[Column], position: int, rows: Ints, weights: Floats, units: Ints
) -> Iterator[tuple[Term, bool]]:
    """Yield those terms of a column that can say anything."""
    column, name = columns[position], columns[position].name
    if column.kind == "label":
        column.factor()  # It warns of labels that look alike, and of numbers held as text.
        terms = [Term(position, name, "label")]
    else:
        number = Term.of_numbers(columns, position, rows, weights)
        seen = ~np.isnan(values := number._replace(fill=np.nan).read(columns, rows))
        if len(distinct := np.unique(values[seen])) > 1:
            # A unit's covariate may be missing, and need only be given in one of the unit's rows.
            is_units_own = _is_constant_within(values[seen], units[seen])
            yield number._replace(fill=np.nan) if is_units_own else number, is_units_own
        terms = [Term(position, f"{name} is missing", "missing")]
        is_whole = column.kind == "time" or (distinct == distinct.round()).all()
        if is_whole and 2 < len(distinct) <= weights[seen].sum() / 2:
            terms.append(Term(position, f"{name} as labels", "label"))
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
