"""Hold a study to the figures in the manual, which is the only place where they are written.

A study compares each of its main figures with a cell of the manual, by `Table.check`, and starts
with ``manual.run(main)``. That exits with status 1 if one is worse by more than its noise.
"""

import re
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from . import report
from .averages import Figure

DOCS = Path(__file__).parents[2] / "docs"
# A study checks dozens of figures. At three standard errors, each fails by chance once in 700 runs.
_STANDARD_ERRORS = 3.0
_NUMBER = r"\d[\d,]*\.?\d*(?:e-?\d+)?|\.\d+"
_CELL = re.compile(rf"([-−]?)({_NUMBER})(%?)(?: ± ({_NUMBER}))?")

Best = Literal["low", "high"] | float


class Check(NamedTuple):
    """A figure beside the manual's."""

    where: str
    figure: Figure
    stated: float
    allowed: float
    worse: bool


checks: list[Check] = []


class Table(NamedTuple):
    """A table on a page of ``docs/``, named by the heading above it or by its first header cell."""

    page: str
    name: str

    def check(
        self, row: str, column: str, figure: Figure | float, best: Best = "low", noise: float = 0.0
    ) -> None:
        """Compare a figure with the first number in a cell. ``Figure()`` means not measured.

        ``best`` says whether low or high is good, or gives the ideal value, such as 0.95 for
        coverage. The figure may be worse by the cell's rounding and three standard errors of the
        difference; a cell without a ± is taken to be as precise as the figure. ``noise`` allows a
        further share of the cell's value, for what varies otherwise, as times do between machines.
        """
        stated, stated_error, rounding = _parse(self._cell(row, column))
        if not isinstance(figure, Figure):
            figure = Figure(float(figure))
        elif np.isnan(figure.value):
            return
        error = np.nan_to_num(figure.error)
        difference = np.hypot(error, error if stated_error is None else stated_error)
        allowed = rounding + _STANDARD_ERRORS * difference + noise * abs(stated)
        worse = not _loss(figure.value, best) <= _loss(stated, best) + allowed
        checks.append(Check(f"{self.name}: {row}, {column}", figure, stated, allowed, worse))

    def _cell(self, row: str, column: str) -> str:
        found = [
            cell
            for heading, header, cells in _rows(DOCS / self.page)
            if self.name in (heading, header[0]) and cells[0] == row
            for name, cell in zip(header, cells, strict=True)
            if name == column
        ]
        if len(found) != 1:
            raise LookupError(
                f"docs/{self.page} has {len(found)} cells in row {row!r} and column {column!r} "
                f"of the table {self.name!r}; a check needs exactly one."
            )
        return found[0]


def _rows(page: Path) -> Iterator[tuple[str, list[str], list[str]]]:
    """Yield each row of each table, after the heading above it and the table's header."""
    heading, header = "", []
    for line in page.read_text(encoding="utf-8").splitlines():
        cells = [cell.strip() for cell in re.split(r"(?<!\\)\|", line)[1:-1]]
        if line.startswith("#"):
            heading = line.lstrip("# ")
        if not line.startswith("|"):
            header = []
        elif header:
            yield heading, header, cells
        else:
            header = cells


def _parse(cell: str) -> tuple[float, float | None, float]:
    """Return a cell's first number, its standard error if it has one, and its rounding error."""
    if (match := _CELL.search(cell)) is None:
        raise LookupError(f"The manual's cell {cell!r} holds no number.")
    sign, digits, percent, error = (part and part.replace(",", "") for part in match.groups())
    unit = 0.01 if percent or cell[match.end() :].startswith("%") else 1.0
    mantissa, _, exponent = digits.partition("e")
    last_digit = 10.0 ** (int(exponent or 0) - len(mantissa.partition(".")[2]))
    value = float(digits) * (-unit if sign else unit)
    return value, float(error) * unit if error else None, 0.5 * last_digit * unit


def _loss(value: float, best: Best) -> float:
    if isinstance(best, str):
        return {"low": value, "high": -value}[best]
    return abs(value - best)


def run(main: Callable[[], object]) -> None:
    """Run a study, and exit with status 1 if a figure is worse than the manual's."""
    checks.clear()
    main()
    if "--quick" in sys.argv:
        return
    rows = ([*check[:-1], "**worse**" if check.worse else ""] for check in checks)
    report.table("Beside the manual", ["Figure", "Now", "Manual", "Noise allowed", ""], rows)
    if not checks:
        print("\nThe manual states none of the figures that were measured.")
    if worse := [check.where for check in checks if check.worse]:
        sys.exit(f"Worse than the manual says, by more than the noise: {'; '.join(worse)}.")
