"""Effects against the evidence for them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ._canvas import GREY, dot_style, legend_above, new_axes, representatives
from ._fits import attribute

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def volcano(fit: Any, *, shrunk: bool = True, ax: Axes | None = None) -> Axes:
    """Plot each unit's p-value against its effect, with the selected units in colour.

    Of more than 5,000 units it draws a sample, and one from every occupied part of the picture.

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
    >>> plot.volcano(ContrastShrinker().fit(X, list("aaabbb"))).get_xlabel()
    'Shrunken effect (b − a)'
    """
    pvalues = attribute(fit, "pvalues_", "ContrastShrinker")
    effect = fit.effect_ if shrunk else fit.sample_effect_
    height = -np.log10(np.maximum(pvalues, np.finfo(np.float64).tiny))
    tested, selected = ~np.isnan(pvalues), fit.get_support()

    ax = new_axes(ax, height=4.4)
    ax.set_xlabel(f"{'Shrunken' if shrunk else 'Raw'} {fit._quantity}", parse_math=False)
    ax.set_ylabel("−log₁₀ of the p-value")
    groups = [
        ("Not selected", tested & ~selected, GREY),
        ("Negative", selected & (fit.sample_effect_ < 0), "C0"),
        ("Positive", selected & (fit.sample_effect_ > 0), "C3"),
    ]
    style = dot_style(tested.sum())
    for name, members, colour in groups:
        units = representatives(effect, height, members)
        ax.scatter(effect[units], height[units], color=colour, **style)
        # The dots themselves may be too small to show their colour in a legend.
        ax.plot([], [], "o", color=colour, markersize=5, label=f"{name} ({members.sum():,})")
    if selected.any():
        ax.axhline(height[selected].min(), color=GREY, linestyle="--", linewidth=1, zorder=0)
    ax.set_ylim(bottom=0)
    legend_above(ax)
    return ax
