"""The result of a comparison of estimators."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..model_selection import Comparison
from ._canvas import (
    GREY,
    axes_with_rows,
    legend_above,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def comparison(result: Comparison, *, ax: Axes | None = None) -> Axes:
    """Plot how far each estimator's score is from the best, with two standard errors each way.

    Parameters
    ----------
    result : Comparison
        What `model_selection.compare` returned.
    ax : matplotlib.axes.Axes, default=None
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from shrinkage_mixture import DummyShrinker, SUREShrinker, datasets, plot
    >>> from shrinkage_mixture.model_selection import compare
    >>> X = datasets.make_example(13, 300, 0).data
    >>> ax = plot.comparison(compare({"raw": DummyShrinker(), "SURE": SUREShrinker()}, X))
    >>> [label.get_text() for label in ax.get_yticklabels()]
    ['SURE', 'raw']
    """
    if not isinstance(result, Comparison):
        raise TypeError(f"result must come from compare; got a {type(result).__name__}.")
    ax = axes_with_rows(ax, result.names)
    ax.set_xlabel(f"Difference from the best score\n({result.scoring})")
    ax.axvline(0, color=GREY, linewidth=1, linestyle="--", zorder=1)
    rows, gap, margin = np.arange(len(result.names)), result.difference, 2 * result.standard_error
    ax.hlines(rows, gap - margin, gap + margin, linewidth=3, alpha=0.45, label="±2 standard errors")
    ax.plot(gap, rows, "o", color="C0", markersize=5)
    legend_above(ax)
    return ax
