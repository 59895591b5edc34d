"""The MA plot: each unit's effect against its average level."""

from typing import Any

from ._canvas import GREY, Axes, new_axes
from ._fits import attribute
from ._scatter import draw_selection


def ma(fit: Any, *, shrunk: bool = True, ax: Axes | None = None) -> Axes:
    """Plot each tested unit's effect against its average, with the selected units in colour.

    The grey cloud should lie along 0 at every level. If it does not, the rows are poorly
    normalised. Of more than 5,000 units it draws a sample, and one from every occupied part of the
    picture.

    Parameters
    ----------
    fit : ContrastShrinker
        Fitted to one contrast. An F test has no effects to plot.
    shrunk : bool, default=True
        Whether to show ``effect_``, or else ``sample_effect_``.
    ax : matplotlib.axes.Axes, default=None
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import numpy as np
    >>> from shrinkage_mixture import ContrastShrinker, plot
    >>> X = np.random.default_rng(0).normal(size=(6, 200))
    >>> plot.ma(ContrastShrinker().fit(X, list("aaabbb"))).get_ylabel()
    'Shrunken effect (b − a)'
    """
    attribute(fit, "pvalues_", "ContrastShrinker")
    effect = fit.effect_ if shrunk else fit.sample_effect_
    level = "Average log₂ count" if hasattr(fit, "size_factors_") else "Average"
    ax = new_axes(ax, level, f"{'Shrunken' if shrunk else 'Raw'} {fit._quantity}")
    ax.axhline(0, color=GREY, linewidth=1, zorder=0)
    return draw_selection(ax, fit, fit._findings_.average, effect)
