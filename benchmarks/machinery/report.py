"""Markdown tables of figures and targets."""

from collections.abc import Iterable, Sequence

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
