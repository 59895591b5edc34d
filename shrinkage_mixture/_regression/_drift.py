"""Each unit's level through time: a lasting part, and a drift whose correlation fades.

The drift is an Ornstein-Uhlenbeck process that starts at 0, half a span before the table does. So
it is stationary if its timescale is short, and a random walk if that is long. Its precision is
tridiagonal, and the Kalman smoother of all the units is one banded Cholesky factorisation.
"""

from typing import Any

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.linalg.lapack import dtbtrs

from .._runtime import Floats, Ints
from ._sparse import Pairs, summing


def renewal(wait: Any, timescale: float, span: float) -> Any:
    """Return the variance that the drift gains in a time, over its variance at the table's end."""
    return np.expm1(-2.0 * wait / timescale) / np.expm1(-3.0 * span / timescale)


def _accumulate(kept: Floats, values: Floats, order: str) -> Floats:
    """Solve x[i + 1] = values[i + 1] + kept[i]·x[i], or for "T" the same recursion backwards."""
    return dtbtrs(np.array([np.ones(len(kept)), -kept]), values, "L", order, "U")[0]


class States:
    """The pairs of a unit and a time at which it has a level, in order.

    Every unit has one at the latest time, whether or not it was observed then.

    Attributes
    ----------
    of_row, last
        Each observation's state, and each unit's last state.
    unit, follows, gap
        Each state's unit, whether it has an earlier one, and the time since that or the start.
    time, span
        The time from the fitted table's first observation to each state, and to its last.
    """

    def __init__(self, unit: Ints, size: int, time: Any = None, ends: Any = (0, 0, 0)) -> None:
        """Find the rows' states. ``ends`` are the fit's first and last times, and the latest."""
        self.of_row, self.span, self.time = unit, ends[1] - ends[0], np.zeros(size)
        self.last = self.unit = np.arange(size)
        if time is not None:
            times, moment = np.unique(np.append(time, [ends[2]] * size), return_inverse=True)
            pairs = Pairs(np.append(unit, self.unit), moment, len(times))
            self.unit, self.time = pairs.unit, times[pairs.level] - ends[0]
            self.of_row, self.last = np.split(pairs.of_row, [len(unit)])
        self.follows, start = np.diff(self.unit, prepend=-1) == 0, np.maximum(self.time, 0.0)
        self.gap = np.where(self.follows, np.diff(self.time, prepend=0.0), start + 0.5 * self.span)

    def steps(self, timescale: float) -> tuple[Floats, Floats]:
        """Return each state's coefficient on the one before, and the `renewal` between them."""
        gap = np.maximum(self.gap, np.sqrt(np.finfo(float).eps) * self.span)
        return self.follows * np.exp(-gap / timescale), renewal(gap, timescale, self.span)

    def covariance(self, values: Floats, drift: Floats, timescale: float) -> Floats:
        """Multiply by the covariance of a drift, given each unit's variance at the table's end."""
        kept, new = self.steps(timescale)
        later = _accumulate(np.roll(kept, -1), values, "T")
        return _accumulate(np.roll(kept, -1), (drift[self.unit] * new)[:, None] * later, "N")


class Smoother:
    """The units' levels given their lasting parts, for observations of some precisions.

    Given its lasting part a, a state's level has the mean ``drift(sums) + lasting_share * a``,
    where ``sums`` adds up the state's observations times their precisions. The variance of the
    drift may differ between units.

    Attributes
    ----------
    score, information
        The matrix from ``sums`` to the scores of the lasting parts, and their information.
    variance
        The variance of each state's level, given its lasting part.
    log_determinant
        What the drift adds to that of the observations' covariance.
    """

    def __init__(self, states: States, precision: Floats, drift: Any, timescale: float) -> None:
        total = np.bincount(states.of_row, precision, len(states.unit))
        self.states, self._factor, self.log_determinant = states, None, 0.0
        self.lasting_share, self.variance = np.ones(len(total)), np.zeros(len(total))
        if np.any(drift):
            kept, new = states.steps(timescale)
            own = 1.0 / (np.broadcast_to(drift, len(states.last))[states.unit] * new)
            band = [total + own + np.roll(kept**2 * own, -1), -np.roll(kept * own, -1)]
            self._factor = cholesky_banded(np.array(band), lower=True, check_finite=False)
            (diagonal, below), row_sums = self._factor, (1.0 - kept) * own
            self.lasting_share = self.drift(row_sums - np.roll(kept * row_sums, -1))
            self.variance = _accumulate((below / diagonal) ** 2, diagonal**-2.0, "T")
            self.log_determinant = np.log(diagonal**2 / own).sum()
        self.score = summing(states.unit, len(states.last), self.lasting_share)
        self.information = self.score @ total

    def drift(self, sums: Floats) -> Floats:
        """Return the states' levels if all the lasting parts are 0."""
        if self._factor is None:
            return np.zeros_like(sums)
        return cho_solve_banded((self._factor, True), sums, check_finite=False)

    def levels(self, sums: Floats, lasting: Floats) -> Floats:
        """Return the states' levels, given the lasting parts."""
        return lasting if self._factor is None else self.drift(sums) + self.score.T @ lasting
