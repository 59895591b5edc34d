"""Markdown tables of figures and targets."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from .averages import Figure


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def show(cell: object) -> str:
    """Write a cell. A figure gets two digits of its standard error, and NaN is left blank."""
    if isinstance(cell, Figure):
        if not cell.error > 1e-9:
            return show(cell.value)
        places = int(np.clip(1 - np.floor(np.log10(cell.error)), 0, 5))
        return f"{cell.value:.{places}f} ± {cell.error:.{places}f}"
    if isinstance(cell, float):
        return "" if np.isnan(cell) else _number(cell)
    return str(cell)


def beside(figure: Figure, published: float) -> str:
    """Our figure, and then the published one in brackets."""
    if np.isnan(figure.value) or np.isnan(published):
        return show(figure)
    return f"{show(figure)} ({show(published)})"


def table(
    title: str, header: Sequence[object], rows: Iterable[Sequence[object]], labels: int = 1
) -> None:
    """Print a table, without the rows that have nothing after their first ``labels`` cells."""
    body = [[show(cell) for cell in row] for row in rows]
    body = [row for row in body if any(row[labels:])]
    if body:
        print(f"\n### {title}\n")
        for row in [list(map(str, header)), ["---"] * len(header), *body]:
            print("| " + " | ".join(row) + " |", flush=True)


class Target(NamedTuple):
    """A figure and the range that it should lie in."""

    what: str
    figure: Figure
    high: float = np.inf
    low: float = -np.inf

    @property
    def bounds(self) -> str:
        """The range, in words."""
        if np.isinf(self.low):
            return f"at most {_number(self.high)}"
        if np.isinf(self.high):
            return f"at least {_number(self.low)}"
        return f"{_number(self.low)} to {_number(self.high)}"

    @property
    def verdict(self) -> str:
        """Whether the figure lies in the range, and whether noise could have decided that."""
        value, error = self.figure
        margin = min(value - self.low, self.high - value)
        close = ", within 2 s.e." if abs(margin) < 2 * error else ""
        return ("met" if margin >= 0 else "**missed**") + close


def targets(title: str, rows: Iterable[Target]) -> None:
    """Print the targets whose figures were measured."""
    measured = (row for row in rows if not np.isnan(row.figure.value))
    table(
        title,
        ["Figure", "Ours", "Target", "Verdict"],
        ([row.what, row.figure, row.bounds, row.verdict] for row in measured),
    )
