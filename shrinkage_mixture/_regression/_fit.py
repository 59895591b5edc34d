"""Fitting a design: the variances, and then the effects."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from .._input import spread_out
from .._runtime import Floats
from ..posterior import Family
from ._cautions import caution_about_columns
from ._columns import refuse_column
from ._confounders import learn_confounder
from ._design import Design, Trend
from ._limits import EVIDENCE, NEGLIGIBLE, PLENTY, TINY, iterate
from ._model import DRIFT, Variances
from ._noise import CountNoise, MeasurementNoise
from ._reml import fit_variances, has_settled
from ._rows import Conditions, Rows
from ._solver import Solution
from ._terms import Terms, find_periods

# So many rows determine a few variances well enough. Those of time need four times as many. A
# quarter must do in a table of more than so many columns, since a step costs their square.
_MOST_ROWS, _WIDE = 2**15, 100
# The shape of the prior of most variances. It keeps them off 0, and where the data cannot tell one
# from the noise, it is that variance's size beside the noise.
_SHAPE = 0.1
# The variances that are not learned. A slope's is flat but proper, so that it stays finite.
_FIXED = {"slope": 1.0 / NEGLIGIBLE, "absent": TINY}
# The offsets of counts are summed up in so many bins.
_BINS = 128


def learn_design(rows: Rows, given: Conditions, family: Family | None) -> tuple[Design, Rows]:
    """Return a design that has no effects yet, and the rows with their columns, on its scale."""
    if not len(rows):
        raise ValueError("No unit has any observation: every row is missing, or has no weight.")
    read = [learn_confounder(c, rows.used, rows.mass, rows.count) for c in given.adjust_for.given]
    confounders, columns = tuple(c for c, _ in read), [values for _, values in read]
    named = [c.column for c in given.adjust_for.given] + [given.time]
    for column, values in zip(named, [*columns, rows.time], strict=True):
        if column is not None and not rows.differs_within_unit(np.asarray(values)).any():
            refuse_column(column, "is constant within every unit. Pass it as unit_covariates.")
    if rows.time is not None:
        columns.append(np.searchsorted(find_periods(rows.time), rows.time))
    location, weight = (np.average(x, weights=rows.count) for x in (rows.value, rows.weight))
    scale = np.sqrt(np.average((rows.value - location) ** 2, weights=rows.count)) or 1.0
    scaling: tuple[Any, Any, Any] = (0.0, 1.0, 1.0) if family else (location, scale, weight)
    design = Design(family, given.weights is not None, confounders, *scaling, variances={})
    return design, design.standardize(replace(rows, columns=tuple(columns)))


def fit_effects(
    design: Design, rows: Rows, given: Conditions
) -> tuple[Design, dict[int, Any], tuple[str, ...]]:
    """Return the whole design, each factor's offsets, and cautions.

    A factor's offsets are its pairs of a unit and a level, with the mean and the variance of the
    level's effect as the other units alone estimate it. So no unit's data count twice.
    """
    terms, (sample, units) = Terms(rows, design.confounders), _subsample(rows)
    kind: Any = partial(CountNoise, family=design.family) if design.family else MeasurementNoise
    model, noise = terms.model(sample, units), kind(sample)
    variances, priors = _variances(model, noise), noise.priors
    if sample is not rows:
        gap, model, noise = model.gap, terms.model(rows), kind(rows)
        model.gap = gap
    fit = Solution(model, noise.working(), variances)
    for _ in iterate("The rows' rates") if design.family else ():
        if has_settled(fit, working := noise.refresh(fit)):
            break
        fit = Solution(model, working, variances, fit)

    trend = None if given.time is None else Trend(fit, terms.periods, given.time)
    design = _with_effects(replace(design, noise_models=priors, trend=trend), rows, terms, fit)
    weighted, factors = fit.precision * fit.residual, {}
    for j, pairs, variance in zip(terms.groupings, model.pairs, fit.beliefs.left_out, strict=True):
        mean = design.effects[j][pairs.level] - variance * pairs.total(weighted)
        factors[j] = pairs, mean, variance
    cautions = tuple(caution_about_columns(design, rows, fit.precision, weighted, terms.hidden))
    if design.family is not None and design.confounders:
        design = _with_mix(design, design.family, rows, fit.working.response - fit.residual)
    return design, factors, cautions


def _subsample(rows: Rows) -> tuple[Rows, Any]:
    """Keep some whole units, and some of their rows if the units are few and large."""
    most = _MOST_ROWS * (1 if rows.time is None else 4) // (4 if len(rows.columns) > _WIDE else 1)
    if len(rows) <= most:
        return rows, slice(None)
    chosen = np.zeros(rows.n_units, dtype=bool)
    chosen[spread_out(len(chosen), max(len(chosen) * most // len(rows), PLENTY))] = True
    kept = np.flatnonzero(chosen[rows.unit])
    rows = rows.take(kept[spread_out(len(kept), most)])
    return replace(rows, unit=np.cumsum(chosen)[rows.unit] - 1, n_units=int(chosen.sum())), chosen


def _variances(model: Any, noise: CountNoise | MeasurementNoise) -> Variances:
    """Estimate the variances, and discount those of the parts that a table may well lack.

    Chance alone gives those positive estimates, which would cost a table without them much of its
    precision. So each is multiplied by the probability that it exists. What is taken away still
    widens the intervals.
    """
    rows, working = noise.rows, noise.working()
    keys = [*(grouping.key for grouping in model.groupings), *model.keys]
    keys += [*working.parts] * bool(rows.by_unit(rows.count).max() > 1)
    follows = isinstance(noise, MeasurementNoise) and rows.known is None
    keys += ["drift", "timescale", *["coupling", "scaled"] * follows] * (rows.time is not None)
    start = {key: _shape_of(key, len(model.pairs)) for key in keys if key and key not in _FIXED}
    shapes, fixed = np.array([*start.values()]), _FIXED | {"noise": 1.0}
    fit, ratios = fit_variances(model, working, start, noise.refresh, shapes, **fixed)
    variances, optional = dict(fit.variances), [["drift"], ["shock", "walk", "line"], ["between"]]
    drift, lasting, scaled = (variances.get(key, 0.0) for key in ("drift", "lasting", "scaled"))
    # A drift that dwarfs the lasting differences is unlikely at the outset.
    ratios["drift"] = ratios.get("drift", 0.0) - np.log1p(drift / (lasting + scaled))
    for group in optional + [["variation"]] * isinstance(noise, MeasurementNoise):
        log_odds = sum(ratios.get(key, 0.0) for key in group) - 0.5 * EVIDENCE
        for key in set(group) & set(start):
            variances[f"unproven {key}"] = variances[key] * expit(-log_odds) ** 2
            variances[key] *= expit(log_odds)
    return variances


def _shape_of(key: str, factors: int) -> float:
    """Return the shape of a variance's prior. What the data hardly reveal must stay uncertain.

    The factors share theirs, so that many needless ones add up to no more than one.
    """
    wide = key.startswith(("patterns", "between ")) or key in DRIFT[1:]
    return 1.0 if key == "noise" else (0.5 if wide else _SHAPE) / (factors if " " in key else 1)


def _with_effects(design: Design, rows: Rows, terms: Terms, fit: Solution) -> Design:
    """Measure the effects and their errors from the table's mix, and from the latest period."""
    model, total, errors = fit.model, 0.0, fit.root
    if unproven := fit.variances.get("unproven between"):  # This is the bias that it would cause.
        doubted = errors[[key == "between" for key in model.keys]] / fit.variances["between"]
        errors = np.hstack([errors, errors @ doubted.T * unproven**0.5])
    errors = errors * errors.shape[1] ** 0.5
    # Column 0 holds a mean, and the others its errors.
    slopes, between, *smooth = model.by_basis(np.column_stack([fit.mean, errors]))
    levels = model.by_grouping(np.column_stack([fit.effects, -fit.slopes @ errors]))
    parts = dict(zip(terms.numbers, (terms.to_slopes @ slopes)[:, None], strict=True))
    own = dict(zip(terms.groupings, model.by_grouping(fit.effect_variances)[1:], strict=True))
    # Rates are standardised to the table's events, so a level that has none adds no error.
    masses = rows.mass, rows.mass if design.family is None else fit.precision
    for k, (j, (_, size, basis)) in enumerate(terms.groupings.items()):
        part = levels[k + 1] + basis.vectors @ smooth[k]
        origin, of_errors = (np.bincount(rows.columns[j], m, size) @ part / m.sum() for m in masses)
        origin = part[-1] if j == len(design.confounders) else np.append(origin[0], of_errors[1:])
        parts[j], total = part - origin, total + origin[0]
    variances = fit.variances | {"timescale": model.drift(fit.variances)[1]}
    variation = variances.get("variation", 0.0) * (design.family is None)
    expected = (terms.between.vectors @ between[:, 0])[rows.by_unit() > 0]
    # A weak prediction gains less than it costs by blurring the shape of the prior.
    keys, maps = np.array(terms.between.keys), sorted(terms.to_effects.items())
    met = tuple(matrix @ between[keys == key, 0] for _, (key, matrix) in maps)
    return replace(
        design,
        between=met if expected.var() > 0.5 * variances["lasting"] else None,
        variances=variances | {"noise": variances["noise"] + variation},
        own_variation=variation / (variances["noise"] + variation),
        coupling=1.0 - 1.0 / (1.0 + variances.get("coupling", 0.0)),
        centre=float(expected.mean() + total),
        spread=float(expected.var() + variances["lasting"] + variances.get("scaled", 0.0)),
        effects=tuple(parts[j][:, 0].copy() for j in sorted(parts)),
        errors=tuple(parts[j][:, 1:].astype(np.float32) for j in sorted(parts)),
        effect_variances=tuple(own.get(j, np.zeros(1)) for j in sorted(parts)),
    )


def _with_mix(design: Design, family: Family, rows: Rows, fitted: Floats) -> Design:
    """Standardise indirectly: shift the table's offsets until the units pool to its rate.

    Without the shift, one extreme row of a skewed column would set every unit's rate.
    """

    def binned(values: Floats) -> tuple[Floats, Floats]:
        bins = (_BINS * (values - values.min()) / (np.ptp(values) or 1.0)).astype(np.int64)
        shares, sums = (np.bincount(bins, rows.mass * x) for x in (1.0, values))
        return shares[shares > 0] / shares.sum(), sums[shares > 0] / shares[shares > 0]

    offsets = rows.total_effect(design.effects[: len(design.confounders)])
    (shares, values), (mass, levels) = binned(offsets), binned(fitted - offsets)
    rate, links = family.rate, levels[:, None] + values
    pooled: Any = np.average(rate(fitted), weights=rows.mass)
    ends = family.link(pooled) - [links.max() + 1.0, links.min() - 1.0]
    with np.errstate(over="ignore"):
        shift = brentq(lambda s: np.tanh(mass @ rate(links + s) @ shares / pooled - 1.0), *ends)
    return replace(design, mix=(shares, values + shift))
