"""The mixture's chains."""

from numbers import Integral
from typing import Any

from sklearn.utils import check_scalar

from ._canvas import Axes, new_axes, with_legend
from ._fits import attribute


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
    draws, label = attribute(fit, "log_likelihood_", "NIGMixtureShrinker"), "Log-likelihood"
    if weight is not None:
        check_scalar(weight, "weight", Integral, min_val=0, max_val=fit.weight_draws_.shape[2] - 1)
        draws, label = fit.weight_draws_[:, :, weight], f"Weight of rank {weight + 1}"

    ax = new_axes(ax, "Draw", label)
    ax.set_xmargin(0)
    for chain, values in enumerate(draws, start=1):
        ax.plot(values, linewidth=0.5, label=f"Chain {chain}")
    return with_legend(ax)
