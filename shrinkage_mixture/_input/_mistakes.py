"""Data that can be fitted, but are probably not what was meant.

Each function returns its sentences, so that a fit can repeat them as its report's cautions.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy.special import chdtrc, stdtrit

from .._runtime import Floats, warn
from ._factors import BATCH
from ._labels import Labels, describe
from ._long import LongTable
from ._numbers import as_floats
from ._summary import Summary, spread_out
from ._table import Table
from ._text import warn_of_lookalikes
from ._totals import FALSE_ALARM, find_total

# These many rows, columns or units show a pattern as well as all of them do.
_MOST_LINES = 100
# Rows' own levels matter once they make up this share of the variance within units.
_ROW_SHARE = 0.1
# Below this relative error, a ratio and its logarithm are nearly linear in each other.
_NOISY = 0.1
# Whole numbers with fewer distinct values are as likely to be ratings as ids.
FEWEST_IDS = 10


def warn_of_mistakes(data: Table | LongTable | Summary) -> tuple[str, ...]:
    """Warn of totals, row numbers, misspelt labels and ratios."""
    if isinstance(data, Summary):
        return warn_of_total(data.mean, "estimate", data.names) + _warn_of_ratios(data)
    if isinstance(data, LongTable):
        return _warned(_long_totals(data))
    warn_of_lookalikes(data.names, "X")
    return _warned([*_table_totals(data), *_row_numbers(data)])


def warn_of_total(values: Floats, name: str, labels: Labels) -> tuple[str, ...]:
    """Warn if one of some numbers, one for each unit, is the sum of the others."""
    if (unit := find_total([values], labels)) is None:
        return ()
    subject = f"The {_which(unit, len(values))}{name}, for unit {describe(labels, unit)},"
    return _warned([_total(subject)])


def warn_of_ids(table: Table) -> tuple[str, ...]:
    """Point to the encoder if the many-valued whole numbers of a tall table mostly look like ids.

    Counts and scores thin out toward their largest or their smallest values. Ids do not, so each
    outer quarter of their distinct values holds at least half of its share of the rows.
    """
    if table.shape[0] < max(table.shape[1], _MOST_LINES):
        return ()
    is_id = {}
    for j in spread_out(table.shape[1], _MOST_LINES):
        x = as_floats(table.values[spread_out(table.shape[0], BATCH), j])
        levels, counts = np.unique(x[x == x], return_counts=True)
        if FEWEST_IDS <= len(levels) <= counts.sum() / 2 and (levels == levels.round()).all():
            first, *_, last = np.array_split(counts, 4)
            is_id[j] = 2 * min(first.mean(), last.mean()) > counts.mean()
    if 2 * sum(is_id.values()) < max(len(is_id), 1):
        return ()
    return _warned([_IDS.format(describe(table.names, max(is_id, key=is_id.__getitem__)))])


def _warned(sentences: Iterable[str]) -> tuple[str, ...]:
    for sentence in (sentences := tuple(sentences)):
        warn(sentence)
    return sentences


def _which(position: int, size: int) -> str:
    return {0: "first ", size - 1: "last "}.get(position, "")


def _total(subject: str) -> str:
    return (
        f"{subject} is the sum of the others. If it is a total, remove it: it is being treated "
        "as data, and distorts the estimates."
    )


def _table_totals(table: Table) -> Iterator[str]:
    sides = ("row", table.values.T, table.row_index), ("column", table.values, table.names)
    for side, lines, labels in sides:
        at = find_total((lines[i] for i in spread_out(len(lines), _MOST_LINES)), labels)
        if at is not None:
            yield _total(f"The {_which(at, lines.shape[1])}{side} of X, {describe(labels, at)},")


def _long_totals(data: LongTable) -> Iterator[str]:
    for which, end in (("first", 0), ("last", -1)):
        units = spread_out(len(data.names), _MOST_LINES)
        lines = (as_floats(data.values[data.codes == unit]) for unit in units)
        # The lines differ in length, so the entry in question is moved to the front.
        if find_total(np.roll(x, -end) for line in lines if (x := line[line == line]).size) == 0:
            yield _total(f"Within each unit, the {which} entry of values")
    if (unit := find_total([data.extent().total], data.names)) is not None:
        yield _total(f"The unit {describe(data.names, unit)} of values")


def _row_numbers(table: Table) -> Iterator[str]:
    """Find the nameless first column in which pandas and R save a table's row labels."""
    for side, labels in (("column", table.names), ("row", table.row_index)):
        if labels is not None and isinstance(labels[0], str) and labels[0] in ("Unnamed: 0", ""):
            yield (
                f"The first {side} of X is called {labels[0]!r}, so it probably holds a file's "
                "row numbers, which are being treated as data. Drop it, or read the file with "
                "index_col=0."
            )


def shifted_rows(table: Table) -> tuple[str, ...]:
    """Say so if the rows have levels of their own, as days and batches do.

    This is an analysis of variance by row, of residuals that are standardised within units.
    """
    rows = spread_out(table.shape[0], _MOST_LINES)
    cells = table.values[np.ix_(rows, spread_out(table.shape[1], BATCH // len(rows)))]
    units = Table(cells).sample_statistics()
    varies = units.variance > 0
    z = (as_floats(cells[:, varies]) - units.mean[varies]) / np.sqrt(units.variance[varies])
    sums, squares = np.nansum(z, axis=1), np.nansum(z * z, axis=1)
    if (used := squares > 0).sum() < 2:
        return ()
    sums, squares, count = sums[used], squares[used], np.isfinite(z[used]).sum(axis=1)
    share = np.sum((sums**2 - squares) / count) / squares.sum()
    # A unit's n residuals add up to 0, which widens the statistic's spread by n / (n − 1).
    statistic = np.sum(sums**2 / squares) * (1 - np.mean(1 / units.n[varies]))
    if share < _ROW_SHARE or chdtrc(len(sums) - 1, statistic) > FALSE_ALARM:
        return ()
    ends = rows[used][np.argsort(sums / count)[[-1, 0]]]
    high, low = (describe(table.row_index, row) for row in ends)
    return (
        f"The rows of X have levels of their own, which make up {share:.0%} of the variance "
        f"within units: row {high} is the highest, and row {low} the lowest. The fit takes all "
        "noise as independent, so its estimates and intervals may be off. Melt X, and pass each "
        "value's row to fit_long as a categorical in adjust_for.",
    )


def _warn_of_ratios(summary: Summary) -> tuple[str, ...]:
    """Warn of ratios or lifts whose standard errors were computed from the estimates themselves.

    Ratios are positive and lie on both sides of 1. The error of a ratio of counts grows as a
    power of the ratio between 1/2 and 1, so the slope of log error on log ratio must be clearly
    above 1/3, and below 3/2.
    """
    seen = summary.take(summary.observed & (summary.variance > 0) & (summary.n == 1))
    x, error = seen.mean, np.sqrt(seen.variance)
    for ratio, unit in ((x, 1), (x / 100, 100), (1 + x, 1), (1 + x / 100, 100)):
        used = ratio > 0
        if used.sum() < 3 or ratio.min() < 0 or not 0.1 < np.mean(ratio < 1) < 0.9:
            continue
        if np.median(error[used] / ratio[used]) < _NOISY * unit or np.ptp(ratio[used]) == 0:
            continue
        u, w = (np.log(a[used]) - np.log(a[used]).mean() for a in (ratio, error))
        slope = u @ w / (u @ u)
        sandwich_error = np.linalg.norm(u * (w - slope * u)) / (u @ u)
        if 1 / 3 - stdtrit(len(u) - 2, FALSE_ALARM) * sandwich_error < slope < 3 / 2:
            return _warned([_RATIOS])
    return ()


_IDS = (
    "Column {} of X looks like ids, but this estimator ignores y and takes each column as repeated "
    "measurements of one unit. To replace ids by their shrunken means of y, use ShrinkageEncoder."
)
_RATIOS = (
    "The standard errors grow with the estimates, as those of ratios and lifts do when they are "
    "computed from the estimates. Low estimates then seem too precise, which biases the fit and "
    "its intervals. Use log ratios: fit log(ratio) with the standard error error / ratio, where "
    "ratio is 1 + lift for a lift, and percentages are first divided by 100. If the estimates "
    "are means, pass df and n instead; if they are rates, give their counts to RateShrinker."
)
