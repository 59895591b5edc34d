"""Fitting a design: the variances, then the effects, and then what each unit's own rows say."""

from dataclasses import replace

import numpy as np

from .._input import spread_out
from .._likelihoods import Family
from .._runtime import Floats, Ints, divide
from ._between import regress_between
from ._design import Design, Trend
from ._equations import Equations, Model, Solution, Variances
from ._limits import MOST_STEPS, PLENTY, TOLERANCE
from ._noise import Damping, first_predictor, linearize
from ._reduce import Evidence, Offsets, Pairs, reduce_rows
from ._reml import DRAWS, fit_variances
from ._report import caution_about_ages, caution_about_codes, caution_about_rare_levels
from ._rows import Circumstances, Rows, learn_confounders
from ._terms import confounder_term, find_periods, trend_term

# So many rows determine a few variances well enough, and their simulations fit in memory.
_MOST_ROWS = 2**17
# So many draws of the errors, or bins of the effects, give a standard deviation to about 6%.
_MOST_DRAWS = 128


def fit_design(
    rows: Rows, given: Circumstances, used: Ints, family: Family | None
) -> tuple[Design, Evidence, tuple[str, ...]]:
    """Return the design, the units' evidence under it, and any cautions."""
    rows, confounders = learn_confounders(rows, given, used)
    scaling = 0.0, 1.0, 1.0
    if family is None:
        scaling = float(rows.value.mean()), float(rows.value.std()) or 1.0, rows.weight.mean()
    design = Design(family, given.weights is not None, confounders, *scaling, {"noise": 1.0})
    rows = design.standardize(rows)
    if not confounders and rows.time is None and family is None:
        return *reduce_rows(design, rows, Offsets.none(rows)), ()

    if len(rows) <= _MOST_ROWS:  # Beyond that, the simulations' error is too small to notice.
        times = () if rows.time is None else (rows.time,)
        rows = rows.take(np.lexsort((rows.weight, *rows.columns, *times, rows.unit)))
    rng = np.random.default_rng(0)
    terms = [confounder_term(j, confounder, rows, rng) for j, confounder in enumerate(confounders)]
    periods = np.zeros(1) if rows.time is None else find_periods(rows.time)
    if rows.time is not None:
        terms.append(trend_term(periods, 2 * len(np.unique(rows.time)) <= len(rows)))
        rows = replace(rows, columns=(*rows.columns, np.searchsorted(periods, rows.time)))
    model = Model(rows, terms, periods)
    gap = _typical_gap(model)
    variances = fit_variances(_subsample(model), family, gap)
    equations, solution, residual = _solve(model, family, variances)
    design = _with_effects(design, equations, solution, _errors(equations, rng))
    if given.time is not None:
        design = replace(design, trend=_trend(equations, solution, design, periods, given))
    precision, information = equations.precision, equations.smoother.information
    between = model.between
    del model, equations, solution  # They are most of the memory.
    design, offsets = _without_own_rows(design, rows, precision, information, residual, gap)
    cautions = tuple(caution_about_codes(design, rows, precision, residual))
    del precision, residual
    design, evidence = reduce_rows(design, rows, offsets)
    cautions += (*caution_about_rare_levels(design, offsets), *caution_about_ages(design, rows))
    return *regress_between(design, rows, terms, between, evidence), cautions


def _typical_gap(model: Model) -> float:
    """Return the median time from one observation of a unit to its next, or 0 without time."""
    states = model.states
    seen = np.bincount(states.of_row, minlength=len(states.gap)) > 0
    return 0.0 if model.rows.time is None else float(np.median(states.gap[seen & states.follows]))


def _subsample(model: Model) -> Model:
    """Keep some whole units, and some of their rows if the units are few and large."""
    rows = model.rows
    if len(rows) <= _MOST_ROWS:
        return model
    chosen = np.zeros(rows.n_units, dtype=bool)
    chosen[spread_out(len(chosen), max(len(chosen) * _MOST_ROWS // len(rows), PLENTY))] = True
    kept = np.flatnonzero(chosen[rows.unit])
    rows = rows.take(kept[spread_out(len(kept), _MOST_ROWS)])
    rows = replace(rows, unit=np.cumsum(chosen)[rows.unit] - 1, n_units=int(chosen.sum()))
    return replace(model, rows=rows)


def _solve(
    model: Model, family: Family | None, variances: Variances
) -> tuple[Equations, Solution, Floats]:
    """Return the equations of all the rows, their solution and its weighted residuals."""
    predictor, damped = first_predictor(model.rows, family), Damping()
    for _ in range(MOST_STEPS):
        working = linearize(model.rows, family, predictor)
        equations = Equations(model, 1.0 / working.variance(variances), variances)
        solution = equations.solve(*equations.sums(working.response[:, None]))
        fitted = equations.predict(solution.effects[:, 0], solution.levels[:, 0])
        if family is None or np.abs(fitted - predictor).mean() < np.sqrt(TOLERANCE):
            break
        predictor = predictor + damped(fitted - predictor)
    return equations, solution, equations.precision * (working.response - fitted)


def _errors(equations: Equations, rng: np.random.Generator) -> Floats:
    """Draw the effects' errors, by estimating them from simulated responses."""
    at_once = _MOST_ROWS * DRAWS // max(len(equations.precision), len(equations.model.states.unit))
    # In a very large table, only patterns and the trend have errors that many units share.
    fewest = DRAWS if any(term.basis.size for term in equations.model.terms) else 2
    size = int(np.clip(DRAWS * at_once, fewest, _MOST_DRAWS))
    truths, sums = [], []
    for start in range(0, size, max(at_once, 1)):
        effects, response = equations.simulate(int(np.clip(at_once, 1, size - start)), rng)
        truths.append(effects)
        sums.append(equations.sums(response))
    return equations.solve(*map(np.hstack, zip(*sums, strict=True))).effects - np.hstack(truths)


def _with_effects(
    design: Design, equations: Equations, solution: Solution, errors: Floats
) -> Design:
    """Measure the effects and their errors from the table's mix, and from the latest period."""
    model, rows, total = equations.model, equations.model.rows, 0.0
    parts = model.split(np.column_stack([solution.effects, errors]))
    for term, part, codes in zip(model.terms, parts, rows.columns, strict=True):
        if term.size > 1:
            shares = np.bincount(codes, rows.weight, term.size) / rows.weight.sum()
            origin = part[-1].copy() if term.groups else shares @ part
            part -= origin
            total += origin[0]
    variances = {name: float(v) for name, v in equations.variances.items() if np.ndim(v) == 0}
    expected = (model.between @ solution.regression[:, 0])[rows.by_unit() > 0]
    return replace(
        design,
        variances=variances,
        centre=float(expected.mean() + total),
        spread=float(expected.var() + variances["lasting"]),
        effects=tuple(part[:, 0].copy() for part in parts),
        errors=tuple(part[:, 1:].astype(np.float32) for part in parts),
        effect_variances=tuple(np.full(len(p.root), p.variance) for p in equations.priors),
    )


def _trend(
    equations: Equations, solution: Solution, design: Design, periods: Floats, given: Circumstances
) -> Trend:
    """Split the periods' effects into the straight line, the walk and the last shock."""
    prior, span, variances = equations.priors[-1], np.ptp(periods), equations.variances
    line, effects = equations.model.terms[-1].basis[:, -1], solution.effects[-len(periods) :]
    regression = variances["line"] * prior.precision(line[:, None])[:, 0]
    variance = variances["line"] * max(1.0 - regression @ line, 0.0)
    variance += np.mean((regression @ (design.errors[-1] - design.errors[-1].mean(axis=0))) ** 2)
    dated = given.time is not None and given.time.kind == "time"
    slope, shock = regression @ effects[:, 0], prior.variance * prior.precision(effects)[-1, 0]
    walk = variances["walk"] / span
    return Trend(periods, dated, slope / span, variance / span**2, walk, shock, prior.variance)


def _without_own_rows(
    design: Design, rows: Rows, precision: Floats, information: Floats, residual: Floats, gap: float
) -> tuple[Design, Offsets]:
    """Give each row its effects as the other units alone estimate them.

    This is one round of Gaussian belief propagation (Weiss and Freeman, 2001), from the exact
    means. It keeps a unit's data from counting twice, through the effects of the levels it met.
    """
    variances, offsets, own_variances = design.variances, Offsets.none(rows), []
    share = divide(information, rows.by_unit(precision))
    wander = 0.0 if design.trend is None else variances["drift"] * design.renewal(gap)
    for column, effects, prior in zip(
        rows.columns, design.effects, design.effect_variances, strict=True
    ):
        if len(effects) == 1:
            offsets.mean[:] += effects * column
            own_variances.append(np.zeros(1))
            continue
        pairs = Pairs.of(rows, column, len(effects))
        told = pairs.total(precision)
        elsewhere = np.maximum(information[pairs.unit] - share[pairs.unit] * told, 0.0)
        told /= 1.0 + told * (1.0 / (1.0 / variances["lasting"] + elsewhere) + wander)
        del elsewhere
        total = np.bincount(pairs.level, told, len(effects))
        variance = 1.0 / (1.0 / prior[0] + np.maximum(total[pairs.level] - told, 0.0))
        del told
        offsets.add(pairs, effects[pairs.level] - variance * pairs.total(residual), variance)
        own_variances.append(1.0 / (1.0 / prior + total))
    design = replace(design, effect_variances=tuple(own_variances))
    if design.family is None:
        return design, offsets
    adjusted = offsets.mean - (0.0 if rows.time is None else design.effects[-1][rows.columns[-1]])
    shares, sums = (
        np.histogram(adjusted, _MOST_DRAWS, weights=rows.weight * x)[0] for x in (1, adjusted)
    )
    mix = shares[shares > 0] / shares.sum(), sums[shares > 0] / shares[shares > 0]
    return replace(design, mix=mix), offsets
