"""Plots with an interval in each row: of the top units, and of compared estimators."""

from datetime import datetime
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.utils import check_scalar

from .._base import check_option
from ..model_selection import Comparison
from ._canvas import GREY, Axes, new_axes, with_legend
from ._fits import attribute, estimates_of

# Widths and heights in inches: a figure without its labels, and one character of a label.
_MARGINS, _CHARACTER = np.array([6, 2]), np.array([0.09, 0.22])
_LARGEST = 40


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
    raw, shrunk, _, quantity = estimates_of(fit)
    posterior = attribute(fit, "posterior_", "estimator with a posterior, such as StackedShrinker")
    keys = {"largest": -shrunk, "smallest": shrunk, "magnitude": -np.abs(shrunk)}
    check_option(by, "by", keys)
    units = np.argsort(keys[by], kind="stable")[:top]
    low, high = posterior._take(units).of_mean.interval(confidence)
    names = posterior._summary.names

    labels, ylabel = (units, "Position of the unit") if names is None else (names[units], "")
    ax = _axes_with_rows(ax, labels, quantity, ylabel)
    ax.hlines(ax.get_yticks(), low, high, label=f"{100 * confidence:g}% interval")
    ax.plot(shrunk[units], ax.get_yticks(), "o", label="Shrunken")
    ax.plot(raw[units], ax.get_yticks(), "x", color=GREY, label="Raw")
    return with_legend(ax)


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
    ax = _axes_with_rows(ax, result.names, f"Difference from the best score\n({result.scoring})")
    ax.axvline(0, color=GREY, linewidth=1, linestyle="--", zorder=1)
    gap, margin = result.difference, 2 * result.standard_error
    ax.hlines(ax.get_yticks(), gap - margin, gap + margin, label="±2 standard errors")
    ax.plot(gap, ax.get_yticks(), "o")
    return with_legend(ax)


def _axes_with_rows(ax: Axes | None, labels: Any, xlabel: str, ylabel: str = "") -> Axes:
    """Return Axes with one row for each label, the first on top. New ones are sized to fit."""
    texts = [_text(label) for label in labels]
    size = _MARGINS + _CHARACTER * [max(map(len, texts)), len(texts)]
    ax = new_axes(ax, xlabel, ylabel, tuple(np.minimum(size, _LARGEST)))
    ax.set_yticks(range(len(labels)), texts, parse_math=False)
    ax.set_ylim(len(labels) - 0.5, -0.5)
    ax.grid(axis="y", linestyle=":")
    return ax


def _text(label: Any) -> str:
    if isinstance(label, tuple):
        return ", ".join(map(_text, label))
    if isinstance(label, np.datetime64):
        return str(np.datetime_as_string(label, unit="auto"))
    return str(label).removesuffix(" 00:00:00") if isinstance(label, datetime) else str(label)
