"""The posterior variances of crossed and nested effects, given the slopes, in linear time.

They come from Gaussian belief propagation between the units and the levels that they meet. It is
exact with one grouping, and with two that are nested. Otherwise it ignores the cycles in the graph
of units and levels, which matter little unless the graph nearly falls into parts. A design gives
those parts columns of their own.

References
----------
Weiss and Freeman (2001), "Correctness of belief propagation in Gaussian graphical models of
arbitrary topology", Neural Computation 13.
"""

from typing import Any

import numpy as np

from .._runtime import Floats, Ints, divide
from ._drift import renewal
from ._limits import NEGLIGIBLE, iterate
from ._model import MixedModel, Variances


class Beliefs:
    """The variances of the effects of each grouping after the first.

    Attributes
    ----------
    level
        For each level, given all the rows.
    left_out
        For each pair of a unit and a level, given the other units' rows.
    kept
        The share of each row's precision that the errors of its levels leave for its unit.
    """

    def __init__(
        self, model: MixedModel, precision: Floats, variances: Variances, drift: Any, start: Any
    ) -> None:
        """Pass variances back and forth, from the beliefs at ``start`` if there are any."""
        (units, *others), whole = model.groupings, precision
        self.left_out = left_out = list(start.left_out) if start else [np.zeros(1)] * len(others)
        self.level = list(left_out)
        if "drift" in variances:  # From one row of a unit to its next, the drift is like noise.
            wander = drift[0] * renewal(model.gap, drift[1], model.states.span)
            precision = precision / (1.0 + precision * wander[units.codes])

        def inflation(skipped: int) -> Floats:
            """Return each row's variance with the errors of its levels, over that without."""
            parts = ((p, left_out[k]) for k, p in enumerate(model.pairs) if k != skipped)
            return sum(((v * p.total(precision))[p.of_row] for p, v in parts), np.ones(1))

        for _ in iterate("The variances of the effects"):
            change = 0.0
            for k, (pairs, (key, _codes, size)) in enumerate(zip(model.pairs, others, strict=True)):
                own = pairs.total(precision / inflation(k))
                told = own / (1.0 + own * left_out[k])
                of_unit = _without_each(pairs.unit, told, units.size, variances[units.key])[1]
                told = own / (1.0 + own * of_unit)
                self.level[k], found = _without_each(pairs.level, told, size, variances[key])
                change = max(change, float(told @ np.abs(found - left_out[k])) / len(told))
                left_out[k] = found.astype(np.float32)
            if change < NEGLIGIBLE:
                break
        self.kept = (1 / (1 + divide(whole, precision) * (inflation(-1) - 1))).astype(np.float32)


def _without_each(codes: Ints, told: Floats, size: int, prior: Any) -> tuple[Floats, Floats]:
    """Return each effect's variance given all that it is told, and given all but one message."""
    total = np.bincount(codes, told, size) + 1.0 / prior
    return 1.0 / total, 1.0 / np.maximum(total[codes] - told, 1.0 / np.max(prior))
