"""Axes, legends and dots in the style that all the plots share."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._runtime import Floats, Ints, Mask

if TYPE_CHECKING:
    from matplotlib.axes import Axes
else:  # matplotlib is optional, and is imported when a plot is drawn.
    Axes = Any

GREY = "0.55"
# A picture shows no more detail than this many bins along an axis, or this many dots.
BINS_PER_AXIS, MAX_POINTS = 100, 5000


def new_axes(ax: Axes | None, xlabel: str, ylabel: str, size: Any = None) -> Axes:
    """Label ``ax``, or else the Axes of a new figure, of matplotlib's size by default."""
    if ax is None:
        try:
            from matplotlib import pyplot
        except ImportError as error:
            raise ImportError("Plots need matplotlib: pip install matplotlib") from error
        _, ax = pyplot.subplots(figsize=size, layout="constrained")
        ax.spines[["top", "right"]].set_visible(False)
    # A label may hold the user's own words, in which dollar signs are no formula.
    ax.set_xlabel(xlabel[0].upper() + xlabel[1:], parse_math=False)
    ax.set_ylabel(ylabel, parse_math=False)
    return ax


def with_legend(ax: Axes) -> Axes:
    """Put the legend in one row above the Axes. If they are narrow, it runs on over the labels."""
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, frameon=False, borderaxespad=0)
    return ax


def dot_style(count: int) -> dict[str, Any]:
    """Return a scatter style whose dots get smaller as they get more."""
    size = np.clip(300 / np.sqrt(count), 2, 30)
    return {"s": size, "linewidths": 0, "rasterized": count > MAX_POINTS}


def representatives(x: Floats, y: Floats, usable: Mask) -> Ints:
    """Choose the units to draw: all of a few, or a sample and one from each bin of a grid."""
    units = np.flatnonzero(usable)
    if len(units) <= MAX_POINTS:
        return units
    column, row = (
        np.digitize(values, np.linspace(values.min(), values.max(), BINS_PER_AXIS))
        for values in (x[units], y[units])
    )
    _, one_per_bin = np.unique(column * (BINS_PER_AXIS + 1) + row, return_index=True)
    sample = np.random.default_rng(0).choice(len(units), MAX_POINTS, replace=False)
    return units[np.union1d(sample, one_per_bin)]
