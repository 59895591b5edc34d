"""From a table of likelihoods to the weights of a mixture's components, and their uncertainty.

A table has a row for each component and a column for each unit, or bin of units. Each prior is
fitted to several random halves of the units at once. The fits differ about as much as fits to new
data would, so their average carries the prior's uncertainty (subagging: Bühlmann and Yu, 2002).
Each unit is also left out of half of the fits, which gives its held-out score.
"""

import numpy as np
from numpy.random import Generator
from scipy.special import softmax

from .._runtime import Floats

# No one unit counts against a candidate by more than this, in log density.
_WORST_SCORE = 10.0
# A candidate with less weight would cost time and change nothing.
_LEAST_WEIGHT = 0.01


def half_samples(counts: Floats, pairs: int, rng: Generator) -> Floats:
    """Return (2·pairs, bins) counts of units. Each row and its partner add up to ``counts``."""
    first = rng.binomial(counts.astype(np.int64), 0.5, (pairs, len(counts))).astype(np.float64)
    return np.vstack([first, counts - first])


def likelihood_table(log_likelihood: Floats) -> tuple[Floats, Floats]:
    """Return the likelihoods over each unit's largest, and the logarithm of that largest."""
    largest = log_likelihood.max(axis=0)
    return np.exp(log_likelihood - largest), largest


def fit_weights(table: Floats, halves: Floats, start: Floats, prior: Floats, steps: int) -> Floats:
    """Return (halves, components) weights, after some steps of EM from ``start``.

    ``prior`` holds the pseudo-counts of the components. Stopping early also keeps the weights near
    the start, in the directions about which the data say little.
    """
    weights = np.tile(start / start.sum(), (len(halves), 1))
    for _ in range(steps):
        weights = weights * ((halves / (weights @ table + 1e-300)) @ table.T) + prior
        weights /= weights.sum(axis=1, keepdims=True)
    return weights


def held_out_scores(density: Floats, halves: Floats) -> Floats:
    """Return each bin's log density, averaged over the fits as far as they left its units out.

    ``density`` has a row for each half: the density of every bin under that half's fit.
    """
    left_out = np.roll(halves, len(halves) // 2, axis=0)
    return np.log(np.sum(left_out * density, axis=0) / left_out.sum(axis=0) + 1e-300)


def candidate_weights(scores: Floats, importance: Floats, log_prior: Floats) -> Floats:
    """Weigh candidates by their (candidates, bins) held-out scores, times each bin's importance."""
    relative = np.maximum(scores - scores.max(axis=0), -_WORST_SCORE)
    return pruned(softmax(log_prior + relative @ importance))


def pruned(weights: Floats) -> Floats:
    """Set negligible weights of candidates to 0."""
    weights = np.where(weights < _LEAST_WEIGHT, 0.0, weights)
    return weights / weights.sum()


def posterior_weights(table: Floats, weights: Floats) -> Floats:
    """Return (components, units) posterior weights, averaged over the rows of prior ``weights``."""
    posterior = table * (weights.T @ (1.0 / (weights @ table + 1e-300)))
    return posterior / posterior.sum(axis=0)
