"""The model, written again from its definition with NumPy and SciPy."""

import numpy as np
from scipy import stats

from shrinkage_mixture._input._summary import Summary
from shrinkage_mixture.mixture._model import CENTRE, LEVEL, SHAPE, SPREAD


def summary_of(mean, variance, n, known=False):
    mean, variance, n = (np.array(a, dtype=float) for a in np.broadcast_arrays(mean, variance, n))
    if known:
        return Summary(n, mean, variance, np.full(len(n), np.inf), known=True)
    return Summary(n, mean, np.where(n > 1, variance, np.nan), n - 1, known=False)


def variance_law(theta):
    """σ² under components whose coordinates are the last axis."""
    return np.exp(theta[..., SHAPE]), np.exp(theta[..., SHAPE] + theta[..., LEVEL])


def mean_law(theta, variance):
    """The mean and variance of μ given σ²."""
    return theta[..., CENTRE] + 0 * variance, np.exp(theta[..., SPREAD]) * variance


def log_density(theta, x, variance, n, known):
    """The density of the sample mean and the variance."""
    alpha, beta = variance_law(theta)
    if known:
        centre, spread = mean_law(theta, variance)
        of_mean = stats.norm.logpdf(x, centre, np.sqrt(spread + variance / n))
        return of_mean + stats.invgamma.logpdf(variance, alpha, scale=beta)
    df = n - 1
    noise = (2 * beta + df * variance) / (2 * alpha + df)
    scale = np.sqrt(noise * (np.exp(theta[..., SPREAD]) + 1 / n))
    of_mean = stats.t.logpdf(x, 2 * alpha + df, theta[..., CENTRE], scale)
    return of_mean + stats.f.logpdf(variance, df, 2 * alpha, scale=beta / alpha)


def by_quadrature(theta, x, variance, n, tied=True):
    """Integrate σ² out on a grid: the log density, and the posterior moments of one unit."""
    log_grid, step = np.linspace(-14, 22, 3001, retstep=True)
    grid, (alpha, beta) = np.exp(log_grid), variance_law(theta)
    centre, spread = mean_law(theta, grid if tied else 1.0)
    weight = stats.invgamma.pdf(grid, alpha, scale=beta) * grid * step
    weight *= stats.norm.pdf(x, centre, np.sqrt(spread + grid / n))
    if n > 1:
        weight *= stats.chi2.pdf(variance, n - 1, scale=grid / (n - 1))
    total = weight.sum()
    shrinkage = grid / (grid + n * spread)
    given = x + shrinkage * (centre - x)
    mean = weight @ given / total
    sd = np.sqrt(weight @ ((given - mean) ** 2 + shrinkage * spread) / total)
    return np.log(total), mean, sd, weight @ grid / total
