"""The prior of the rates, and what a unit's count says about each of its components.

The prior is a mixture of conjugate distributions. On the link's scale, component k of unit i has::

    centre    c_k + offset_i + slope·line_i + bend·curve_i
    variance  s_k²·scale_i²·exp(2·fan·line_i) + doubt_i

``line`` and ``curve`` are functions of the unit's size. ``offset``, ``scale`` and ``doubt`` come
from its covariates. With a small chance the unit is instead a *stray*, whose rate may be anywhere.
"""

from typing import NamedTuple

import numpy as np

from .._runtime import Floats, exp, helper, inlined, kernel
from ._family import Family, conjugate, log_marginals, updated

# No component is narrower than a hundred-thousandth of its rate: rounding would take over.
LEAST_VARIANCE = 1e-10
# A proposal is kept within these, so that no formula overflows: a variance, and a move of the link.
_MOST_VARIANCE, _FARTHEST = 100.0, 25.0
# A count says no more about the narrowest prior than this many events do.
_MOST_EVENTS = 1e11

# A stray's prior is a ladder of components with a variance of 1, around the typical rate.
_RUNGS = np.arange(-20.0, 21.0, 2.0)
# Their weights fall off just fast enough for a stray's rate to have a finite variance.
_RUNG_WEIGHTS = np.exp(-2.5 * np.abs(_RUNGS)) / np.exp(-2.5 * np.abs(_RUNGS)).sum()

WEIGHT, CENTRE, VARIANCE = range(3)
SLOPE, BEND, FAN = range(3)


class Units(NamedTuple):
    """All that the model knows about some units. Each array has one entry a unit."""

    events: Floats
    size: Floats
    offset: Floats
    squared_scale: Floats
    doubt: Floats
    line: Floats
    curve: Floats

    def take(self, units: slice | np.ndarray) -> "Units":
        """Select some units."""
        return Units(*(field[units] for field in self))

    def capped(self, family: Family) -> "Units":
        """Scale down the counts whose marginal likelihoods would be lost to rounding."""
        share = _MOST_EVENTS / np.maximum(family.fewer(self.events, self.size), _MOST_EVENTS)
        return self._replace(events=self.events * share, size=self.size * share)


class Stray(NamedTuple):
    """Each unit's log marginal likelihood if it is a stray, and its posterior then."""

    log_marginal: Floats
    mean: Floats
    strength: Floats


def as_strays(family: Family, units: Units) -> Stray:
    """Weigh the ladder's rungs for each unit, and merge their posteriors by their moments."""
    odds = np.exp(_RUNGS[:, None] + units.offset)
    terms, mean, strength = np.empty((3, *odds.shape))
    _climb(
        family.alpha,
        units,
        units.capped(family),
        odds,
        np.ones_like(units.size),
        terms,
        mean,
        strength,
    )
    terms += np.log(_RUNG_WEIGHTS)[:, None]
    most = terms.max(axis=0)
    weight = np.exp(terms - most)
    total = weight.sum(axis=0)
    weight /= total
    centre = np.minimum(np.sum(weight * mean, axis=0), mean.max(axis=0))
    variance = np.sum(weight * (family.variance_of_rate(mean, strength) + (mean - centre) ** 2), 0)
    strength = family.variance(centre) / variance + family.alpha
    return Stray(most + np.log(total), centre, strength)


@inlined
def _within_reach(move: float) -> float:
    return min(max(move, -_FARTHEST), _FARTHEST)


@helper
def weigh(
    alpha: float, units: Units, link: Floats, parts: Floats, stray: Floats, work: Floats
) -> None:
    """Weigh every component for every unit, under one draw of the prior.

    ``work`` has the shape (components + 1, 3, units). Component k's weight times its marginal
    likelihood, over a stray's, goes to ``work[k, WEIGHT]``, its odds to ``work[k, CENTRE]``, and
    its variance to ``work[k, VARIANCE]``. Components that have no weight are skipped.
    """
    moved, widened = work[-1, CENTRE], work[-1, VARIANCE]
    slope, bend, fan = link[SLOPE], link[BEND], link[FAN]
    offset, squared_scale, line, curve = units.offset, units.squared_scale, units.line, units.curve
    doubt = units.doubt
    for i in range(len(stray)):
        moved[i] = exp(offset[i] + _within_reach(slope * line[i] + bend * curve[i]))
    for i in range(len(stray)):
        widened[i] = squared_scale[i] * exp(2.0 * fan * line[i])
    for k in range(len(parts)):
        share, factor, own = (
            parts[k, WEIGHT],
            exp(_within_reach(parts[k, CENTRE])),
            parts[k, VARIANCE],
        )
        if share == 0:
            continue
        weight, odds, variance = work[k, WEIGHT], work[k, CENTRE], work[k, VARIANCE]
        for i in range(len(stray)):
            odds[i] = factor * moved[i]
        for i in range(len(stray)):
            variance[i] = min(own * widened[i], _MOST_VARIANCE) + doubt[i] + LEAST_VARIANCE
        log_marginals(alpha, units.events, units.size, odds, variance, weight)
        for i in range(len(stray)):
            weight[i] = share * exp(weight[i] - stray[i])


@kernel
def _climb(
    alpha: float,
    units: Units,
    capped: Units,
    odds: Floats,
    variance: Floats,
    terms: Floats,
    mean: Floats,
    strength: Floats,
) -> None:
    for rung in range(len(odds)):
        log_marginals(alpha, capped.events, capped.size, odds[rung], variance, terms[rung])
        for i in range(len(variance)):
            prior_mean, prior_strength = conjugate(alpha, odds[rung, i], variance[i])
            mean[rung, i], strength[rung, i] = updated(
                alpha, prior_mean, prior_strength, units.events[i], units.size[i]
            )
