"""Plots with a dot for each unit: shrunken against raw estimates, and evidence against effects."""

from typing import Any

import numpy as np

from .._base import check_option
from .._runtime import Floats
from ._canvas import GREY, Axes, dot_style, new_axes, representatives, with_legend
from ._fits import attribute, estimates_of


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
        # A few very noisy units must not take up the whole range of colours.
        colours: Any = {"c": error[units], "vmax": np.quantile(error[units], 0.98, method="higher")}
    else:
        raw = attribute(fit, "sample_var_", "estimator with sample variances")
        shrunk, quantity, colours = fit.var_, "variance", {}
        usable = (raw > 0) & (shrunk > 0)
        if not usable.any():
            raise ValueError('This fit has no positive sample variance to plot. Use of="mean".')
        logs = np.log(np.where(usable, [raw, shrunk], 1.0))
        units = representatives(logs[0], logs[1], usable)

    ax = new_axes(ax, f"Raw {quantity}", f"Shrunken {quantity}")
    dots = ax.scatter(raw[units], shrunk[units], **colours, **dot_style(len(units)))
    if of == "mean":
        ax.figure.colorbar(dots, ax=ax, label="Standard error")
    else:
        ax.set(xscale="log", yscale="log")
    ends = [raw[units].min(), raw[units].max()]
    ax.plot(ends, ends, "--", color=GREY, linewidth=1, zorder=0, label="No shrinkage")
    ax.legend(loc="upper left", frameon=False)
    return ax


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

    ax = new_axes(ax, f"{'Shrunken' if shrunk else 'Raw'} {fit._quantity}", "−log₁₀ of the p-value")
    if (selected := fit.get_support()).any():
        ax.axhline(height[selected].min(), color=GREY, linestyle="--", linewidth=1, zorder=0)
    draw_selection(ax, fit, effect, height).set_ylim(bottom=0)
    return ax


def draw_selection(ax: Axes, fit: Any, x: Floats, y: Floats) -> Axes:
    """Draw a contrast's tested units, with the selected ones coloured by their sign."""
    tested, selected = ~np.isnan(fit.pvalues_), fit.get_support()
    groups = [
        ("Not selected", tested & ~selected, GREY),
        ("Negative", selected & (fit.sample_effect_ < 0), "C0"),
        ("Positive", selected & (fit.sample_effect_ > 0), "C3"),
    ]
    style = dot_style(tested.sum())
    for name, members, colour in groups:
        units = representatives(x, y, members)
        ax.scatter(x[units], y[units], color=colour, **style)
        # The dots themselves may be too small to show their colour in a legend.
        ax.plot([], [], "o", color=colour, label=f"{name} ({members.sum():,})")
    return with_legend(ax)
