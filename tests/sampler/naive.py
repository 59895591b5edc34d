"""The model, written again from its definition with NumPy and SciPy."""

import numpy as np
from scipy import stats

from shrinkage_mixture._input._summary import Summary
from shrinkage_mixture._sampler._component import CENTRE, LEVEL, POWER, SHAPE, SLOPE, SPREAD


def summary_of(mean, variance, n, known=False):
    mean, variance, n = (np.array(a, dtype=float) for a in np.broadcast_arrays(mean, variance, n))
    if known:
        return Summary(n, mean, variance, np.full(len(n), np.inf), known=True)
    return Summary(n, mean, np.where(n > 1, variance, np.nan), n - 1, known=False)


def variance_law(theta):
    """σ² under components whose coordinates are the last axis."""
    return np.exp(theta[..., SHAPE]), np.exp(theta[..., SHAPE] + theta[..., LEVEL])


def mean_law(theta, form, variance):
    """The mean and variance of μ given σ²."""
    spread = np.exp(theta[..., SPREAD])
    if form.tied:
        return theta[..., CENTRE] + 0 * variance, spread * variance
    inside = np.clip(variance, np.exp(form.trend_low), np.exp(form.trend_high))
    power = np.where(theta[..., POWER] == 0, 1e-8, theta[..., POWER])
    spread = spread * inside ** (form.tilt * power)
    return theta[..., CENTRE] + theta[..., SLOPE] * (inside**power - 1) / power, spread


def log_density(theta, form, x, variance, n, known):
    """The density of the sample mean and the variance, wherever it has a closed form."""
    alpha, beta = variance_law(theta)
    if known:
        centre, spread = mean_law(theta, form, variance)
        of_mean = stats.norm.logpdf(x, centre, np.sqrt(spread + variance / n))
        return of_mean + stats.invgamma.logpdf(variance, alpha, scale=beta)
    assert form.tied
    df = n - 1
    noise = (2 * beta + df * variance) / (2 * alpha + df)
    scale = np.sqrt(noise * (np.exp(theta[..., SPREAD]) + 1 / n))
    of_mean = stats.t.logpdf(x, 2 * alpha + df, theta[..., CENTRE], scale)
    return of_mean + stats.f.logpdf(variance, df, 2 * alpha, scale=beta / alpha)


def by_quadrature(theta, form, x, variance, n):
    """Integrate σ² out on a grid: the log density, and the posterior moments of one unit."""
    log_grid, step = np.linspace(-14, 22, 3001, retstep=True)
    grid, (alpha, beta) = np.exp(log_grid), variance_law(theta)
    centre, spread = mean_law(theta, form, grid)
    weight = stats.invgamma.pdf(grid, alpha, scale=beta) * grid * step
    weight *= stats.norm.pdf(x, centre, np.sqrt(spread + grid / n))
    if n > 1:
        weight *= stats.chi2.pdf(variance, n - 1, scale=grid / (n - 1))
    total = weight.sum()
    pull = grid / (grid + n * spread)
    given = x + pull * (centre - x)
    mean = weight @ given / total
    sd = np.sqrt(weight @ ((given - mean) ** 2 + pull * spread) / total)
    return np.log(total), mean, sd, weight @ grid / total
