"""The variance of an observation: of a measurement, or of a count on the scale of its link."""

from typing import NamedTuple

import numpy as np

from .._likelihoods import Family
from .._runtime import Floats
from ._limits import LEAST
from ._rows import Rows


class Working(NamedTuple):
    """A response whose variance is ``fixed``, plus a learned multiple of each of the ``parts``."""

    response: Floats
    fixed: Floats | float
    parts: dict[str, Floats]

    def variance(self, variances: dict[str, float]) -> Floats:
        """Return each row's variance. A part that has not been learned is left out."""
        learned = (variances[name] * part for name, part in self.parts.items() if name in variances)
        return np.asarray(sum(learned, self.fixed))


def first_predictor(rows: Rows, family: Family | None) -> Floats:
    """Return the links of the rows' rates, after adding about half an event to each."""
    if family is None:
        return rows.value
    rate = (rows.weight @ rows.value + 0.5) / (rows.weight.sum() + family.binomial)
    added = 0.5 / family.variance(rate)
    return family.link((rows.weight * rows.value + added * rate) / (rows.weight + added))


class Damping:
    """Steps of the rows' predictors, which are halved wherever they overshoot.

    Full steps would swing for ever about a unit whose overdispersed counts lie far from the rest.
    """

    def __init__(self) -> None:
        self._previous, self._share = np.zeros(1), np.ones(1)

    def __call__(self, step: Floats) -> Floats:
        """Return the part of a step to take, which is at most 2 on the scale of the link."""
        overshot = step * self._previous < -0.5 * self._previous**2
        self._previous = step
        self._share = np.minimum(np.where(overshot, 0.5, 1.1) * self._share, 1)
        return np.clip(self._share * step, -2.0, 2.0)


def linearize(rows: Rows, family: Family | None, predictor: Floats) -> Working:
    """Return measurements as they are, and counts as in iteratively reweighted least squares.

    Counts may exceed their family's variance by a factor, as when events come in clusters, and by
    a variance of the rate from row to row (Williams, 1982). A single trial can do neither.
    """
    if rows.known is not None:
        return Working(rows.value, rows.known / rows.weight, {})
    if family is None:
        return Working(rows.value, 0.0, {"noise": 1.0 / rows.weight})
    # A probability that rounds to 1 would have no variance.
    predictor = np.minimum(predictor, -np.log(LEAST)) if family.binomial else predictor
    rate = family.rate(predictor)
    slope = family.variance(rate)
    sampling = 1.0 / (rows.weight * slope)
    room = np.maximum(1.0 - family.binomial / rows.weight, 0.0)
    parts = {"clustering": sampling * room, "variation": room} if room.any() else {}
    return Working(predictor + (rows.value - rate) / slope, sampling, parts)
