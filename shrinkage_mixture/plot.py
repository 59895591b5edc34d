"""Pictures of fitted estimators. They need matplotlib.

Each function draws on ``ax``, or else on a new figure, and returns the Axes.
"""

from __future__ import annotations

from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.interpolate import interpn
from scipy.ndimage import gaussian_filter
from sklearn.utils import check_scalar
from sklearn.utils.validation import check_is_fitted

from ._base import BaseShrinker, check_option
from ._runtime import Floats, Ints, Mask
from .model_selection import Comparison

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

__all__ = ["comparison", "intervals", "prior", "shrinkage", "trace"]

_GREY = "0.55"
_MAX_POINTS = 5000
_CELLS_PER_AXIS = 100
_CONTOUR_MASSES = (0.95, 0.8, 0.5)
_PRIOR_DRAWS = 4000


def shrinkage(fit: BaseShrinker, *, of: str = "mean", ax: Axes | None = None) -> Axes:
    """Plot the shrunken estimates against the raw ones.

    Of more than 5,000 units it draws a sample, and one from every occupied part of the picture,
    so that outliers and rare clusters still show.

    Parameters
    ----------
    fit : estimator
        Any fitted estimator of this package.
    of : {"mean", "variance"}, default="mean"
        Means are coloured by their standard error. Variances are on logarithmic axes, which
        leave out zeros.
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
    check_is_fitted(fit)
    if of == "mean":
        raw, shrunk = fit.sample_mean_, fit.mean_
        units = _representatives(raw, shrunk, fit.n_samples_seen_ > 0)
    else:
        raw, shrunk = fit.sample_var_, fit.var_
        usable = (raw > 0) & (shrunk > 0)
        if not usable.any():
            raise ValueError('This fit has no positive sample variance to plot. Use of="mean".')
        units = _representatives(_log(raw), _log(shrunk), usable)

    ax = _axes(ax, height=4.4)
    ax.set(xlabel=f"Raw {of}", ylabel=f"Shrunken {of}")
    style = _dots(len(units))
    if of == "mean":
        error = np.sqrt(_raw_variance(fit)[units] / fit.n_samples_seen_[units])
        top = np.quantile(error, 0.98, method="higher")
        dots = ax.scatter(raw[units], shrunk[units], c=error, vmax=top, **style)
        ax.figure.colorbar(dots, ax=ax, label="Standard error of the raw mean").outline.set(lw=0)
    else:
        ax.set(xscale="log", yscale="log")
        ax.scatter(raw[units], shrunk[units], **style)
    ends = [raw[units].min(), raw[units].max()]
    ax.plot(ends, ends, "--", color=_GREY, linewidth=1, zorder=0, label="No shrinkage")
    if of == "variance":
        _plain_log_ticks(ax.xaxis)
        _plain_log_ticks(ax.yaxis)
    ax.legend(loc="upper left", frameon=False)
    return ax


def prior(fit: Any, *, ax: Axes | None = None) -> Axes:
    """Draw the learned prior's contours over the units' raw means and variances.

    The contours are lightly smoothed, and enclose 50%, 80% and 95% of the prior. The units spread
    wider than that, because they include the noise. They are thinned as in `shrinkage`, and those
    with a variance of 0 are left out. If all units have one known variance, it draws the prior's
    density of the means over a histogram of the raw ones.

    Parameters
    ----------
    fit : NIGMixtureShrinker
        A fitted mixture.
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
    learned = _attribute(fit, "prior_", "NIGMixtureShrinker")
    variance = _raw_variance(fit)
    usable = (fit.n_samples_seen_ > 0) & (variance > 0)
    if not usable.any():
        raise ValueError("Every unit has a variance of 0, so there is no prior to plot.")
    if np.ptp(variance[usable]) == 0:
        return _prior_of_means(learned, fit.sample_mean_[usable], _axes(ax, height=4.4))
    units = _representatives(fit.sample_mean_, _log(variance), usable)
    x, y = fit.sample_mean_[units], variance[units]

    means, variances = learned.sample(_PRIOR_DRAWS, random_state=0)
    grid_x, grid_y = _grid(x, means), np.exp(_grid(np.log(y), np.log(variances)))
    # This is the density of the mean and the log variance, to suit the axes.
    height = _smooth(learned.pdf(grid_x, grid_y[:, None]) * grid_y[:, None])
    at_draws = interpn(
        (grid_y, grid_x), height, (variances, means), bounds_error=False, fill_value=0.0
    )
    levels = np.quantile(at_draws, 1 - np.array(_CONTOUR_MASSES))

    ax = _axes(ax, height=4.4)
    ax.set(xlabel="Mean", ylabel="Variance", yscale="log")
    ax.scatter(x, y, color=_GREY, label="Raw", **_dots(len(units)))
    widths = (0.7, 1.3, 2.1)
    ax.contour(grid_x, grid_y, height, levels, colors="C0", linewidths=widths)
    for mass, width in zip(_CONTOUR_MASSES[::-1], widths[::-1], strict=True):
        ax.plot([], [], color="C0", linewidth=width, label=f"{mass:.0%} of prior")
    _plain_log_ticks(ax.yaxis)
    _legend_above(ax)
    return ax


def _prior_of_means(learned: Any, raw: Floats, ax: Axes) -> Axes:
    grid = _grid(raw, learned.sample(_PRIOR_DRAWS, random_state=0)[0])
    ax.set(xlabel="Mean", ylabel="Density")
    bins = int(np.clip(2 * np.sqrt(len(raw)), 10, _CELLS_PER_AXIS))
    ax.hist(raw, bins, density=True, color=_GREY, alpha=0.5, label="Raw")
    ax.plot(grid, learned.mean_pdf(grid), color="C0", label="Prior")
    _legend_above(ax)
    return ax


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
    fit : NIGMixtureShrinker or StackedShrinker
        A fitted estimator. Units are labelled as in the data, or else by position.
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
    posterior = _attribute(fit, "posterior_", "NIGMixtureShrinker or StackedShrinker")
    key = {"largest": -fit.mean_, "smallest": fit.mean_, "magnitude": -np.abs(fit.mean_)}[by]
    units = np.argsort(key, kind="stable")[:top]
    low, high = posterior._take(units).of_mean.interval(confidence)
    names = posterior._summary.names

    ax = _axes_with_rows(ax, units if names is None else names[units])
    ax.set(xlabel="Mean", ylabel="Position of the unit" if names is None else "")
    rows = np.arange(len(units))
    ax.hlines(rows, low, high, linewidth=3, alpha=0.45, label=f"{100 * confidence:g}% interval")
    ax.plot(fit.mean_[units], rows, "o", color="C0", markersize=5, zorder=3, label="Shrunken")
    ax.plot(fit.sample_mean_[units], rows, "x", color="0.35", markersize=5, label="Raw")
    _legend_above(ax)
    return ax


def trace(fit: Any, *, weight: int | None = None, ax: Axes | None = None) -> Axes:
    """Plot each chain's kept draws. Chains that have converged overlap, and do not drift.

    Parameters
    ----------
    fit : NIGMixtureShrinker
        A fitted mixture.
    weight : int, default=None
        By default the log-likelihood is traced. With 0 it is the largest weight of a
        component, with 1 the second largest, and so on.
    ax : matplotlib.axes.Axes, default=None
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from shrinkage_mixture import NIGMixtureShrinker, datasets, plot
    >>> fit = NIGMixtureShrinker(random_state=0).fit(datasets.make_example(11, 100, 0).data)
    >>> len(plot.trace(fit, weight=1).lines)
    4
    """
    draws, label = _attribute(fit, "log_likelihood_", "NIGMixtureShrinker"), "Log-likelihood"
    if weight is not None:
        check_scalar(weight, "weight", Integral, min_val=0, max_val=fit.weight_draws_.shape[2] - 1)
        draws, label = fit.weight_draws_[:, :, weight], f"Weight of rank {weight + 1}"

    ax = _axes(ax, height=3.2)
    ax.set(xlabel="Draw", ylabel=label, xmargin=0)
    for chain, values in enumerate(draws, start=1):
        ax.plot(values, linewidth=0.8, alpha=0.8, label=f"Chain {chain}")
    _legend_above(ax)
    return ax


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
    ax = _axes_with_rows(ax, result.names)
    ax.set_xlabel(f"Difference from the best score\n({result.scoring})")
    ax.axvline(0, color=_GREY, linewidth=1, linestyle="--", zorder=1)
    rows, gap, margin = np.arange(len(result.names)), result.difference, 2 * result.standard_error
    ax.hlines(rows, gap - margin, gap + margin, linewidth=3, alpha=0.45, label="±2 standard errors")
    ax.plot(gap, rows, "o", color="C0", markersize=5)
    _legend_above(ax)
    return ax


def _attribute(fit: Any, name: str, owners: str) -> Any:
    check_is_fitted(fit)
    if not hasattr(fit, name):
        raise TypeError(f"This plot needs a fitted {owners}: {type(fit).__name__} has no {name}.")
    return getattr(fit, name)


def _axes(ax: Axes | None, height: float) -> Axes:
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


def _axes_with_rows(ax: Axes | None, labels: Any) -> Axes:
    """Return Axes with one row for each label, the first on top."""
    ax = _axes(ax, height=min(1.4 + 0.22 * len(labels), 40))
    ax.set_yticks(range(len(labels)), [str(label) for label in labels], parse_math=False)
    ax.set_ylim(len(labels) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    ax.grid(axis="y", color=_GREY, alpha=0.15)
    ax.set_axisbelow(True)
    return ax


def _legend_above(ax: Axes) -> None:
    spacing = {"borderaxespad": 0, "columnspacing": 1.2, "handlelength": 1.5}
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False, **spacing)


def _plain_log_ticks(axis: Axis) -> None:
    """Label a logarithmic axis with plain numbers, and between powers of ten if it spans few."""
    from matplotlib import ticker

    if np.ptp(np.log10(axis.get_view_interval())) < 2.5:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(ticker.NullFormatter())


def _dots(count: int) -> dict[str, Any]:
    """Return a scatter style whose dots get smaller as they get more."""
    size = np.clip(300 / np.sqrt(count), 3, 30)
    return {"s": size, "alpha": 0.75, "linewidths": 0, "rasterized": count > _MAX_POINTS}


def _raw_variance(fit: BaseShrinker) -> Floats:
    """Return the known or else the sample variances, with ``var_`` where there is neither."""
    if fit.known_variance is not None:
        return fit.var_
    return np.where(np.isnan(fit.sample_var_), fit.var_, fit.sample_var_)


def _log(values: Floats) -> Floats:
    return np.log(np.where(values > 0, values, np.nan))


def _representatives(x: Floats, y: Floats, usable: Mask) -> Ints:
    """Choose the units to draw: all of a few, or a sample and one from each cell of a grid."""
    units = np.flatnonzero(usable)
    if len(units) <= _MAX_POINTS:
        return units
    column, row = (
        np.digitize(values, np.linspace(values.min(), values.max(), _CELLS_PER_AXIS))
        for values in (x[units], y[units])
    )
    _, one_per_cell = np.unique(column * (_CELLS_PER_AXIS + 1) + row, return_index=True)
    sample = np.random.default_rng(0).choice(len(units), _MAX_POINTS, replace=False)
    return units[np.union1d(sample, one_per_cell)]


def _grid(units: Floats, draws: Floats) -> Floats:
    """Span the units and most of the prior, with more points where the prior is dense."""
    dense = np.quantile(draws, np.linspace(0.01, 0.99, 100))
    low, high = min(units.min(), dense[0]), max(units.max(), dense[-1])
    margin = 0.12 * (high - low)
    return _smooth(np.union1d(np.linspace(low - margin, high + margin, 90), dense))


def _smooth(values: Floats) -> Floats:
    """Average over a few grid points, which hides the spikes of single draws of the prior."""
    return gaussian_filter(values, sigma=2, mode="nearest")
