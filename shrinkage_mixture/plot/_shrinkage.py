"""Shrunken estimates against raw ones."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._base import check_option
from ._canvas import (
    GREY,
    dot_style,
    log_of_positive,
    new_axes,
    plain_log_ticks,
    representatives,
)
from ._fits import attribute, estimates_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def shrinkage(fit: Any, *, of: str = "mean", ax: Axes | None = None) -> Axes:
    """Plot the shrunken estimates against the raw ones.

    Of more than 5,000 units it draws a sample, and one from every occupied part of the picture,
    so that outliers and rare clusters still show.

    Parameters
    ----------
    fit : estimator
        Any fitted estimator of this package.
    of : {"mean", "variance"}, default="mean"
        Means, rates and effects are coloured by their standard error. Variances are on
        logarithmic axes, which leave out zeros.
    ax : matplotlib.axes.Axes, default=None
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from shrinkage_mixture import SUREShrinker, plot
    >>> fit = SUREShrinker().fit_summary([1, 4, 2, 8], [1, 2, 1, 3])
    >>> plot.shrinkage(fit).get_xlabel()
    'Raw mean'
    """
    check_option(of, "of", ("mean", "variance"))
    if of == "mean":
        raw, shrunk, error, quantity = estimates_of(fit)
        units = representatives(raw, shrunk, np.isfinite(raw))
    else:
        raw = attribute(fit, "sample_var_", "estimator with sample variances")
        shrunk, quantity = fit.var_, "variance"
        usable = (raw > 0) & (shrunk > 0)
        if not usable.any():
            raise ValueError('This fit has no positive sample variance to plot. Use of="mean".')
        units = representatives(log_of_positive(raw), log_of_positive(shrunk), usable)

    ax = new_axes(ax, height=4.4)
    ax.set(xlabel=f"Raw {quantity}", ylabel=f"Shrunken {quantity}")
    style = dot_style(len(units))
    if of == "mean":
        top = np.quantile(error[units], 0.98, method="higher")
        dots = ax.scatter(raw[units], shrunk[units], c=error[units], vmax=top, **style)
        ax.figure.colorbar(dots, ax=ax, label="Standard error").outline.set(lw=0)
    else:
        ax.set(xscale="log", yscale="log")
        ax.scatter(raw[units], shrunk[units], **style)
    ends = [raw[units].min(), raw[units].max()]
    ax.plot(ends, ends, "--", color=GREY, linewidth=1, zorder=0, label="No shrinkage")
    if of == "variance":
        plain_log_ticks(ax.xaxis)
        plain_log_ticks(ax.yaxis)
    ax.legend(loc="upper left", frameon=False)
    return ax
