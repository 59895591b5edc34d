"""Which regressions on the covariates are worth fitting, and how probable each is."""

import numpy as np

from .._runtime import Floats
from ._encoding import Features
from ._layout import Kind, Layout, Term
from ._limits import OUTLYING, PLENTY, ROUNDS, TINY
from ._model import Variances, Working
from ._reml import Mode, fit_variances
from ._solver import Solution

# The key of the variance of the units' own deviations.
OWN = "own"


def with_noise(y: Floats, noise: Floats) -> Working:
    """Return estimates that err by a known noise, and by their units' own deviations."""
    return Working(y, noise, {OWN: np.ones(len(y))})


def downweighted(solution: Solution, noise: Floats) -> Working:
    """Raise the noise of each unit that the others predict badly, until it is no outlier."""
    (mean, variance), y = solution.held_out, solution.working.response
    needed = ((y - mean) / OUTLYING) ** 2 - variance - solution.variances[OWN]
    return with_noise(y, np.maximum(noise, needed))


def search(
    groups: Layout, y: Floats, noise: Floats, largest_scale: float, robust: bool
) -> list[tuple[tuple[Term, ...], Mode, float]]:
    """Fit models from no covariates, which comes first, to all with curves.

    Each comes with its log probability. The first has half of the prior. The richest decides which
    units are outliers, so that all are judged on the same data.
    """
    variances: Variances = {}

    def fit(terms: tuple[Term, ...], again: bool = False) -> Mode:
        first = {key: variances.get(key, scale / (len(terms) + 1)) for key in (*terms, OWN)}
        refresh = (lambda solution: downweighted(solution, noise)) if again and robust else None
        model = Layout(terms, groups.features).model
        return fit_variances(model, working, first, refresh, scale=scale)

    scale = min(1.0, largest_scale)
    working = with_noise(y, np.maximum(noise, robust * (y / OUTLYING) ** 2 - scale))
    null = fit((), again=True)
    count, scale = len(groups.features.lines), min(null.solution.variances[OWN], largest_scale)
    # With fewer than five units, a slope cannot be told from the spread.
    if len(y) < 5 or not (count or groups.terms):
        return [((), null, 0.0)]

    kinds: tuple[Kind, ...] = ("rank", "line", "square") if count else ()
    width = min(len(kinds) * len(y), PLENTY)
    ridges = tuple(Term(kind, tuple(range(count)), width) for kind in kinds)
    full = groups.terms + ridges[: PLENTY // max(min(count, width), 1)]
    models = [*((*groups.terms, ridge) for ridge in ridges[:2]), groups.terms or full, full]
    # Choosing a term from among so many costs it this much of its log probability.
    log_prior, penalty = -np.log(len(set(models))), np.log(2.0 * max(count, 1))
    chosen: tuple[Term, ...] = ()
    for remaining in reversed(range(ROUNDS + 1)):
        richest = fit(full + chosen, again=True)
        working = richest.solution.working
        variances.update(richest.solution.variances)
        if not (remaining and (best := _best_terms(richest.solution, groups.features, penalty))):
            break
        chosen += tuple(best)
        variances.update(best)
    if chosen:
        models += [groups.terms + chosen, models[1] + chosen, full + chosen]
    fits = []
    for terms in dict.fromkeys([(), *models]):
        mode = richest if terms == full + chosen else fit(terms)
        cost = penalty * len({*terms} & {*chosen}) - log_prior * bool(terms)
        fits.append((terms, mode, mode.log_evidence() - cost))
    return fits


def _best_terms(solution: Solution, features: Features, penalty: float) -> dict[Term, float]:
    """Return a few single numbers' terms that gain more than the penalty, with their variances."""
    found = []
    for j in range(len(features.lines)):
        terms = [Term(kind, (j,), PLENTY) for kind in ("line", "rank", "curve")]
        options = []
        for term in (term for term in terms if term not in solution.variances):
            rows = term.columns(features).astype(np.float64)
            information, axes = np.linalg.eigh(rows @ solution.project(rows.T))
            information = np.maximum(information, TINY)
            squares = (rows @ (solution.precision * solution.residual) @ axes) ** 2
            # Each axis gives a moment estimate of the variance, and the likeliest is taken.
            variance = np.maximum(squares - information, 0.0)[:, None] / information[:, None] ** 2
            growth = 1.0 + variance * information
            gain = 0.5 * np.sum(squares * variance / growth - np.log(growth), axis=1)
            options.append((gain.max(), term, variance[gain.argmax(), 0]))
        found += sorted(options)[-1:]
    return {term: variance for gain, term, variance in sorted(found)[-ROUNDS:] if gain > penalty}
