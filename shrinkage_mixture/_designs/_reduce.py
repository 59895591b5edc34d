"""From each unit's rows, and the effects that they met, to what the engine takes.

The engine shrinks a unit's lasting part, from its generalised least-squares estimate. What the
drift adds to that, and the error that units share, are applied to the posterior afterwards.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._input import LongTable, Summary
from .._likelihoods import Family
from .._noise import fit_noise
from .._runtime import Floats, Ints, divide
from .._storage import storable
from ._design import Design
from ._drift import Smoother, States
from ._equations import smoother_for
from ._limits import MOST_STEPS, TOLERANCE
from ._noise import Damping, first_predictor, linearize
from ._rows import Rows, order_of, summing
from ._terms import design_matrix


class Pairs(NamedTuple):
    """The distinct pairs of a unit and a level, each row's pair, and each row's weight."""

    unit: Ints
    level: Ints
    of_row: Ints
    weight: Floats

    @classmethod
    def of(cls, rows: Rows, codes: Ints, size: int) -> "Pairs":
        """Find the pairs of one factor."""
        order = order_of(rows.unit * size + codes)
        level, of_row = codes[order], np.empty_like(order)
        is_new = np.append(True, (np.diff(level) != 0) | (np.diff(rows.unit) != 0))
        of_row[order] = np.cumsum(is_new, dtype=order.dtype) - 1
        return cls(rows.unit[is_new].astype(order.dtype), level[is_new], of_row, rows.weight)

    def total(self, values: Floats) -> Floats:
        """Add up the rows' values within each pair."""
        return np.bincount(self.of_row, values).astype(np.float64, copy=False)


class Offsets(NamedTuple):
    """The sum of the effects that each row met, and the variance of that.

    Rows of a unit that met one level share its error. They have the information of independent
    rows with the ``inflated`` variance.
    """

    mean: Floats
    variance: Floats
    inflated: Floats

    @classmethod
    def none(cls, rows: Rows) -> "Offsets":
        """Return offsets of exactly 0."""
        return cls(np.zeros(len(rows)), *np.zeros((2, len(rows)), dtype=np.float32))

    def add(self, pairs: Pairs, mean: Floats, variance: Floats) -> None:
        """Add one factor's effects, which are given for each pair."""
        self.mean[:] += mean[pairs.of_row]
        self.variance[:] += variance[pairs.of_row]
        self.inflated[:] += (variance * pairs.total(pairs.weight))[pairs.of_row] / pairs.weight


@storable("design_outlook")
@dataclass(frozen=True, eq=False)
class Outlook:
    """How each unit's latest level follows from its lasting part a, on the scale of the link.

    It is ``shift + factor * a``, with the variance ``own`` from the drift and ``shared`` from the
    effects. ``unit`` is the size, for each unit, of 1 on the model's scale. ``bias`` is added at
    every time.
    """

    shift: Floats
    factor: Floats
    own: Floats
    shared: Floats
    unit: Floats
    bias: Floats

    def take(self, units: Ints) -> "Outlook":
        """Select some units."""
        return Outlook(*(field[units] for field in vars(self).values()))

    def move(self, design: Design, wait: Any = 0.0) -> tuple[Floats, Floats, Floats]:
        """Return the shift, the variance and the factor of the level some time later."""
        kept, change, variance = 1.0, 0.0, 0.0
        if design.trend is not None:
            kept = np.exp(-wait / design.variances["timescale"])
            change, variance = design.trend.ahead(wait)
            variance += design.variances["drift"] * design.renewal(wait) + design.unproven(wait)
        shift = kept * self.shift + self.bias + self.unit * change
        total = self.unit**2 * (kept**2 * self.own + self.shared + variance)
        return shift, total, 1.0 - kept * (1.0 - self.factor)


class Evidence(NamedTuple):
    """What the rows say of each unit.

    Attributes
    ----------
    summary
        For the engine: the lasting part, with an effective number of observations or trials.
    outlook
        From the lasting part to the level.
    estimate, information
        The lasting part on the model's scale, and its precision.
    expected
        The unit's average offset, or its prediction from all it met if the design has one.
    """

    summary: Summary
    outlook: Outlook
    estimate: Floats
    information: Floats
    expected: Floats


class _Fitted(NamedTuple):
    """Generalised least squares within each unit."""

    smoother: Smoother
    precision: Floats
    sums: Floats
    estimate: Floats

    @classmethod
    def of(cls, design: Design, states: States, response: Floats, variance: Floats) -> "_Fitted":
        smoother = smoother_for(states, precision := 1.0 / variance, design.variances)
        sums = np.bincount(states.of_row, precision * response, len(states.unit)).astype(float)
        return cls(smoother, precision, sums, divide(smoother.score @ sums, smoother.information))

    def levels(self, lasting: Floats) -> Floats:
        return self.smoother.levels(self.sums, lasting)


def reduce_new_rows(design: Design, rows: Rows) -> tuple[Evidence, tuple[Floats, Floats, Floats]]:
    """Reduce rows that the fit did not see, with the move to the later of the tables' ends."""
    offsets, wait = Offsets.none(rows), 0.0
    for column, effects, variances in zip(
        rows.columns, design.effects, design.effect_variances, strict=True
    ):
        if len(effects) == 1:
            offsets.mean[:] += effects * column
        else:
            pairs = Pairs.of(rows, column, len(effects))
            offsets.add(pairs, effects[pairs.level], variances[pairs.level])
    if design.trend is not None and rows.time is not None:
        waits = np.maximum(rows.time - design.trend.periods[-1], 0.0)
        offsets.mean[:] += design.trend.ahead(waits)[0]
        wait = waits.max()
    evidence = reduce_rows(design, rows, offsets, wait)[1]
    if design.between is not None:
        constant, slope, further = design.between
        expected = constant + slope * evidence.expected + rows.unit_mean(rows.total_effect(further))
        evidence = evidence._replace(expected=expected)
    shift, variance, factor = evidence.outlook.move(design)
    if design.trend is not None:
        shift = shift + evidence.outlook.unit * design.trend.ahead(wait)[0]
    return evidence, (shift, variance, factor)


def reduce_rows(
    design: Design, rows: Rows, offsets: Offsets, wait: float = 0.0
) -> tuple[Design, Evidence]:
    """Reduce each unit by itself. A design without models of the noise learns those it needs."""
    states = States.of(rows, np.zeros(1) if design.trend is None else design.trend.periods, wait)
    if design.family is None:
        design, fitted, summary = _reduce_measurements(design, rows, offsets, states)
    else:
        fitted, lasting = _reduce_counts(design, design.family, rows, offsets, states)
    smoother = fitted.smoother
    drift, factor = smoother.drift(fitted.sums)[states.last], smoother.lasting_share[states.last]
    own, shared = smoother.last_variance, _shared_variance(design, rows, offsets, fitted)
    if design.family is None:
        shift = design.scale * drift + (1.0 - factor) * design.location
        unit, bias = np.full(rows.n_units, design.scale), np.zeros(rows.n_units)
    else:
        link, unit = design.link_of(lasting)
        summary = _effective_counts(design.family, link, unit, lasting, fitted)
        shift = design.link_of(drift + factor * lasting)[0] - factor * link
        # The fitted levels are links of mean rates, so the variance must not raise those again.
        unsure = 1.0 / (1.0 / design.spread + smoother.information)
        added = unit**2 * (own + shared - factor * (1.0 - factor) * unsure)
        bias = -0.5 * added * design.family.curvature(link)
    outlook, met = Outlook(shift, factor, own, shared, unit, bias), rows.unit_mean(offsets.mean)
    return design, Evidence(summary, outlook, fitted.estimate, smoother.information, met)


def _reduce_measurements(
    design: Design, rows: Rows, offsets: Offsets, states: States
) -> tuple[Design, _Fitted, Summary]:
    """Estimate each unit's mean and variance. With time, its variance then sets its smoothing."""
    response, count, models = rows.value - offsets.mean, rows.by_unit(), list(design.noise_models)
    level = np.full(rows.n_units, design.variances.get("noise", 1.0))
    if rows.known is not None:
        level[rows.unit] = rows.known
    for passes in range(3):
        noise = level[rows.unit] / rows.weight
        fitted = _Fitted.of(design, states, response, noise + offsets.inflated)
        residual = response - fitted.levels(fitted.estimate)[states.of_row]
        squares = rows.by_unit(
            fitted.precision * residual * (response - fitted.estimate[rows.unit])
        )
        expected = rows.by_unit(fitted.precision * (noise + offsets.variance)) - 1.0
        ratio = divide(np.maximum(squares, 0.0), np.maximum(expected, TOLERANCE * count))
        residual *= np.sqrt(fitted.precision)
        summary = replace(
            LongTable(residual, rows.unit, np.arange(rows.n_units)).sample_statistics(),
            n=level * fitted.smoother.information,
            mean=np.where(count > 0, fitted.estimate, np.nan),
            variance=np.where(count > 1, level * ratio, np.nan),
        )
        if passes == 2 or rows.time is None or rows.known is not None:
            break
        seen = summary.take(summary.observed)
        if passes == len(models):
            if not (seen.variance > 0).any():
                break
            models.append(fit_noise(seen))
        level[summary.observed] = models[passes].variances(seen).mean
    summary = replace(
        summary,
        n=summary.n * design.typical_weight,
        mean=design.location + design.scale * summary.mean,
        variance=design.scale**2 * design.typical_weight * summary.variance,
    )
    return replace(design, noise_models=tuple(models)), fitted, summary


def _reduce_counts(
    design: Design, family: Family, rows: Rows, offsets: Offsets, states: States
) -> tuple[_Fitted, Floats]:
    """Linearise each unit's counts about its most probable levels under a normal prior."""
    predictor = 0.5 * (offsets.mean + design.centre + first_predictor(rows, family))
    damped = Damping()
    for _ in range(MOST_STEPS):
        working = linearize(rows, family, predictor)
        variance = working.variance(design.variances) + offsets.inflated
        fitted = _Fitted.of(design, states, working.response - offsets.mean, variance)
        shrinkage = 1.0 / (1.0 + design.spread * fitted.smoother.information)
        lasting = fitted.estimate + shrinkage * (design.centre - fitted.estimate)
        step = offsets.mean + fitted.levels(lasting)[states.of_row] - predictor
        if np.abs(step).max() < TOLERANCE:
            break
        predictor += damped(step)
    # Where the rate varies from row to row, the likelihood is skewed against the family's.
    # This moves the posterior mean as the difference between their third derivatives would.
    varying = design.variances.get("variation", 0.0) * working.parts.get("variation", 0.0)
    share = divide(rows.by_unit(varying * fitted.precision**2), rows.by_unit(fitted.precision))
    skew = share * shrinkage * design.spread * family.curvature(lasting)
    return fitted._replace(estimate=fitted.estimate + skew), lasting


def _effective_counts(
    family: Family, link: Floats, slope: Floats, lasting: Floats, fitted: _Fitted
) -> Summary:
    """Return the counts whose likelihood has the rows' score and information at ``lasting``."""
    rate, information = family.rate(link), fitted.smoother.information
    score = information * (fitted.estimate - lasting) / slope
    size = information / slope**2 / family.variance(rate)
    # Events lie between 0 and the trials. Where they would not, the size gives way to the score.
    size = np.maximum(size, np.maximum(-score / rate, divide(score * family.binomial, 1.0 - rate)))
    mean = np.clip(rate + divide(score, size), 0.0, 1.0 if family.binomial else np.inf)
    return Summary(size, mean, np.full(len(size), np.nan), np.zeros(len(size)), False)


def _shared_variance(design: Design, rows: Rows, offsets: Offsets, fitted: _Fitted) -> Floats:
    """Return the variance that the effects' errors give each latest level, beyond ``offsets``."""
    if not design.errors:
        return np.zeros(rows.n_units)
    smoother, states = fitted.smoother, fitted.smoother.states
    latest = np.zeros(len(states.unit))
    latest[states.last] = 1.0
    through_lasting = divide(smoother.lasting_share[states.last], smoother.information)
    influence = fitted.precision * smoother.levels(latest, through_lasting)[states.of_row]
    matrix = design_matrix(rows.columns, [len(effects) for effects in design.effects], len(rows))
    met = summing(rows.unit, rows.n_units, influence, matrix)
    whole = np.mean((met @ np.concatenate(design.errors)) ** 2, axis=1)
    return np.maximum(whole - rows.by_unit(influence**2 * offsets.inflated), 0.0)
