"""Axes, legends and dots in the style that all the plots share."""

from __future__ import annotations

from datetime import datetime
from typing import TYPE_CHECKING, Any

import numpy as np

from .._runtime import Floats, Ints, Mask

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

GREY = "0.55"
CELLS_PER_AXIS = 100
_MAX_POINTS = 5000


def new_axes(ax: Axes | None, height: float) -> Axes:
    """Return ``ax``, or else the Axes of a new figure."""
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib. Install it with: python -m pip install matplotlib"
        ) from error
    _, new = pyplot.subplots(figsize=(6.4, height), layout="constrained")
    new.spines[["top", "right"]].set_visible(False)
    return new


def axes_with_rows(ax: Axes | None, labels: Any) -> Axes:
    """Return Axes with one row for each label, the first on top."""
    ax = new_axes(ax, height=min(1.4 + 0.22 * len(labels), 40))
    ax.set_yticks(range(len(labels)), [_text(label) for label in labels], parse_math=False)
    ax.set_ylim(len(labels) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    ax.grid(axis="y", color=GREY, alpha=0.15)
    ax.set_axisbelow(True)
    return ax


def _text(label: Any) -> str:
    if isinstance(label, tuple):
        return ", ".join(map(_text, label))
    if isinstance(label, np.datetime64):
        return str(np.datetime_as_string(label, unit="auto"))
    return str(label).removesuffix(" 00:00:00") if isinstance(label, datetime) else str(label)


def legend_above(ax: Axes) -> None:
    """Put the legend in one row above the Axes."""
    spacing = {"borderaxespad": 0, "columnspacing": 1.2, "handlelength": 1.5}
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False, **spacing)


def plain_log_ticks(axis: Axis) -> None:
    """Label a logarithmic axis with plain numbers, and between powers of ten if it spans few."""
    from matplotlib import ticker

    if np.ptp(np.log10(axis.get_view_interval())) < 2.5:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(ticker.NullFormatter())


def dot_style(count: int) -> dict[str, Any]:
    """Return a scatter style whose dots get smaller as they get more."""
    size = np.clip(300 / np.sqrt(count), 3, 30)
    return {"s": size, "alpha": 0.75, "linewidths": 0, "rasterized": count > _MAX_POINTS}


def log_of_positive(values: Floats) -> Floats:
    """Return logarithms, with NaN where there is none."""
    return np.log(np.where(values > 0, values, np.nan))


def representatives(x: Floats, y: Floats, usable: Mask) -> Ints:
    """Choose the units to draw: all of a few, or a sample and one from each cell of a grid."""
    units = np.flatnonzero(usable)
    if len(units) <= _MAX_POINTS:
        return units
    column, row = (
        np.digitize(values, np.linspace(values.min(), values.max(), CELLS_PER_AXIS))
        for values in (x[units], y[units])
    )
    _, one_per_cell = np.unique(column * (CELLS_PER_AXIS + 1) + row, return_index=True)
    sample = np.random.default_rng(0).choice(len(units), _MAX_POINTS, replace=False)
    return units[np.union1d(sample, one_per_cell)]
