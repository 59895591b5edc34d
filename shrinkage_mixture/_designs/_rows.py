"""Observations with their circumstances, and the rules by which those are read."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._input import Column, read_column, read_columns
from .._runtime import Floats, Ints, Mask, divide
from .._storage import storable


@dataclass(frozen=True, eq=False)
class Rows:
    """The observations that count, in order of unit and time. Every array has one entry for each.

    Attributes
    ----------
    value, weight
        An observation and its precision weight, or a raw rate and its trials or exposure.
    unit
        The position of its unit among ``n_units``.
    columns
        For each column of ``adjust_for``, its numbers or the positions of its levels.
    time
        Its time, if there is one.
    known
        The variance of an observation of weight 1, if it is known.
    """

    value: Floats
    weight: Floats
    unit: Ints
    n_units: int
    columns: tuple[NDArray[Any], ...] = ()
    time: Floats | None = None
    known: Floats | None = None

    def __len__(self) -> int:
        return len(self.value)

    def take(self, rows: Ints) -> "Rows":
        """Select some rows. Every unit stays."""
        time, known = (None if part is None else part[rows] for part in (self.time, self.known))
        columns = tuple(column[rows] for column in self.columns)
        kept = self.value[rows], self.weight[rows], self.unit[rows]
        return Rows(*kept, self.n_units, columns, time, known)

    def by_unit(self, values: Floats | None = None) -> Floats:
        """Add up values within each unit, or count its rows."""
        return np.bincount(self.unit, values, self.n_units).astype(np.float64)

    def unit_mean(self, values: Floats) -> Floats:
        """Return each unit's weighted average of the values, or 0 if it has no row."""
        return divide(self.by_unit(self.weight * values), self.by_unit(self.weight))

    def total_effect(self, effects: Sequence[Floats]) -> Floats:
        """Add up the effects that each row met, of the first terms. A single one is a slope."""
        pairs = zip(effects, self.columns, strict=False)
        met = (term * column if len(term) == 1 else term[column] for term, column in pairs)
        return sum(met, np.zeros(len(self)))

    def varies_within_units(self, values: NDArray[Any]) -> bool:
        """Whether any unit has two different values."""
        one_of_each = np.empty(self.n_units, values.dtype)
        one_of_each[self.unit] = values
        return bool((one_of_each[self.unit] != values).any())


def index_type(largest: int) -> type[np.signedinteger[Any]]:
    """Return the smaller of the two types of integers that sparse matrices use, if it will do."""
    return np.int32 if largest < np.iinfo(np.int32).max else np.int64


def order_of(keys: Ints) -> Ints:
    """Return the positions that sort keys stably. The keys cannot be negative."""
    if (int(keys.max()) + 1) * len(keys) > np.iinfo(np.int64).max:
        return np.argsort(keys, kind="stable")
    # Sorting numbers is several times as fast as sorting their positions.
    packed = keys * np.int64(len(keys))
    packed += np.arange(len(keys))
    packed.sort()
    return np.remainder(packed, len(keys), out=packed).astype(index_type(len(keys)))


def summing(codes: Ints, size: int, weight: Floats, matrix: Any = None) -> sparse.csr_array:
    """Return the matrix that adds up weighted rows by their codes, which are in order.

    With a sparse ``matrix`` whose rows have equally many entries, return the product of the two.
    """
    starts, n_rows = np.searchsorted(codes, np.arange(size + 1, dtype=codes.dtype)), len(codes)
    if matrix is None:
        columns = np.arange(n_rows, dtype=index_type(n_rows))
        return sparse.csr_array((weight, columns, starts.astype(columns.dtype)), (size, n_rows))
    entries = (matrix.data.reshape(n_rows, -1) * weight[:, None]).ravel()
    return sparse.csr_array(
        (entries, matrix.indices, matrix.indptr[starts]), (size, matrix.shape[1])
    )


@storable("design_column")
@dataclass(frozen=True, eq=False)
class Confounder:
    """A column of ``adjust_for`` as the fit read it: a factor's levels, or a number's scaling.

    A factor has two more codes than levels: for a missing level, and for one that the fit lacked.
    """

    name: Hashable
    levels: NDArray[Any] | None = None
    centre: float = 0.0
    scale: float = 1.0
    has_missing: bool = False
    is_whole: bool = False

    @property
    def size(self) -> int:
        """The number of its effects."""
        return 1 if self.levels is None else len(self.levels) + 2


class Circumstances(NamedTuple):
    """The columns of the keyword arguments, which have not been checked yet."""

    adjust_for: list[Column]
    weights: Column | None
    time: Column | None

    @property
    def columns(self) -> list[Column]:
        """All of them."""
        return [c for c in (*self.adjust_for, self.weights, self.time) if c is not None]

    @property
    def names(self) -> list[Hashable]:
        """The names of the columns of ``adjust_for``, or else their positions."""
        return [i if c.name is None else c.name for i, c in enumerate(self.adjust_for)]


def read_circumstances(
    adjust_for: Any = None, weights: Any = None, time: Any = None
) -> Circumstances:
    """Split the keyword arguments into columns."""
    given = Circumstances(
        [] if adjust_for is None else read_columns(adjust_for, "adjust_for").columns,
        None if weights is None else read_column(weights, "weights"),
        None if time is None else read_column(time, "time"),
    )
    if adjust_for is not None and not given.adjust_for:
        raise ValueError("adjust_for has no column. Pass None to do without.")
    if repeated := [name for name in given.names if given.names.count(name) > 1]:
        raise ValueError(f"adjust_for has several columns named {repeated[0]!r}. Rename them.")
    return given


def place_of(column: Column) -> str:
    """Name a column at the start of a message, even if it came as a Series."""
    is_series = column.place == column.argument and column.name is not None
    return f"Column {column.name!r} of {column.argument}" if is_series else column.place


def read_numbers(column: Column, used: Ints | Mask) -> Floats:
    """Return the finite numbers of the rows that are used. Dates and durations are in days."""
    if column.kind == "label":
        raise ValueError(
            f"{place_of(column)} must hold numbers{' or dates' * (column.argument != 'weights')}, "
            "but it holds text or categories. Convert it, as with pd.to_numeric or pd.to_datetime."
        )
    numbers = column.continuous()[used]
    for bad, word in ((np.isnan(numbers), "missing"), (np.isinf(numbers), "infinite")):
        if bad.any():
            raise ValueError(
                f"{place_of(column)} is {word} in {bad.sum():,} of the {len(bad):,} rows that have "
                "an observation. Fill those in, or drop the rows."
            )
    return numbers / timedelta(days=1).total_seconds() if column.kind == "time" else numbers


def read_rows(
    value: Floats, weight: Floats | None, unit: Ints, n_units: int, given: Circumstances
) -> tuple[Rows, Ints]:
    """Keep the rows that have a value and a positive weight, and say which they are."""
    kept = ~np.isnan(value)
    if given.weights is not None:
        weight = np.zeros(len(value))
        weight[kept] = read_numbers(given.weights, kept)
        if (negative := weight < 0).any():
            raise ValueError(
                f"{place_of(given.weights)} is negative in {negative.sum():,} rows, the first at "
                f"position {negative.argmax()}. A weight is a precision, and 0 drops the row."
            )
    if weight is not None:
        kept &= weight > 0
    if not kept.any():
        raise ValueError("No unit has any observation: every row is missing, or has no weight.")
    used = np.flatnonzero(kept).astype(index_type(len(kept)))
    time = None if given.time is None else read_numbers(given.time, used)
    order = order_of(unit[kept]) if time is None else np.lexsort((time, unit[used]))
    used, time = used[order], None if time is None else time[order]
    weight = np.broadcast_to(1.0, len(used)) if weight is None else weight[used]
    count = np.bincount(unit[kept], minlength=n_units)
    return Rows(value[used], weight, np.repeat(np.arange(n_units), count), n_units, time=time), used


def learn_confounders(
    rows: Rows, given: Circumstances, used: Ints
) -> tuple[Rows, tuple[Confounder, ...]]:
    """Read ``adjust_for`` for a fit. Return the rows with its columns, and how each was read."""
    columns, confounders = [], []
    for name, column in zip(given.names, given.adjust_for, strict=True):
        factor = None if column.kind == "number" else column.factor()
        # Dates that repeat, such as the days of a study, are levels. Time stamps are a quantity.
        if factor is not None and (column.kind == "label" or 2 * len(factor.levels) <= len(rows)):
            codes, levels = factor._replace(codes=factor.codes[used]).without_unused()
            values: NDArray[Any] = np.where(codes < 0, len(levels), codes).astype(used.dtype)
            confounder = Confounder(name, levels, has_missing=bool((codes < 0).any()))
        else:
            values = read_numbers(column, used)
            centre = float(np.average(values, weights=rows.weight))
            whole = bool((values == values.round()).all())
            confounder = Confounder(name, None, centre, float(values.std()), is_whole=whole)
        if not rows.varies_within_units(values):
            raise ValueError(
                f"{place_of(column)} is constant within every unit, so its effect cannot be told "
                "from the units' own. Pass one row of it for each unit as unit_covariates."
            )
        if confounder.levels is None:
            values = (values - confounder.centre) / confounder.scale
        columns.append(values)
        confounders.append(confounder)
    if given.time is not None and not rows.varies_within_units(np.asarray(rows.time)):
        raise ValueError(
            f"{place_of(given.time)} is constant within every unit, so nothing shows how units "
            "change. Leave it out, or pass one row of it for each unit as unit_covariates."
        )
    return replace(rows, columns=tuple(columns)), tuple(confounders)
