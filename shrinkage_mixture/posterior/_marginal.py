"""The posterior of every unit's mean, or of its variance, as a frozen distribution."""

import numpy as np
from numpy.typing import ArrayLike

from .._input import align, is_instance
from .._runtime import Floats
from .._storage import Stored, storable
from ._move import Move
from ._passes import Applied
from ._placement import Placement


class Marginal(Stored):
    """q distributions, one for each unit, that act like a frozen ``scipy.stats`` one.

    Arguments broadcast against the units, which are the last axis: pass a number, q
    numbers, or an array of shape (m, 1) for m values at every unit. A Series is matched
    to the units' labels, if they have any.

    Probabilities keep about four digits, however small they are, so use `sf` for a tiny upper tail.
    Every call computes its result anew, in time proportional to the units times the prior's
    components. A known variance is a point mass.

    Examples
    --------
    >>> from shrinkage_mixture import NIGMixtureShrinker
    >>> fit = NIGMixtureShrinker(random_state=0).fit_summary([0.1, -0.3, 9.0], 0.5)
    >>> fit.posterior_.of_mean.sf(5.0).round(2)
    array([0., 0., 1.])
    """

    _placement: Placement | None = None
    _n_jobs: int | None = None
    _move: Move | None = None
    # The position of this one among the laws of the mean and of the variance.
    _law = 0

    def __init__(self, applied: Applied) -> None:
        self._blend, self._summary, self._placement, self._n_jobs, self._move = applied

    def mean(self) -> Floats:
        """Return each unit's posterior mean."""
        return self._ask("mean")

    def std(self) -> Floats:
        """Return each unit's posterior standard deviation."""
        return self._ask("std")

    def var(self) -> Floats:
        """Return each unit's posterior variance."""
        return self.std() ** 2

    def median(self) -> Floats:
        """Return each unit's posterior median."""
        return self.ppf(0.5)

    def cdf(self, x: ArrayLike) -> Floats:
        """Return the probability of a value of at most ``x``."""
        return self._probability(x, 1.0)

    def sf(self, x: ArrayLike) -> Floats:
        """Return the probability of a value above ``x``, accurately even when it is tiny."""
        return self._probability(x, -1.0)

    def ppf(self, p: ArrayLike) -> Floats:
        """Return the quantile that has probability ``p`` below it."""
        return self._quantile(self._checked(p, "p"), 1.0)

    def isf(self, p: ArrayLike) -> Floats:
        """Return the quantile that has probability ``p`` above it."""
        return self._quantile(self._checked(p, "p"), -1.0)

    def interval(self, confidence: ArrayLike = 0.95) -> tuple[Floats, Floats]:
        """Return ``(low, high)``: the interval with equal tails that holds ``confidence``."""
        tail = 0.5 * (1.0 - self._checked(confidence, "confidence"))
        sign = np.array([1.0, -1.0]).reshape(2, *[1] * tail.ndim)
        low, high = self._quantile(np.stack([tail, tail]), sign)
        return np.minimum(low, high), high

    def __repr__(self) -> str:
        quantity = (self._blend.quantity, "variances")[self._law]
        return f"<posterior of the {quantity} of {len(self._summary)} units>"

    def _ask(self, method: str, *arguments: Floats) -> Floats:
        applied = Applied(self._blend, self._summary, self._placement, self._n_jobs, self._move)
        return applied.ask(lambda *laws: getattr(laws[self._law], method)(*laws[2:]), *arguments)

    def _broadcast(self, values: ArrayLike, name: str) -> Floats:
        if is_instance(values, "pandas", "Series") and self._summary.names is not None:
            values = align(values, self._summary.names, name, "the units")
        array, q = np.asarray(values, dtype=np.float64), len(self._summary)
        if array.ndim and array.shape[-1] not in (1, q) and q > 1:
            raise ValueError(
                f"{name} has shape {array.shape}, but there are {q} units. Pass a number, "
                f"{q} numbers, or shape (m, 1) for m values at every unit."
            )
        return np.broadcast_to(array, np.broadcast_shapes(array.shape, (q,)))

    def _checked(self, p: ArrayLike, name: str) -> Floats:
        array = self._broadcast(p, name)
        if (wrong := ~((array >= 0) & (array <= 1))).any():
            raise ValueError(f"{name} must be between 0 and 1; got {array[wrong][0]}.")
        return array

    def _probability(self, x: ArrayLike, side: float) -> Floats:
        full = self._broadcast(x, "x")
        points = full.reshape(-1, len(self._summary))
        missing = np.isnan(points)
        p = self._ask("tail", np.where(missing, 0.0, points), np.broadcast_to(side, points.shape))
        return np.where(missing, np.nan, p).reshape(full.shape)

    def _quantile(self, p: Floats, side: float | Floats) -> Floats:
        shape = (-1, len(self._summary))
        # Solve in the smaller tail, where the probability has all its digits.
        sides = np.where(p > 0.5, -side, side).reshape(shape)
        return self._ask("quantile", np.minimum(p, 1.0 - p).reshape(shape), sides).reshape(p.shape)


@storable("of_mean")
class OfMean(Marginal):
    """The posterior of μ."""


@storable("of_variance")
class OfVariance(Marginal):
    """The posterior of σ². A known variance is a point mass."""

    _law = 1
