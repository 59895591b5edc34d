"""Which regressions are worth fitting, and how probable each is."""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from .._runtime import Floats
from ._design import Design, Kind, Term, basis, shared_terms
from ._encoding import Features
from ._mixed_model import Solution
from ._variances import Learned, learn_variances, log_prior, tolerant_noise

# The prior probability that no covariate helps. The other regressions share the rest equally.
_USELESS = 0.5
# With fewer units, a slope cannot be told from the spread.
_FEWEST_UNITS = 5
# Up to this many terms of single covariates join in each of this many rounds.
_MOST_JOINING, _ROUNDS = 5, 3
# The starting variances ignore what lies beyond this many typical deviations.
_WILD = 30.0
# A term is screened over these log variances, relative to that of the true values.
_SCREEN_STEP = 2.0
_SCREENED = np.arange(-12.0, 30.0, _SCREEN_STEP)
_SCREENED_CELLS = 2**21
_STRAIGHT: tuple[Kind, ...] = ("line", "rank")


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
    shared = shared_terms(*features.lines.shape)
    if len(y) < _FEWEST_UNITS or not (shared or groups):
        return [Candidate((), null, 0.0)]

    known: dict[Term | None, float] = {None: total / 2.0}

    def fit(terms: tuple[Term, ...], noise: Floats, least: Floats | None = None) -> Learned:
        start = np.array([known.get(term, total / (2.0 * len(terms))) for term in (*terms, None)])
        return learn_variances(Design(terms, features), y, noise, start, scale, least)

    def remember(terms: tuple[Term, ...], learned: Learned) -> None:
        known.update(zip((*terms, None), learned.solution.variances, strict=True))

    richest = groups + shared
    pilot = fit(richest, noise, least)
    remember(richest, pilot)
    simpler = [(*groups, term._replace(kind=kind)) for kind in _STRAIGHT for term in shared[:1]]
    simpler += [groups] if groups else []
    share = np.log((1.0 - _USELESS) / len({richest, *simpler}))
    # Choosing a term from among so many costs it this much of its log probability.
    cost = np.log(2.0 * max(len(features.lines), 1))
    chosen: tuple[Term, ...] = ()
    for _ in range(_ROUNDS if shared else 0):
        if not (joining := _standouts(pilot.solution, features, scale, cost, chosen)):
            break
        chosen += tuple(joining)
        known.update(joining.items())
        pilot = fit(richest + chosen, pilot.noise, least)
        remember(richest + chosen, pilot)
    if chosen:
        simpler += [richest, groups + chosen, simpler[0] + chosen]

    fits = {terms: fit(terms, pilot.noise) for terms in dict.fromkeys(simpler)}
    fits[richest + chosen] = pilot
    null = learn_variances(bare, y, pilot.noise, null.solution.variances, scale)
    return [Candidate((), null, null.evidence + np.log(_USELESS))] + [
        Candidate(terms, learned, learned.evidence + share - cost * len({*terms} & {*chosen}))
        for terms, learned in fits.items()
    ]


def _standouts(
    solution: Solution, features: Features, scale: float, cost: float, chosen: tuple[Term, ...]
) -> dict[Term, float]:
    """Return single covariates' terms that are worth their cost, and their variances."""
    kinds: tuple[Kind, ...] = (*_STRAIGHT, "curve")
    variances = scale * np.exp(_SCREENED)
    joint = np.array([_gains(solution, features, kind, variances) for kind in kinds])
    joint += log_prior(variances, scale)
    gains = logsumexp(joint, axis=2, b=_SCREEN_STEP)
    for term in chosen:
        gains[kinds.index(term.kind), term.features] = -np.inf
    best = np.argsort(-gains.max(axis=0), kind="stable")[:_MOST_JOINING]
    return {
        Term(kinds[k], (int(j),)): variances[joint[k, j].argmax()]
        for j, k in zip(best, gains[:, best].argmax(axis=0), strict=True)
        if gains[k, j] > cost
    }


def _gains(solution: Solution, features: Features, kind: Kind, variances: Floats) -> Floats:
    """Return the log Bayes factor for adding each feature's own term, at each variance."""
    count, size = features.lines.shape
    step, gains = max(_SCREENED_CELLS // (16 * size), 1), []
    for start in range(0, count, step):
        columns = basis(kind, features, range(start, min(start + step, count))).astype(np.float64)
        projected = solution.project(columns.reshape(-1, size).T).T.reshape(columns.shape)
        information, axes = np.linalg.eigh(columns @ projected.transpose(0, 2, 1))
        score = np.einsum("jk,jkl->jl", columns @ (solution.weight * solution.residual), axes)
        growth = 1.0 + np.maximum(information, 0.0)[..., None] * variances
        each = score[..., None] ** 2 * variances / growth - np.log(growth)
        gains.append(0.5 * each.sum(axis=1))
    return np.concatenate(gains)
