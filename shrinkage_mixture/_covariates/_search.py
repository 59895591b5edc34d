"""Which regressions are worth fitting, and how probable each is."""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from .._runtime import Floats
from ._design import Design, Kind, Term, basis
from ._encoding import Features
from ._mixed_model import Solution
from ._variances import Learned, learn_variances, log_prior, tolerant_noise

# The prior probability that no covariate helps. The other regressions share the rest equally.
_USELESS = 0.7
# With fewer units, a slope cannot be told from the spread.
_FEWEST_UNITS = 5
# Up to this many terms of single covariates join in each of this many rounds.
_MOST_JOINING, _ROUNDS = 5, 3
# The starting variances ignore what lies beyond this many typical deviations.
_WILD = 30.0
_SCREENED_CELLS = 2**21


class Candidate(NamedTuple):
    """A fitted regression, and its log probability up to a constant."""

    terms: tuple[Term, ...]
    learned: Learned
    log_weight: float


def search(
    features: Features,
    groups: tuple[Term, ...],
    y: Floats,
    noise: Floats,
    largest_scale: float,
    robust: bool,
) -> list[Candidate]:
    """Fit from no covariates, which comes first, to all with curves. y is centred, of order 1.

    The richest regression decides which units are outlying, and the others take its word, so
    that all are judged on the same data.
    """
    least = noise if robust else None
    total = min(float(np.average(np.minimum(y * y, _WILD**2), weights=1.0 / (1.0 + noise))), 1e3)
    total = min(max(total, 0.1), largest_scale)
    noise = tolerant_noise(y, total, noise) if robust else noise
    bare = Design((), features)
    null = learn_variances(bare, y, noise, np.array([total]), min(1.0, largest_scale), least)
    scale = min(null.solution.variances[-1], largest_scale)
    everything = tuple(range(len(features.lines)))
    if len(y) < _FEWEST_UNITS or not (everything or groups):
        return [Candidate((), null, 0.0)]

    known: dict[Term | None, float] = {None: total / 2.0}

    def fit(terms: tuple[Term, ...], noise: Floats, least: Floats | None = None) -> Learned:
        start = np.array([known.get(term, total / (2.0 * len(terms))) for term in (*terms, None)])
        return learn_variances(Design(terms, features), y, noise, start, scale, least)

    def remember(terms: tuple[Term, ...], learned: Learned) -> None:
        known.update(zip((*terms, None), learned.solution.variances, strict=True))

    line, rank, square = (Term(kind, everything) for kind in ("line", "rank", "square"))
    richest = (*groups, line, rank, square) if everything else groups
    pilot = fit(richest, noise, least)
    remember(richest, pilot)
    simpler = [(*groups, line), (*groups, rank), groups] if everything else []
    # Choosing a term from among so many costs it this much of its log probability.
    cost = np.log(2.0 * max(len(everything), 1))
    chosen: tuple[Term, ...] = ()
    for _ in range(_ROUNDS if everything else 0):
        if not (joining := _standouts(pilot.solution, features, scale, cost, chosen)):
            break
        chosen += joining
        pilot = fit(richest + chosen, pilot.noise, least)
        remember(richest + chosen, pilot)
    if chosen:
        simpler += [richest, groups + chosen, (*groups, line, *chosen)]

    fits = {terms: fit(terms, pilot.noise) for terms in simpler if terms}
    fits[richest + chosen] = pilot
    null = learn_variances(bare, y, pilot.noise, null.solution.variances, scale)
    share = np.log((1.0 - _USELESS) / (1 + 2 * bool(everything) + bool(everything and groups)))
    return [Candidate((), null, null.evidence + np.log(_USELESS))] + [
        Candidate(terms, learned, learned.evidence + share - cost * len({*terms} & {*chosen}))
        for terms, learned in fits.items()
    ]


def _standouts(
    solution: Solution, features: Features, scale: float, cost: float, chosen: tuple[Term, ...]
) -> tuple[Term, ...]:
    """Return the terms of single covariates that would add more evidence than they cost."""
    kinds: tuple[Kind, ...] = ("line", "rank", "curve")
    gains = np.array([_gains(solution, features, kind, scale) for kind in kinds])
    for term in chosen:
        gains[kinds.index(term.kind), term.features] = -np.inf
    best = np.argsort(-gains.max(axis=0), kind="stable")[:_MOST_JOINING]
    return tuple(
        Term(kinds[gains[:, j].argmax()], (int(j),)) for j in best if gains[:, j].max() > cost
    )


def _gains(solution: Solution, features: Features, kind: Kind, scale: float) -> Floats:
    """Return the log Bayes factor for adding each feature's own term, all else held fixed."""
    count, size = features.lines.shape
    variances = scale * np.exp(np.arange(-12.0, 7.0))
    step, gains = max(_SCREENED_CELLS // (16 * size), 1), []
    for start in range(0, count, step):
        columns = basis(kind, features, range(start, min(start + step, count))).astype(np.float64)
        projected = solution.project(columns.reshape(-1, size).T).T.reshape(columns.shape)
        information, axes = np.linalg.eigh(columns @ projected.transpose(0, 2, 1))
        score = np.einsum("jk,jkl->jl", columns @ (solution.weight * solution.residual), axes)
        growth = 1.0 + np.maximum(information, 0.0)[..., None] * variances
        each = 0.5 * np.sum(score[..., None] ** 2 * variances / growth - np.log(growth), axis=1)
        gains.append(logsumexp(each + log_prior(variances, scale), axis=1))
    return np.concatenate(gains)
