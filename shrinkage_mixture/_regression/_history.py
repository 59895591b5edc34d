"""What a fit keeps of its units, in order to predict their rows at any time and at new levels."""

from typing import Any

import numpy as np

from .._runtime import Floats, Ints, divide
from .._storage import storable
from ._design import Design
from ._reduce import WithinUnits
from ._rows import Rows


@storable("design_history")
class History:
    """The fitted units, followed by one that has no rows. All is on the model's scale.

    Attributes
    ----------
    position
        For each state, twice its unit's number plus the share of the span that had passed.
    moments
        Given the lasting part a, a state's drift has the mean ``moments[0] + moments[1] * a`` and
        the standard deviation ``moments[2]``.
    errors
        The part of the effects' shared errors that each unit's own level has taken up.
    habits
        For each factor, the effect to expect of a new level that each unit meets.
    scale
        The factor on the variance of each unit's drift.
    """

    def __init__(self, design: Design, fitted: WithinUnits, habits: dict[int, Floats]) -> None:
        self.habits, states, told = habits, fitted.states, design.spread * fitted.information
        self.errors = np.pad(fitted.errors * (told / (1.0 + told))[:, None], ((0, 1), (0, 0)))
        if design.trend is not None:
            moments = fitted.drift(fitted.sums), fitted.lasting_share - 1.0, fitted.variance**0.5
            unseen, size = [[0.0], [0.0], [design.variances["drift"] ** 0.5]], len(states.last)
            self.moments = np.hstack([moments, unseen]).astype(np.float32)
            self.position = np.append(2 * states.unit + states.time / states.span, 2 * size + 1)
            self.scale = np.append(fitted.scale * np.ones(size), 1.0)

    def drift(self, design: Design, units: Ints, time: Floats) -> Floats:
        """Return the `moments` at times up to the latest, by a bridge between two states."""
        assert design.trend is not None
        start, span = design.trend.periods[0], np.ptp(design.trend.periods)
        position = 2 * units + np.clip((time - start) / span, 0.0, 1.0)
        after = np.searchsorted(self.position, position)
        follows = (after > 0) & (self.position[after - 1] >= 2 * units)
        since = position - np.where(follows, self.position[after - 1], 2 * units - 0.5)
        gaps = span * np.array([since, self.position[after] - position])
        kept, new = np.exp(-gaps / design.variances["timescale"]), design.renewal(gaps)
        weights = kept * new[::-1] / (total := new[1] + kept[1] ** 2 * new[0])
        moments = weights[0] * follows * self.moments[:, after - 1]
        moments += weights[1] * self.moments[:, after]
        unseen = self.scale[units] * design.variances["drift"] * new[0] * new[1] / total
        moments[2] = np.sqrt(moments[2] ** 2 + unseen)
        return moments


def find_habits(design: Design, rows: Rows, factors: dict[int, Any]) -> dict[int, Floats]:
    """Shrink each unit's average effect, by a one-way analysis of variance of those it met."""
    habits = {}
    for j, (pairs, mean, _) in list(factors.items())[: len(factors) - bool(design.trend)]:
        effects = mean - design.effects[j][-1]
        count, total = (np.bincount(pairs.unit, x, rows.n_units + 1) for x in (None, effects))
        shared = np.clip(divide(total @ total - effects @ effects, count @ (count - 1.0)), 0, None)
        within = max(effects @ effects / len(effects) - shared, 0.0)
        habits[j] = divide(shared * total, count * shared + within)
    return habits
