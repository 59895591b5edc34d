"""Which mixed models are worth fitting, and how probable each is."""

import numpy as np

from .._runtime import Floats
from ._constants import MOST_COLUMNS, OUTLYING, ROUNDS, TINY
from ._design import Design, Kind, Term
from ._mixed_model import Solution, fit_variances


def search(
    groups: Design, y: Floats, noise: Floats, largest_scale: float, robust: bool
) -> list[tuple[Solution, float]]:
    """Fit models from no covariates, which comes first, to all with curves.

    Each comes with its log probability. The first has half of the prior. The richest decides which
    units are outliers, so that all are judged on the same data.
    """
    variances: dict[Term | None, float] = {}

    def fit(terms: tuple[Term, ...], again: bool = False) -> tuple[Solution, float]:
        first = np.array([variances.get(term, scale / (len(terms) + 1)) for term in (*terms, None)])
        start = Solution(Design(terms, groups.features), y, working_noise, first)
        return fit_variances(start, scale, noise if again and robust else None)

    scale = min(1.0, largest_scale)
    working_noise = np.maximum(noise, (y / OUTLYING) ** 2 - scale) if robust else noise
    null, evidence = fit((), again=True)
    count, scale = len(groups.features.lines), min(null.variances[-1], largest_scale)
    # With fewer than five units, a slope cannot be told from the spread.
    if len(y) < 5 or not (count or groups.terms):
        return [(null, evidence)]

    kinds: tuple[Kind, ...] = ("rank", "line", "square") if count else ()
    width = min(len(kinds) * len(y), MOST_COLUMNS)
    ridges = tuple(Term(kind, tuple(range(count)), width) for kind in kinds)
    full = groups.terms + ridges[: MOST_COLUMNS // max(min(count, width), 1)]
    models = [*((*groups.terms, ridge) for ridge in ridges[:2]), groups.terms or full, full]
    # Choosing a term from among so many costs it this much of its log probability.
    log_prior, penalty = -np.log(len(set(models))), np.log(2.0 * max(count, 1))
    chosen: tuple[Term, ...] = ()
    for remaining in reversed(range(ROUNDS + 1)):
        richest, evidence = fit(full + chosen, again=True)
        working_noise = richest.noise
        variances.update(zip((*full, *chosen, None), richest.variances, strict=True))
        if not (remaining and (best := _best_terms(richest, penalty))):
            break
        chosen += tuple(best)
        variances.update(best.items())
    if chosen:
        models += [groups.terms + chosen, models[1] + chosen, full + chosen]
    fits = [fit(())]
    for terms in dict.fromkeys(models):
        solution, own = (richest, evidence) if terms == full + chosen else fit(terms)
        fits.append((solution, own + log_prior - penalty * len({*terms} & {*chosen})))
    return fits


def _best_terms(solution: Solution, penalty: float) -> dict[Term, float]:
    """Return a few single numbers' terms that gain more than the penalty, with their variances."""
    features, found = solution.design.features, []
    for j in range(len(features.lines)):
        terms = [Term(kind, (j,), MOST_COLUMNS) for kind in ("line", "rank", "curve")]
        options = []
        for term in (term for term in terms if term not in solution.design.terms):
            rows = term.columns(features).astype(np.float64)
            information, axes = np.linalg.eigh(rows @ solution.project(rows.T))
            information = np.maximum(information, TINY)
            squares = (rows @ (solution.weight * solution.residual) @ axes) ** 2
            # Each axis gives a moment estimate of the variance, and the likeliest is taken.
            variance = np.maximum(squares - information, 0.0)[:, None] / information[:, None] ** 2
            growth = 1.0 + variance * information
            gain = 0.5 * np.sum(squares * variance / growth - np.log(growth), axis=1)
            options.append((gain.max(), term, variance[gain.argmax(), 0]))
        found += sorted(options)[-1:]
    return {term: variance for gain, term, variance in sorted(found)[-ROUNDS:] if gain > penalty}
