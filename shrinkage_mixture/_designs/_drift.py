"""Each unit's level through time: a lasting part, and a drift whose correlation fades.

The drift is an Ornstein-Uhlenbeck process that starts at 0, half a span before the table does. So
it is stationary if its timescale is short, and a random walk if that is long. Its precision is
tridiagonal, and the Kalman smoother of all the units is one banded Cholesky factorisation.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.linalg.lapack import dtbtrs

from .._runtime import Floats, Ints, Mask
from ._rows import Rows, summing


def renewal(wait: Any, timescale: float, span: float) -> Any:
    """Return the variance that the drift gains in a time, over its variance at the table's end."""
    return np.expm1(-2.0 * wait / timescale) / np.expm1(-3.0 * span / timescale)


class States(NamedTuple):
    """The pairs of a unit and a time at which it has a level, in order.

    Every unit has one at the latest time, whether or not it was observed then.

    Attributes
    ----------
    of_row, last
        Each observation's state, and each unit's last state.
    unit, follows, gap
        Each state's unit, whether it has an earlier one, and the time since that or the start.
    span
        The time from the fitted table's first observation to its last.
    """

    of_row: Ints
    last: Ints
    unit: Ints
    follows: Mask
    gap: Floats
    span: float

    @classmethod
    def of(cls, rows: Rows, periods: Floats, wait: float = 0.0) -> "States":
        """Find the states of some rows, up to some time after the fitted table's periods."""
        units, span = np.arange(rows.n_units), np.ptp(periods)
        if rows.time is None:
            return cls(rows.unit, units, units, units < 0, np.ones(len(units)), span)
        times, moment = np.unique(np.append(rows.time, periods[-1] + wait), return_inverse=True)
        keys = np.append(rows.unit * len(times) + moment[:-1], units * len(times) + moment[-1])
        keys, state = np.unique(keys, return_inverse=True)
        unit, time = keys // len(times), times[keys % len(times)] - periods[0]
        follows = np.diff(unit, prepend=-1) == 0
        gap = np.where(follows, np.diff(time, prepend=0.0), np.maximum(time, 0.0) + 0.5 * span)
        return cls(state[: len(rows)], state[len(rows) :], unit, follows, gap, span)

    def steps(self, timescale: float) -> tuple[Floats, Floats]:
        """Return each state's coefficient on the one before, and the `renewal` between them."""
        gap = np.maximum(self.gap, np.sqrt(np.finfo(float).eps) * self.span)
        return self.follows * np.exp(-gap / timescale), renewal(gap, timescale, self.span)

    def accumulate(self, values: Floats, timescale: float, order: str = "N") -> Floats:
        """Add to each state the faded sum of its unit's earlier values, or later ones for "T"."""
        band = np.array([np.ones(len(self.gap)), -np.roll(self.steps(timescale)[0], -1)])
        return dtbtrs(band, values, uplo="L", trans=order, diag="U")[0]

    def covariance(self, values: Floats, timescale: float) -> Floats:
        """Multiply by the covariance of a drift whose variance at the table's end is 1."""
        later = self.accumulate(values, timescale, "T")
        return self.accumulate(self.steps(timescale)[1][:, None] * later, timescale)


class Smoother:
    """The units' levels given their lasting parts, for observations of some precisions.

    Given its lasting part a, a state's level has the mean ``drift(sums) + lasting_share * a``,
    where ``sums`` adds up the state's observations times their precisions.

    Attributes
    ----------
    information
        The precision of each unit's least-squares estimate of its lasting part.
    last_variance
        The variance of each unit's latest level, given its lasting part.
    """

    def __init__(self, states: States, precision: Floats, drift: float, timescale: float) -> None:
        total = np.bincount(states.of_row, precision, len(states.unit))
        self.states, self._factor = states, None
        self.lasting_share, self.last_variance = np.ones(len(total)), np.zeros(len(states.last))
        if drift > 0:
            kept, new = states.steps(timescale)
            own = 1.0 / (drift * new)
            band = [total + own + np.roll(kept**2 * own, -1), -np.roll(kept * own, -1)]
            self._factor = cholesky_banded(np.array(band), lower=True, check_finite=False)
            row_sums = (1.0 - kept) * own
            self.lasting_share = self.drift(row_sums - np.roll(kept * row_sums, -1))
            self.last_variance = self._factor[0, states.last] ** -2.0
        self.score = summing(states.unit, len(states.last), self.lasting_share)
        self.information = self.score @ total

    def drift(self, sums: Floats) -> Floats:
        """Return the states' levels if all the lasting parts are 0."""
        if self._factor is None:
            return np.zeros_like(sums)
        return cho_solve_banded((self._factor, True), sums, check_finite=False)

    def levels(self, sums: Floats, lasting: Floats) -> Floats:
        """Return the states' levels, given the lasting parts."""
        return self.drift(sums) + self.score.T @ lasting
