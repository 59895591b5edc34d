"""What may be wrong with a long table. Each message names the column, and the value if any."""

import re
from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc

from .._input import factorize
from .._runtime import Floats
from ._columns import describe_number, form_of, place_of, read_numbers
from ._design import Design
from ._limits import EVIDENCE, NEGLIGIBLE, TOLERANCE
from ._reduce import Offsets
from ._rows import Conditions, Rows

# A year, run together with a quarter, a month or a week, or a month and a day.
_PACKED_DATE = re.compile(r"(19|20)\d\d([1-4]|[0-4]\d|5[0-3]|(0[1-9]|1[0-2])[0-3]\d)")


def find_mistakes(design: Design, rows: Rows, given: Conditions) -> Iterator[str]:
    """Find stray cells, dates written as whole numbers, and frequencies passed as weights."""
    columns = zip(design.confounders, given.adjust_for.given, strict=True)
    for column in filter(None, [given.time, *(x.column for c, x in columns if c.levels is None)]):
        for value in _strays(np.sort(read_numbers(column, rows.used))):
            yield (
                f"{place_of(column)} holds {describe_number(value, form_of(column))}, far from all "
                "its other values. It may set the slope, so mend it if it is a mistake or a code."
            )
    if given.time is not None and rows.time is not None:
        texts = (describe_number(time, form_of(given.time)) for time in np.unique(rows.time))
        if all(_PACKED_DATE.fullmatch(text) for text in texts):
            yield (
                f"{place_of(given.time)} holds numbers such as {rows.time.max():.0f}, which look "
                "like dates. As numbers they jump at each year's or month's end. Pass real dates."
            )
    if given.weights is not None and _is_histogram(rows, read_numbers(given.weights, rows.used)):
        yield f"{place_of(given.weights)} seems to count equal values. Pass it as frequencies."


def _strays(ordered: Floats) -> Iterator[float]:
    """Find a few values beyond a gap that is four times as wide as all the others together."""
    few = int(NEGLIGIBLE * len(ordered)) + 1
    for side in (ordered, ordered[::-1]) if len(ordered) > 2 * few else ():
        gaps, rest = np.abs(np.diff(side[-few - 1 :])), np.abs(side[-few - 1 : -1] - side[few - 1])
        if ((gaps > EVIDENCE * rest) & (rest > 0)).any():
            yield side[-1]


def _is_histogram(rows: Rows, weights: Floats) -> bool:
    """Whether whole weights go with values that never repeat within a cell, where many should."""
    if (weights % 1).any() or not np.ptp(weights):
        return False
    cell = rows.unit.astype(np.int64)
    for column in (*rows.columns, *([] if rows.time is None else [rows.time])):
        cell = factorize(cell * len(rows) + factorize(column).codes).codes
    value = factorize(rows.value).codes
    in_cells, of_values = (n @ (n - 1.0) for n in (np.bincount(cell), np.bincount(value)))
    repeats = 0.5 * in_cells * of_values / len(rows) ** 2
    return repeats > -np.log(TOLERANCE) and len(np.unique(cell * len(rows) + value)) == len(rows)


def caution_about_columns(
    design: Design, rows: Rows, precision: Floats, weighted: Floats, hidden: list[int]
) -> Iterator[str]:
    """Find numbers that are probably labels, hardly vary within units, or move with time.

    ``weighted`` holds the residuals times their precisions.
    """
    for j, (confounder, column) in enumerate(zip(design.confounders, rows.columns, strict=False)):
        name = f"Column {confounder.name!r} of adjust_for"
        if confounder.is_whole and (codes := factorize(column).codes).max() > 1:
            statistic = np.sum(np.bincount(codes, weighted) ** 2 / np.bincount(codes, precision))
            is_clear = chdtrc(codes.max() + 1, statistic) < TOLERANCE
            if is_clear or confounder.looks_like_codes(column):
                yield f"{name} got one slope. If its numbers are labels, pass them as strings."
        if j in hidden:
            yield (
                f"{name} hardly varies within units, so its slope may hold a part of their real "
                "differences. If it describes the units, pass it as unit_covariates."
            )
        if rows.time is not None and confounder.levels is None:
            x, t = (v - rows.unit_mean(v)[rows.unit] for v in (column, rows.time))
            if (x @ t) ** 2 > 0.9 * (x @ x) * (t @ t):
                yield (
                    f"{name} moves in step with time, so its slope holds any trend too, which may "
                    "bias the means. Pass its value at one date as unit_covariates."
                )


def caution_about_rare_levels(design: Design, offsets: Offsets) -> Iterator[str]:
    """Say so if effects that other units hardly reveal add a tenth to the noise's variance."""
    factors = [v for name, v in design.variances.items() if name.startswith("factor")]
    unknown = np.mean(offsets.variance) > 0.5 * sum(factors) > 0
    if unknown and np.mean(offsets.inflated) > 0.1 * design.variances["noise"]:
        yield (
            "Most levels of adjust_for are met by too few units to learn their effects. The "
            "intervals allow for that only if those effects are unrelated to the units they met."
        )
