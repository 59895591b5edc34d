"""From the candidates' scores on unseen data to their weights."""

import numpy as np
from scipy.optimize import nnls
from scipy.special import softmax

from .._runtime import Floats
from .._sampler import Units, quantiles

# No one unit may count against a candidate by more than this, in log density.
_WORST_SCORE = 10.0
_LEAST_WEIGHT = 0.01


def by_log_score(scores: Floats, count: Floats, before: Floats) -> Floats:
    """Multiply the weights ``before`` by each candidate's predictive density of all units."""
    relative = np.maximum(scores - scores.max(axis=0), -_WORST_SCORE)
    return softmax(np.log(before) + np.einsum("cj,j->c", relative, count))


def importance(cells: Units) -> Floats:
    """Count units by their noise, to which the cost of a wrong prior is proportional."""
    noise = (cells.variance if cells.known else 1.0) / cells.n
    if not len(noise):
        return noise
    noise = np.minimum(noise, 2.0 * quantiles(noise, cells.members, [0.9])[0])
    # Scaled so that the total is the effective number of units.
    return cells.members * noise * np.sum(cells.members * noise) / np.sum(cells.members * noise**2)


def by_least_squares(errors: Floats, before: Floats, ridge: float) -> Floats:
    """Minimise the blend's squared error on the simplex, with a pull toward ``before``.

    ``errors`` is (candidates, folds, units). Their noise is measured across units, so the
    result is the posterior mode if each weight was believed to within 1/√ridge.
    """
    size, _, n_units = errors.shape
    blended = np.einsum("c,cfj->fj", before, errors)
    contrasts = errors - errors.mean(axis=0)
    curvature = np.einsum("afj,bfj->ab", contrasts, contrasts)
    gradients = np.einsum("cfj,fj->cj", contrasts, blended)
    noise = n_units * gradients.var(axis=1, ddof=1).sum()
    if not noise > 0:
        return before
    precision = np.trace(curvature) / noise
    # A quadratic in the step from `before`, as least squares. A heavy last row fixes the sum.
    values, vectors = np.linalg.eigh(precision * curvature)
    roots = np.sqrt(np.maximum(values, 0.0) + ridge)
    design = roots[:, None] * vectors.T
    target = design @ before - precision * (vectors.T @ gradients.sum(axis=1)) / roots
    heavy = 1e3 * roots.max()
    weights = nnls(np.vstack([design, np.full(size, heavy)]), np.append(target, heavy))[0]
    return weights / weights.sum()


def pruned(weights: Floats) -> Floats:
    """Drop the candidates that would cost time and change nothing."""
    weights = np.where(weights < _LEAST_WEIGHT, 0.0, weights)
    return weights / weights.sum()
