"""The learned prior over the raw estimates."""

from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter

from .._runtime import Floats
from ._canvas import (
    BINS_PER_AXIS,
    GREY,
    MAX_POINTS,
    Axes,
    dot_style,
    new_axes,
    representatives,
    with_legend,
)
from ._fits import attribute, estimates_of, raw_variance

# Contours come from counts of draws, whose cost does not grow with the prior's number of parts.
_CONTOUR_DRAWS = 400_000


def prior(fit: Any, *, ax: Axes | None = None) -> Axes:
    """Draw the learned prior's contours over the units' raw means and variances.

    The contours are lightly smoothed, and enclose 50%, 80% and 95% of the prior. The units spread
    wider than that, because they include the noise. They are thinned as in `shrinkage`, and those
    with a variance of 0 are left out.

    For rates and effects, under a point null, and if all units have one known variance, it draws
    the prior's density of the means over a histogram of the raw ones.

    Parameters
    ----------
    fit : estimator
        Any that has a ``prior_``.
    ax : matplotlib.axes.Axes, default=None
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from shrinkage_mixture import NIGMixtureShrinker, datasets, plot
    >>> fit = NIGMixtureShrinker(random_state=0).fit(datasets.make_example(11, 100, 0).data)
    >>> plot.prior(fit).get_yscale()
    'log'
    """
    raw, _, _, quantity = estimates_of(fit)
    learned = attribute(fit, "prior_", "estimator with a prior, such as StackedShrinker")
    if not learned._has_variances or learned._has_point_null():
        return _prior_of_means(learned, raw[np.isfinite(raw)], quantity, ax)
    variance = raw_variance(fit)
    usable = np.isfinite(raw) & (variance > 0)
    if not usable.any():
        raise ValueError("Every unit has a variance of 0, so there is no prior to plot.")
    if np.ptp(variance[usable]) == 0:
        return _prior_of_means(learned, raw[usable], quantity, ax)
    units = representatives(raw, np.log(np.where(usable, variance, 1.0)), usable)
    x, y = raw[units], variance[units]

    means, variances = learned.sample(_CONTOUR_DRAWS, random_state=0)
    # This is the density of the mean and the log variance, to suit the axes.
    draws = means, np.log(variances)
    edges = _grid(x, draws[0]), _grid(np.log(y), draws[1])
    counts = np.histogram2d(*draws, edges)[0]
    height = _smooth(counts) / _smooth(np.outer(*map(np.diff, edges)))
    grid_x, grid_y = (0.5 * (each[1:] + each[:-1]) for each in edges)
    order = np.argsort(-height, axis=None)
    enclosed = np.cumsum(counts.flat[order]) / _CONTOUR_DRAWS
    masses, widths = (0.95, 0.8, 0.5), (0.5, 1, 2)
    levels = np.interp(masses, enclosed, height.flat[order])

    ax = new_axes(ax, "Mean", "Variance")
    ax.set_yscale("log")
    ax.scatter(x, y, color=GREY, alpha=0.5, label="Raw", **dot_style(len(units)))
    ax.contour(grid_x, np.exp(grid_y), height.T, levels, colors="C0", linewidths=widths)
    for mass, width in zip(masses[::-1], widths[::-1], strict=True):
        ax.plot([], [], color="C0", linewidth=width, label=f"{mass:.0%} of prior")
    return with_legend(ax)


def _prior_of_means(learned: Any, raw: Floats, quantity: str, ax: Axes | None) -> Axes:
    grid = _grid(raw, learned.sample(MAX_POINTS, random_state=0)[0])
    grid = grid[(grid > learned._support[0]) & (grid < learned._support[1])]
    ax = new_axes(ax, quantity, "Density")
    bins = min(int(2 * np.sqrt(len(raw))) + 1, BINS_PER_AXIS)
    ax.hist(raw, bins, density=True, color=GREY, alpha=0.5, label="Raw")
    ax.plot(grid, learned.mean_pdf(grid), color="C0", label="Prior")
    if learned._has_point_null():
        ax.axvline(0, color="C1", label=f"{learned.null_probability():.0%} exactly 0")
    return with_legend(ax)


def _grid(units: Floats, draws: Floats) -> Floats:
    """Span the units and most of the prior, with more points where the prior is dense."""
    dense = np.quantile(draws, np.linspace(0, 1, BINS_PER_AXIS + 1)[1:-1])
    low, high = min(units.min(), dense[0]), max(units.max(), dense[-1])
    margin = 0.12 * (high - low)
    return _smooth(np.union1d(np.linspace(low - margin, high + margin, BINS_PER_AXIS), dense))


def _smooth(values: Floats) -> Floats:
    """Average over a few grid points, which hides the spikes of single draws of the prior."""
    return gaussian_filter(values, sigma=3, mode="nearest")
