"""The one reader of columns, for ``adjust_for`` and ``unit_covariates``, fitted or new."""

from collections.abc import Hashable, Sequence
from datetime import timedelta
from numbers import Real
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray

from .._input import (
    Column,
    Factor,
    Frame,
    Summary,
    describe,
    find_labels,
    identifiers,
    is_instance,
    match_labels,
    read_columns,
)
from .._runtime import Floats, Ints, warn

_NAME = "unit_covariates"
DAY = timedelta(days=1).total_seconds()


class Covariate(NamedTuple):
    """A column, its name or else its position, and the row that each unit has in it."""

    column: Column
    key: Hashable
    rows: Ints | slice = slice(None)

    @property
    def is_group(self) -> bool:
        """Whether it holds labels. Dates and durations count as numbers."""
        return self.column.kind == "label"

    def numbers(self) -> Floats:
        """Return each unit's value, or NaN."""
        return self.column.continuous()[self.rows]

    def factor(self) -> Factor:
        """Return each unit's label."""
        codes, levels = self.column.factor()
        return Factor(codes[self.rows], levels).without_unused()


class Covariates(NamedTuple):
    """What is known about ``size`` units: the user's columns, and what a design predicts."""

    size: int
    given: tuple[Covariate, ...] = ()
    offset: Any = 0.0
    argument: str = _NAME

    @property
    def keys(self) -> tuple[Hashable, ...]:
        """The names or positions of the user's columns."""
        return tuple(covariate.key for covariate in self.given)

    def take(self, units: Ints) -> "Covariates":
        """Select some units of the user's columns."""
        given = (c._replace(rows=np.arange(len(c.column))[c.rows][units]) for c in self.given)
        return Covariates(len(units), tuple(given))

    def in_order(self, keys: Sequence[Hashable]) -> tuple[Covariate, ...]:
        """Return the columns that a fit had: by name where both have names, or by position."""
        check_brought(name := self.argument, bool(keys), bool(self.given))
        if _are_names(keys) and _are_names(self.keys):
            by_name = dict(zip(self.keys, self.given, strict=True))
            if absent := [key for key in keys if key not in by_name]:
                raise ValueError(f"{name} lacks the column {absent[0]!r}, which the fit had.")
            return tuple(by_name[key] for key in keys)
        if len(self.given) != len(keys):
            raise ValueError(f"{name} has {len(self.given)} columns, but the fit had {len(keys)}.")
        return self.given


def check_brought(argument: str, had: bool, has: bool) -> None:
    """Refuse new units that lack an argument which the fit had, or have one that it lacked."""
    if had and not has:
        raise ValueError(f"The fit had {argument}, so new units must bring theirs.")
    if has and not had:
        raise ValueError(f"The fit had no {argument}, so new units cannot use any.")


def place_of(column: Column) -> str:
    """Name a column at the start of a message, even if it came as a Series."""
    is_series = column.place == column.argument and column.name is not None
    return f"Column {column.name!r} of {column.argument}" if is_series else column.place


def refuse_column(column: Column, problem: str) -> NoReturn:
    """Raise an error that starts with the column's name."""
    raise ValueError(f"{place_of(column)} {problem}")


def form_of(column: Column) -> str:
    """Say whether a column holds numbers, dates, durations or labels."""
    if column.kind == "time":
        return "durations" if column.holds_durations() else "dates"
    return f"{column.kind}s"


def check_form(column: Column, had: str, advice: str = "Convert them.") -> None:
    """Refuse a column that holds another form of value than the fit had."""
    if (form := form_of(column)) not in had:
        refuse_column(column, f"holds {form}, but the fit's were {had}. {advice}")


def read_numbers(column: Column, used: Any, missing: float | None = None) -> Floats:
    """Return the finite numbers of the rows that are used. Dates and durations are in days."""
    if column.kind == "label":
        refuse_column(column, "must hold numbers or dates. Try pd.to_numeric or pd.to_datetime.")
    numbers = column.continuous()[used] / (DAY if column.kind == "time" else 1.0)
    if missing is not None:
        numbers[np.isnan(numbers)] = missing
    for bad, word in ((np.isnan(numbers), "missing"), (np.isinf(numbers), "infinite")):
        if bad.any():
            refuse_column(column, f"is {word} in {bad.sum():,} of the rows. Fill in or drop those.")
    return numbers


def describe_number(number: float, form: str) -> str:
    """Undo `read_numbers`, for a message."""
    if form == "dates":
        return str(np.datetime_as_string(np.datetime64(round(number * DAY), "s"), "auto"))
    return f"{number:.10g}{' days' * (form == 'durations')}"


def find_levels(levels: NDArray[Any], labels: NDArray[Any], column: Column) -> Ints:
    """Return the position of each of a column's labels among the fitted levels, or −1."""
    types = (set(map(type, part)) for part in (labels, levels))
    new, old = ({(issubclass(t, str), issubclass(t, Real | np.bool_)) for t in ts} for ts in types)
    if new and old and not new & old:
        had = f"the fit had labels such as {describe(levels, 0)}. Convert them to that type."
        refuse_column(column, f"holds values such as {describe(labels, 0)}, but {had}")
    return find_labels(levels, labels)


def read_covariates(data: Any, units: Summary) -> Covariates:
    """Give each unit its row: by label if both have labels, and otherwise by position."""
    if data is None or isinstance(data, Covariates):  # A design may have read them already.
        return data or Covariates(len(units))
    frame = read_columns(data, _NAME)
    labels, columns = _row_labels(frame, units)
    if not columns:
        raise ValueError(f"{_NAME} has no column of covariates. Pass None to do without.")
    if len(rows := np.arange(frame.n_rows)) < len(units) == len(columns):
        raise ValueError(f"{_NAME} has a column for each unit, and needs a row: transpose it.")
    if labels is not None and units.names is not None:
        rows = match_labels(labels, units.names, _NAME, "the units'", by_position=not units.long)
        if labels is frame.index:
            _warn_of_ambiguous_rows(frame, rows, units)
    elif units.long:
        name = "units" if units.label_name is None else repr(units.label_name)
        raise ValueError(f"{_NAME} must be labelled: by its index, or a column named like {name}.")
    elif len(rows) != len(units):
        raise ValueError(f"{_NAME} has the wrong length: {len(units)} units, but {len(rows)} rows.")
    given = (c._replace(rows=_rows(c.column, frame, rows)) for c in keyed(columns))
    return Covariates(len(units), tuple(given))


def keyed(columns: list[Column]) -> tuple[Covariate, ...]:
    """Give each column its name, or else its position."""
    return tuple(Covariate(c, i if c.name is None else c.name) for i, c in enumerate(columns))


def _rows(column: Column, frame: Frame, rows: Ints) -> Ints:
    """Find some of the frame's rows in a column. In a dict, each Series has labels of its own."""
    if column.index is None or column.index.equals(frame.index):
        return rows
    labels = frame.index.to_numpy()[rows]
    return match_labels(column.index, labels, column.place, "the other columns'")


def _row_labels(frame: Frame, units: Summary) -> tuple[Any, list[Column]]:
    """Return the rows' labels, or None, and the covariates. Each part of a key is a group."""
    by_name = {column.name: column for column in frame.columns if column.name is not None}
    several = isinstance(units.label_name, tuple) and units.label_name not in by_name
    names: Any = units.label_name if several else (units.label_name,)
    columns = [c.as_labels() if several and c.name in names else c for c in frame.columns]
    if not all(name in by_name for name in names):
        return frame.index, columns
    codes, levels = identifiers([by_name[name] for name in names]).factor
    if (codes < 0).any():
        raise ValueError(f"Row {codes.argmin()} of {_NAME} has no label in {units.label_name!r}.")
    labels = levels[codes[_rows(by_name[names[0]], frame, np.arange(frame.n_rows))]]
    return labels, [c for c in columns if several or c.name != units.label_name]


def _warn_of_ambiguous_rows(frame: Frame, rows: Ints, units: Summary) -> None:
    index, arrays = frame.index, [column for column in frame.columns if column.index is None]
    if arrays and not units.long and not np.array_equal(rows, np.arange(len(rows))):
        warn(f"{arrays[0].place} has no labels, so it is taken in the order of the first Series.")
    # Whole-number labels find a row in any long enough table, such as that of the observations.
    numbered = index.name is None and is_instance(index, "pandas", "RangeIndex") and not index.start
    if numbered and units.long and len(index) > len(units):
        warn(
            f"The units' labels were matched to the row numbers of {_NAME}, which has more rows "
            "than there are units. Give it one row for each, with the labels as a named index."
        )


def _are_names(keys: Sequence[Hashable]) -> bool:
    return len(set(keys)) == len(keys) and not any(isinstance(key, int) for key in keys)
