"""Bayes' rule for a few parameters with a normal hyperprior, by general-purpose means.

A hyperprior maps each name to its means and one standard deviation. Parameters come in batches,
one set to a row, so that a numerical gradient is one call.
"""

import numpy as np
from scipy import optimize, stats
from scipy.special import logsumexp, softmax

STEP = 1e-4


def named(hyperprior, standard):
    """From standard normal coordinates to the parameters, each of shape (draws, length)."""
    parameters, used = {}, 0
    for name, (mean, sd) in hyperprior.items():
        size = np.size(mean) if sd else 0
        spread = sd * standard[:, used : used + size] if sd else np.zeros((len(standard), 1))
        parameters[name], used = mean + spread, used + size
    return parameters


def log_posterior(log_likelihood, hyperprior, standard):
    return log_likelihood(named(hyperprior, standard)) + stats.norm.logpdf(standard).sum(axis=1)


def find_mode(log_likelihood, hyperprior):
    """Return the best of two searches, in standard coordinates, and the Hessian there."""
    size = sum(np.size(mean) for mean, sd in hyperprior.values() if sd)

    def cost(point):
        points = np.vstack([point, point + STEP * np.eye(size)])
        values = -log_posterior(log_likelihood, hyperprior, points)
        return values[0], (values[1:] - values[0]) / STEP

    starts = 0.3 * np.random.default_rng(0).normal(size=(2, size))
    ends = [optimize.minimize(cost, x, jac=True, bounds=[(-5, 5)] * size, tol=1e-5) for x in starts]
    best = min(ends, key=lambda end: end.fun)
    hessian = np.array([cost(best.x + step)[1] - best.jac for step in STEP * np.eye(size)]) / STEP
    return best.x, hessian


def integrate(log_likelihood, hyperprior, n_draws=400, n_kept=50):
    """Return equally likely draws, and the log marginal likelihood, by sampling from a t."""
    mode, hessian = find_mode(log_likelihood, hyperprior)
    curvatures, axes = np.linalg.eigh(hessian)
    proposal = stats.multivariate_t(mode, axes / np.maximum(curvatures, 1) @ axes.T, df=8, seed=0)
    draws = proposal.rvs(n_draws)
    log_weights = log_posterior(log_likelihood, hyperprior, draws) - proposal.logpdf(draws)
    kept = np.searchsorted(softmax(log_weights).cumsum(), (np.arange(n_kept) + 0.5) / n_kept)
    return named(hyperprior, draws[kept]), logsumexp(log_weights) - np.log(n_draws)
