"""From each unit's rows, and the effects that they met, to its statistics.

The estimator shrinks a unit's lasting part, from its generalised least-squares estimate. What the
drift adds to that, and the error that units share, are applied to the posterior afterwards.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._input import Summary
from .._runtime import Floats, divide
from .._storage import storable
from ..posterior import Family
from ._design import Design
from ._drift import Smoother, States
from ._limits import TOLERANCE, iterate
from ._noise import CountNoise
from ._rows import Rows
from ._sparse import Pairs, design_matrix, summing


class Offsets:
    """The sum of the effects that each row met, and the variance of that.

    Rows of a unit that met one level share its error. They have the information of independent
    rows with the ``inflated`` variance.
    """

    def __init__(self, design: Design, rows: Rows, factors: Any = None) -> None:
        """Add up the slopes, and each factor's means and variances for its `Pairs`.

        New rows have no ``factors``, and get the fitted effects. They may go on for a ``wait``
        after the fit's latest time.
        """
        self.mean = rows.total_effect([effects * (len(effects) == 1) for effects in design.effects])
        self.variance, self.inflated = np.zeros((2, len(rows)), np.float32)
        mass, self.wait = design.effective(rows.weight) * rows.count, 0.0
        for pairs, mean, variance in _fitted(design, rows) if factors is None else factors.values():
            self.mean += mean[pairs.of_row]
            self.variance += variance[pairs.of_row]
            self.inflated += (variance * pairs.total(mass))[pairs.of_row] / mass
        if design.trend is not None and rows.time is not None:
            wait = np.maximum(rows.time - design.trend.periods[-1], 0.0)
            self.mean, self.wait = self.mean + design.trend.ahead(wait)[0], wait.max(initial=0.0)


def _fitted(design: Design, rows: Rows) -> Iterator[tuple[Pairs, Floats, Floats]]:
    for x, effects, own in zip(rows.columns, design.effects, design.effect_variances, strict=True):
        if len(effects) > 1:
            pairs = Pairs(rows.unit, x, len(effects))
            yield pairs, effects[pairs.level], own[pairs.level]


@storable("design_outlook")
@dataclass(frozen=True, eq=False)
class LatestLevel:
    """How each unit's latest level follows from its lasting part a, on the scale of the link.

    It is ``shift + factor * a``, with the variance ``own`` from the drift and ``shared`` from the
    effects. ``unit`` is the size, for each unit, of 1 on the model's scale. ``bias`` is added at
    every time, and ``scale`` multiplies the variance of the drift to come.
    """

    shift: Floats
    factor: Floats
    own: Floats
    shared: Floats
    unit: Floats
    bias: Floats
    scale: Any = 1.0

    def move(self, design: Design, wait: Any = 0.0) -> tuple[Floats, Floats, Floats]:
        """Return the shift, the variance and the factor of the level some time later."""
        kept, change, variance = design.ahead(wait, self.scale)
        total = self.unit**2 * (kept**2 * self.own + self.shared + variance)
        shift = kept * self.shift + self.bias + self.unit * change
        return shift, total, 1.0 - kept * (1.0 - self.factor)


class WithinUnits(Smoother):
    """Generalised least squares within each unit, on the model's scale.

    ``errors`` are what the effects' shared errors add to each unit's level, once they are known.
    """

    def __init__(self, design: Design, states: States, y: Floats, noise: Any, scale: Any) -> None:
        """Estimate the lasting parts from rows of some variances. ``scale`` is the drift's."""
        drift, timescale = (design.variances.get(key, 0.0) for key in ("drift", "timescale"))
        self.precision, self.scale, self.errors = 1.0 / noise, scale, np.zeros((1, 1))
        super().__init__(states, self.precision, scale * drift, timescale)
        self.sums = np.bincount(states.of_row, self.precision * y, len(states.unit)).astype(float)
        self.estimate = divide(self.score @ self.sums, self.information)

    def of_rows(self, lasting: Floats) -> Floats:
        """Return each row's level, given the lasting parts."""
        return self.levels(self.sums, lasting)[self.states.of_row]


def reduce_units(
    design: Design, rows: Rows, offsets: Offsets
) -> tuple[Summary, LatestLevel, WithinUnits]:
    """Reduce each unit by itself, to a lasting part with an effective number of observations."""
    ends = np.zeros(1) if design.trend is None else design.trend.periods
    states = States(rows.unit, rows.n_units, rows.time, ends[[0, -1, -1]] + [0, 0, offsets.wait])
    if design.family is None:
        fitted, summary = _reduce_measurements(design, rows, offsets, states)
    else:
        fitted, lasting = _reduce_counts(design, design.family, rows, offsets, states)
    drift, factor = fitted.drift(fitted.sums)[states.last], fitted.lasting_share[states.last]
    own, shared = fitted.variance[states.last], _shared_variance(design, rows, offsets, fitted)
    if design.family is None:
        shift = design.scale * drift + (1.0 - factor) * design.location
        unit, bias = np.full(rows.n_units, design.scale), np.zeros(rows.n_units)
    else:
        link, unit = design.link_of(lasting)
        summary = _effective_counts(design.family, link, unit, lasting, fitted)
        shift = design.link_of(drift + factor * lasting)[0] - factor * link
        # The fitted levels are links of mean rates, so the variance must not raise those again.
        unsure = 1.0 / (1.0 / design.spread + fitted.information)
        added = unit**2 * (own + shared - factor * (1.0 - factor) * unsure)
        bias = -0.5 * added * design.family.curvature(link)
    return summary, LatestLevel(shift, factor, own, shared, unit, bias, fitted.scale), fitted


def _reduce_measurements(
    design: Design, rows: Rows, offsets: Offsets, states: States
) -> tuple[WithinUnits, Summary]:
    """Estimate each unit's mean and variance. Its moderated variance then reweights its rows."""
    y, count = rows.value - offsets.mean, rows.by_unit(rows.count)
    level = np.full(rows.n_units, typical := design.variances.get("noise", 1.0))
    if rows.known is not None:
        level[rows.unit] = rows.known
    for prior in (*(design.noise_models if rows.known is None else ()), None):
        noise = level[rows.unit] / design.effective(rows.weight)
        variance = noise / rows.count + offsets.inflated
        fitted = WithinUnits(design, states, y, variance, (level / typical) ** design.coupling)
        residual = fitted.precision * (y - fitted.of_rows(fitted.estimate))
        squares = rows.by_unit(residual * (y - fitted.estimate[rows.unit]))
        expected = rows.by_unit(fitted.precision * (noise + offsets.variance)) - 1.0
        ratio = divide(np.maximum(squares, 0.0), np.maximum(expected, TOLERANCE * count))
        mean, variance = np.where([count > 0, count > 1], [fitted.estimate, level * ratio], np.nan)
        n, df = level * fitted.information, np.maximum(count - 1.0, 0.0)
        summary = Summary(n, mean, variance, df, False, ties=True)
        if prior is not None:
            level[summary.observed] = design.noise_levels(prior, summary.take(summary.observed))
    shape = rows.statistics(residual / np.sqrt(fitted.precision * rows.count))
    variance = design.scale**2 * design.typical_weight * variance
    moments = n * design.typical_weight, design.location + design.scale * mean, variance
    return fitted, Summary(*moments, df, False, True, shape.skewness, shape.kurtosis)


def _reduce_counts(
    design: Design, family: Family, rows: Rows, offsets: Offsets, states: States
) -> tuple[WithinUnits, Floats]:
    """Linearise each unit's counts about its most probable levels under a normal prior."""
    noise = CountNoise(rows, family)
    noise.predictor = 0.5 * (offsets.mean + design.centre + noise.predictor)
    for _ in iterate("The units' rates"):
        working = noise.working()
        variance = working.variance(design.variances) / rows.count + offsets.inflated
        fitted = WithinUnits(design, states, working.response - offsets.mean, variance, 1.0)
        shrinkage = 1.0 / (1.0 + design.spread * fitted.information)
        lasting = fitted.estimate + shrinkage * (design.centre - fitted.estimate)
        step = offsets.mean + fitted.of_rows(lasting) - noise.predictor
        if np.abs(step).max(initial=0.0) < TOLERANCE:
            break
        noise.move(step)
    # Where the rate varies from row to row, the likelihood is skewed against the family's.
    # This moves the posterior mean as the difference between their third derivatives would.
    varying = design.variances.get("variation", 0.0) * working.parts.get("variation", 0.0)
    share = rows.by_unit(varying * fitted.precision**2 / rows.count)
    skew = divide(share, rows.by_unit(fitted.precision)) * shrinkage * design.spread
    fitted.estimate += skew * family.curvature(lasting)
    return fitted, lasting


def _effective_counts(
    family: Family, link: Floats, slope: Floats, lasting: Floats, fitted: WithinUnits
) -> Summary:
    """Return the counts whose likelihood has the rows' score and information at ``lasting``."""
    rate, information = family.rate(link), fitted.information
    score = information * (fitted.estimate - lasting) / slope
    size = information / slope**2 / family.variance(rate)
    # Events lie between 0 and the trials. Where they would not, the size gives way to the score.
    size = np.maximum(size, np.maximum(-score / rate, divide(score * family.binomial, 1.0 - rate)))
    mean = np.clip(rate + divide(score, size), 0.0, 1.0 if family.binomial else np.inf)
    return Summary(size, mean, np.full(len(size), np.nan), np.zeros(len(size)), False)


def _shared_variance(design: Design, rows: Rows, offsets: Offsets, fitted: WithinUnits) -> Floats:
    """Return the variance that the effects' errors give each latest level, beyond ``offsets``."""
    if not design.errors:
        return np.zeros(rows.n_units)
    states = fitted.states
    latest = np.bincount(states.last, minlength=len(states.unit)).astype(float)
    through_lasting = divide(fitted.lasting_share[states.last], fitted.information)
    influence = fitted.precision * fitted.levels(latest, through_lasting)[states.of_row]
    met = design_matrix(rows.columns, [len(effects) for effects in design.effects], influence)
    fitted.errors = summing(rows.unit, rows.n_units).tocsr() @ met @ np.concatenate(design.errors)
    own = rows.by_unit(influence**2 * offsets.inflated) if design.errors_include_own else 0.0
    return np.maximum(np.mean(fitted.errors**2, axis=1) - own, 0.0)
