"""The top units' intervals."""

from __future__ import annotations

from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.utils import check_scalar

from .._base import check_option
from ._canvas import (
    axes_with_rows,
    legend_above,
)
from ._fits import attribute, estimates_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def intervals(
    fit: Any,
    *,
    top: int = 20,
    by: str = "largest",
    confidence: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """Plot the top units' estimated means with their intervals, beside the raw means.

    Parameters
    ----------
    fit : estimator
        Any that has a ``posterior_``. Units are labelled as in the data, or else by position.
    top : int, default=20
        How many units to show.
    by : {"largest", "smallest", "magnitude"}, default="largest"
        Which shrunken means come first.
    confidence : float, default=0.95
        The posterior probability in each interval.
    ax : matplotlib.axes.Axes, default=None
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from shrinkage_mixture import NIGMixtureShrinker, datasets, plot
    >>> fit = NIGMixtureShrinker(random_state=0).fit(datasets.make_example(9, 100, 0).data)
    >>> len(plot.intervals(fit, top=5).get_yticklabels())
    5
    """
    check_scalar(top, "top", Integral, min_val=1)
    check_option(by, "by", ("largest", "smallest", "magnitude"))
    raw, shrunk, _, quantity = estimates_of(fit)
    posterior = attribute(fit, "posterior_", "estimator with a posterior, such as StackedShrinker")
    key = {"largest": -shrunk, "smallest": shrunk, "magnitude": -np.abs(shrunk)}[by]
    units = np.argsort(key, kind="stable")[:top]
    low, high = posterior._take(units).of_mean.interval(confidence)
    names = posterior._summary.names

    ax = axes_with_rows(ax, units if names is None else names[units])
    ax.set(
        xlabel=quantity[0].upper() + quantity[1:],
        ylabel="Position of the unit" if names is None else "",
    )
    rows = np.arange(len(units))
    ax.hlines(rows, low, high, linewidth=3, alpha=0.45, label=f"{100 * confidence:g}% interval")
    ax.plot(shrunk[units], rows, "o", color="C0", markersize=5, zorder=3, label="Shrunken")
    ax.plot(raw[units], rows, "x", color="0.35", markersize=5, label="Raw")
    legend_above(ax)
    return ax
