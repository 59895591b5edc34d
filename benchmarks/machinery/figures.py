"""Grids of panels, saved beside the stored results."""

from collections.abc import Iterator
from contextlib import contextmanager
from math import ceil
from pathlib import Path

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure


@contextmanager
def panels(path: Path, count: int, columns: int) -> Iterator[list[Axes]]:
    """Yield axes to draw on, and then save them with one legend for everything labelled."""
    columns = min(columns, count)
    rows = ceil(count / columns)
    figure = Figure(figsize=(max(3.8 * columns, 7), 3 * rows + 0.5), layout="constrained")
    axes = [figure.add_subplot(rows, columns, number + 1) for number in range(count)]
    yield axes
    legend: dict[str, Artist] = {}
    for ax in axes:
        handles, labels = ax.get_legend_handles_labels()
        legend.update(zip(labels, handles, strict=True))
    if legend:
        figure.legend(list(legend.values()), list(legend), loc="outside lower center", ncols=4)
    figure.savefig(path, dpi=110)
    print(f"\nFigure: {path}")
