"""The variances of the mixed model, by restricted maximum likelihood under weak priors.

The steps are Newton's, with the average information (Gilmour, Thompson and Cullis, 1995). The score
of a variance is a quadratic form in the residuals less its expectation, which is found by solving
the same equations for simulated responses (Matilainen and others, 2013). Counts are linearised
anew at each step, as in penalised quasi-likelihood (Breslow and Clayton, 1993).
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import expit

from .._likelihoods import Family
from .._runtime import Floats, divide, warn
from ._equations import Equations, Model, Solution, Variances
from ._limits import LEAST, MOST_STEPS, TOLERANCE
from ._noise import Damping, Working, first_predictor, linearize
from ._rows import summing

# The simulated responses. They add the inverse of this share to the estimates' sampling variance.
DRAWS = 8
# The shape of the prior of each variance but the noise's, which is 1. It keeps variances off 0, and
# where the data cannot tell one from the noise, it is that variance's size beside the noise.
_SHAPE = 0.1
# A part that a table may well lack is as likely as not at this chi-square: two standard errors.
EVIDENCE = 4.0


def fit_variances(model: Model, family: Family | None, gap: float) -> Variances:
    """Estimate the variances. The drift's timescale exceeds ``gap``, or it would be noise."""
    rows, predictor, damped = model.rows, first_predictor(model.rows, family), Damping()
    repeated = rows.by_unit().max() > 1
    names = ["lasting", *(linearize(rows, family, predictor).parts if repeated else ())]
    for term in model.terms:
        names += [name for name in (term.name, *term.groups) if name not in ("slope", "none")]
    variances: Variances = {name: 0.5 if name == "noise" else _SHAPE for name in names}
    if rows.time is not None:
        variances |= {"drift": _SHAPE, "timescale": gap + model.states.span}
    names, previous, damping = list(variances), np.zeros(len(variances)), 1.0
    for count in range(MOST_STEPS):
        working = linearize(rows, family, predictor)
        equations = Equations(model, 1.0 / working.variance(variances), variances)
        solution, form, expected, information = _score(equations, working, names)
        fitted = equations.predict(solution.effects[:, 0], solution.levels[:, 0])
        settled = family is None or np.abs(fitted - predictor).mean() < np.sqrt(TOLERANCE)
        predictor = predictor + damped(fitted - predictor)

        # Each parameter is the logarithm of a variance, or of the timescale's excess over the gap.
        values = np.array([variances[name] - gap * (name == "timescale") for name in names])
        # A variance has a beta prime prior, whose tail is that of a half-Cauchy prior of its root.
        shape = np.array([1.0 if name == "noise" else _SHAPE for name in names])
        gradient, curvature = shape - (shape + 0.5) * values / (1.0 + values), shape
        if rows.time is not None:  # The timescale is lognormal about the span, with a σ of 2.
            gradient[-1] = 0.25 * np.log(model.states.span / values[-1])
            # Near a random walk, the log-likelihood is linear in 1 / timescale. So its curvature is
            # its gradient, which the information misses, and which balances the prior's at the end.
            curvature[-1] = 0.25 + max(-gradient[-1], 0.0)
        gradient += 0.5 * values * (form - expected)
        gradient[(values < LEAST) & (gradient < 0) & (np.array(names) != "timescale")] = 0.0
        # The average information vanishes for a variance that is far too large. With its gradient
        # added, the relative step is exact if that variance is all of the noise.
        curvature = curvature + np.maximum(-gradient, 0.0)
        hessian = np.outer(values, values) * information + np.diag(curvature)
        step = np.linalg.solve(hessian, gradient)
        if settled and count and damping * gradient @ step < _SHAPE:
            break
        damping = 0.5 * damping if gradient @ previous < -0.5 * gradient @ step else 1.0
        previous = step = damping * step
        values = values * np.clip(1.0 + step, *np.exp([-2.0, 2.0]))
        values = values + np.where(np.array(names) == "timescale", gap, 0.0)
        variances = dict(zip(names, values, strict=True)) | _patterns(equations, solution)
    else:
        warn("The variances of the adjustment or the drift did not converge, so they are rough.")
    return variances if rows.time is None else _discounted(variances, names, form, information)


def _discounted(
    variances: Variances, names: list[str], form: Floats, information: Floats
) -> Variances:
    """Multiply the variances of the drift and of the trend by the probability that each exists.

    Chance alone gives them positive estimates, which would cost a table without them much of its
    precision. What is taken away still widens the intervals. The likelihood ratio is that of random
    effects that are all equally reliable.
    """
    variances = dict(variances)
    others = [i for i, name in enumerate(names) if name in ("noise", "lasting", "variation")]
    for group in (["drift"], [name for name in names if name in ("shock", "walk", "line")]):
        log_odds = -0.5 * EVIDENCE
        for i in map(names.index, group):
            own, shared = information[i, i], information[i, others]
            own -= shared @ np.linalg.lstsq(information[np.ix_(others, others)], shared, None)[0]
            df = variances[names[i]] * form[i]
            r = np.clip(divide(2.0 * df * own, form[i] ** 2), TOLERANCE, 1.0 - TOLERANCE)
            log_odds += 0.5 * df * (1.0 / (1.0 - r) + np.log1p(-r) / r)
        for name in group:
            variances[f"unproven {name}"] = variances[name] * expit(-log_odds) ** 2
            variances[name] *= expit(log_odds)
    return variances


def _patterns(equations: Equations, solution: Solution) -> Variances:
    """Add each pattern's squared estimate to its variance, which gives its prior heavy tails."""
    model = equations.model
    scores = model.split(equations.prior_precision(solution.effects[:, :1])[:, 0])
    squares = {}
    for term, prior, score in zip(model.terms, equations.priors, scores, strict=True):
        if term.name.startswith("factor"):
            squares[f"patterns of {term.name}"] = (prior.smooth * (score @ term.basis)) ** 2
    return squares


def _score(
    equations: Equations, working: Working, names: list[str]
) -> tuple[Solution, Floats, Floats, Floats]:
    """Return the solution, the quadratic forms, their expectations and the average information."""
    # The same random numbers at every step make the score a smooth function.
    _, response = equations.simulate(DRAWS, np.random.default_rng(0))
    response = np.column_stack([working.response, response])
    solution, residual = _residual(equations, response)
    forms, variates = {}, {}
    for name, scores, product, of_row in _derivatives(equations, working, solution, residual):
        forms[name], variates[name] = np.einsum("ij,ij->j", scores, product), product[:, 0][of_row]
    form, *simulated = np.transpose([forms[name] for name in names])
    response = np.column_stack([variates[name] for name in names])
    information = 0.5 * response.T @ _residual(equations, response)[1]
    return solution, form, np.mean(simulated, axis=0), information


def _residual(equations: Equations, response: Floats) -> tuple[Solution, Floats]:
    solution = equations.solve(*equations.sums(response))
    residual = response - equations.predict(solution.effects, solution.levels)
    return solution, equations.precision[:, None] * residual


def _derivatives(
    equations: Equations, working: Working, solution: Solution, residual: Floats
) -> Iterator[tuple[str, Floats, Floats, np.ndarray | slice]]:
    """Yield, for each parameter, the weighted residuals' sums over some random effects.

    With them come their product with the derivative of those effects' covariance, and the position
    of each row's effect.
    """
    model, variances = equations.model, equations.variances
    rows, states, ones = model.rows, model.states, np.ones(len(residual))
    for name, part in working.parts.items():
        yield name, residual, part[:, None] * residual, slice(None)
    sums = summing(rows.unit, rows.n_units, ones) @ residual
    yield "lasting", sums, sums, rows.unit
    if "drift" in variances:
        timescale = variances["timescale"]
        sums = summing(states.of_row, len(states.unit), ones) @ residual
        here, near = (states.covariance(sums, timescale * (1.0 + h)) for h in (0.0, TOLERANCE))
        yield "drift", sums, here, states.of_row
        slope = variances["drift"] * (near - here) / (timescale * TOLERANCE)
        yield "timescale", sums, slope, states.of_row
    scores = model.split(equations.prior_precision(solution.effects))
    for term, sums, codes in zip(model.terms, scores, rows.columns, strict=True):
        if term.size > 1:
            yield term.name, sums, sums, codes
        for group in dict.fromkeys(term.groups):
            basis = term.basis[:, np.array(term.groups) == group]
            yield group, sums, basis @ (basis.T @ sums), codes
