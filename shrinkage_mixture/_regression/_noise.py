"""The noise of a row: of a measurement, or of a count on the scale of its link.

References
----------
Breslow and Clayton (1993), "Approximate inference in generalized linear mixed models", JASA 88.
Williams (1982), "Extra-binomial variation in logistic linear models", Applied Statistics 31.
"""

from typing import Any

import numpy as np

from .._model import fit_variance_prior
from .._runtime import Floats, divide
from ..posterior import Family
from ._limits import TINY
from ._model import Working
from ._rows import Rows
from ._solver import Solution


def linearize(family: Family, raw_rate: Floats, size: Floats, predictor: Floats) -> Working:
    """Return counts as in penalised quasi-likelihood, about some predictions of their links.

    Counts may exceed their family's variance by a factor, as when events come in clusters, and by
    a variance of the rate from row to row. A single trial can do neither.
    """
    # A probability that rounds to 1 would have no variance.
    limit = -np.log(np.finfo(float).resolution) if family.binomial else np.inf
    rate = family.rate(predictor := np.minimum(predictor, limit))
    slope = family.variance(rate)
    sampling, room = 1.0 / (size * slope), np.maximum(1.0 - family.binomial / size, 0.0)
    parts = {"clustering": sampling * room, "variation": room} if room.any() else {}
    return Working(predictor + (raw_rate - rate) / slope, sampling, parts)


class CountNoise:
    """The rows' predicted links, which start at their own rates with about half an event added.

    Steps are halved wherever they overshoot. Full ones would swing for ever about a unit whose
    overdispersed counts lie far from the rest.
    """

    def __init__(self, rows: Rows, family: Family) -> None:
        self.rows, self.family, self.priors = rows, family, ()
        rate = (rows.mass @ rows.value + 0.5) / (rows.mass.sum() + family.binomial + TINY**2)
        added = 0.5 / family.variance(rate)
        self.predictor = family.link(rate + (rows.value - rate) / (1.0 + added / rows.weight))
        self._previous, self._share = np.zeros(1), np.ones(1)

    def working(self) -> Working:
        """Linearise the counts about the present predictions."""
        return linearize(self.family, self.rows.value, self.rows.weight, self.predictor)

    def move(self, step: Floats) -> None:
        """Take part of a step, and at most 2 on the scale of the link."""
        overshot = step * self._previous < -0.5 * self._previous**2
        self._previous = step
        self._share = np.minimum(np.where(overshot, 0.5, 1.1) * self._share, 1)
        self.predictor = self.predictor + np.clip(self._share * step, -2.0, 2.0)

    def refresh(self, solution: Solution) -> Working:
        """Move toward a solution's predictions."""
        self.move(solution.working.response - solution.residual - self.predictor)
        return self.working()


class MeasurementNoise:
    """Each unit's variance over the average one, which weights its rows.

    It is learned only with time or weights, where a few noisy units would otherwise decide how much
    all drift or vary. Where the noise is skewed, it would pull the effects from means to medians.

    With unequal weights, a row's variance is that times σ²/weight + ω². The second part is the
    rows' own variation, which no amount of weight averages away.
    """

    def __init__(self, rows: Rows) -> None:
        self.rows, self.priors, self._relative = rows, tuple[Any, ...](), np.ones(rows.n_units)
        # Ties say that the values are coarse, and not that the effects are absent.
        varies = rows.by_unit(rows.differs_within_unit(rows.value)) > 0
        self._varies = varies | (rows.by_unit(rows.count) <= 1)

    def working(self) -> Working:
        """Return the measurements, with the present variances."""
        rows, relative = self.rows, self._relative[self.rows.unit]
        if rows.known is not None:
            return Working(rows.value, rows.known / rows.weight, {})
        own = {"variation": relative} if np.ptp(rows.weight) > 0 else {}
        return Working(rows.value, 0.0, {"noise": relative / rows.weight} | own, self._relative)

    def refresh(self, solution: Solution) -> Working:
        """Estimate each unit's variance from a solution's residuals, and moderate it."""
        rows, variances = self.rows, solution.variances
        if rows.known is not None or not {"drift", "variation"} & set(variances):
            return solution.working
        df = self._varies * rows.by_unit(rows.count - solution.precision * solution.fitted_variance)
        variance = divide(rows.by_unit(solution.precision * solution.residual**2), df)
        if (usable := variance > 0).any():
            typical = variances["noise"] + variances.get("variation", 0.0)
            variance = np.maximum(variance * self._relative * typical, TINY)
            self.priors = (fit_variance_prior(variance[usable], df[usable]),) * 2
            # The mean precision would let two rows that are close by chance outweigh the table.
            moderated = np.exp(self.priors[0].given(variance, np.maximum(df, 0.0)).centre[0])
            self._relative = moderated / np.average(moderated, weights=rows.by_unit(rows.count))
        return self.working()
