"""The section "Means: the likelihood"."""

from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.special import gammaln, logsumexp, softmax

from .fitting import find_mode, named


class Normal(NamedTuple):
    """A normal distribution. SciPy's would spend most of the time on checking its arguments."""

    mean: np.ndarray
    variance: np.ndarray

    def stats(self):
        return self

    def widened(self, variance):
        return Normal(self.mean, self.variance + variance * (self.variance > 1e-20))

    def cdf(self, x):
        return stats.norm.cdf((x - self.mean) / np.sqrt(self.variance))


def inverse_gammas(x):
    """Return the two components' log weights, shapes and rates, as (draws, 2, 1)."""
    x, sides = {name: value[:, :, None] for name, value in x.items()}, np.array([[-0.5], [0.5]])
    shape = 0.2 + np.exp(x["shape"] + sides * x["shapes"])
    rate = shape * np.exp(x["level"] + sides * x["levels"])
    return np.log(softmax(sides * x["odds"], axis=1)), shape, rate


def fit_variances(s2, nu):
    """Return the mode of the prior of σ². Under one inverse gamma, S² has a scaled F law."""

    def log_likelihood(x):
        log_weight, shape, rate = inverse_gammas(x)
        log_density = stats.f.logpdf(s2, nu, 2 * shape, scale=rate / shape)
        return logsumexp(log_weight + log_density, axis=1).sum(axis=1)

    table = {"shape": (1.5, 1.5), "level": (np.log(np.median(s2)), 2)}
    table |= dict.fromkeys(["shapes", "levels", "odds"], (0, 1.4))
    return [x[0] for x in inverse_gammas(named(table, find_mode(log_likelihood, table)[0][None]))]


def variance_nodes(prior, s2, nu, fine=False):
    """Return values of log σ², and their posterior weights: 400, or 16 where the weight is."""
    log_weight, shape, rate = (x[:, None] for x in prior)

    def weights(z):
        before = log_weight + shape * (np.log(rate) - z) - gammaln(shape) - rate * np.exp(-z)
        return softmax(logsumexp(before, axis=0) - nu / 2 * (z + s2 * np.exp(-z)), axis=0)

    wide = np.log(s2) + np.linspace(-8, 12, 400)[:, None]
    mean = np.sum(weights(wide) * wide, axis=0)
    sd = np.sqrt(np.sum(weights(wide) * (wide - mean) ** 2, axis=0))
    z = wide if fine else mean + sd * np.linspace(-3, 6, 16)[:, None]
    return z, weights(z)


class Means:
    """Sample means and variances of m observations. With no kurtosis, the variances are known."""

    def __init__(self, x, s2, m, kurtosis=None, fitted=None):
        self.x, self.w = x, np.log(m)
        if kurtosis is None:
            self.z, self.weight, self.noise = np.log(s2)[None], np.ones((1, len(x))), s2[None] / m
            self.shift, self.explained = 0, 1e-300
            return
        t = 1 / (1 + kurtosis * (m - 1) / (2 * m))
        nu = t * (m - 1)
        self.variances = fitted.variances if fitted else fit_variances(s2, nu)
        self.z, self.weight = variance_nodes(self.variances, s2, nu)
        # The hidden factor is a standard deviation up and down at alternate nodes.
        hidden = np.sqrt(np.log(1 + kurtosis * t / (3 * m))) * (-1) ** np.arange(16)[:, None]
        self.noise = (t * np.exp(self.z + hidden) / np.cosh(hidden) + (1 - t) * s2) / m
        b = np.sqrt(nu / (nu + 0.5))
        self.shift = b * (nu + 0.5) * (np.sqrt(s2) - b * np.exp(self.z / 2)) / m
        self.explained = nu / (2 * m)
        seen = np.sum(self.weight * self.shift**2 / self.noise) / self.explained.sum()
        self.scatter = fitted.scatter if fitted else min(seen, 1)
        self.explained *= self.scatter

    def cleaned(self, g):
        g = np.sign(g) * np.minimum(np.abs(g), np.sqrt(0.75 / self.explained))
        return self.x - g * self.shift, self.noise * (1 - g**2 * self.explained)

    def density(self, centre, variance, g):
        x, noise = self.cleaned(g)
        return np.exp(-0.5 * (x - centre) ** 2 / (variance + noise)) / np.sqrt(variance + noise)

    def posterior(self, centre, variance, g):
        x, noise = self.cleaned(g)
        precision = 1 / variance + 1 / noise
        return Normal((centre / variance + x / noise) / precision, 1 / precision)

    def outlier(self, frame):
        return frame.c0, 100 * frame.s**2


def pooled(values, typical, sd):
    """Shrink the mean of some values toward a typical one. Return it and its standard error."""
    precision = 1 / sd**2 + 1 / stats.sem(values) ** 2
    return (typical / sd**2 + values.mean() / stats.sem(values) ** 2) / precision, precision**-0.5


def shape_of_rows(rows):
    """Return g's hyperprior and κ, from a table with no missing value."""
    m = len(rows)
    g, error = pooled(stats.skew(rows) * m * (m + 3) / ((m - 1) * (m - 2)), 0, 1.2)
    kurtoses = stats.kurtosis(rows, bias=False) * (m + 3) * (m + 5) / (m - 1) ** 2
    return (g, np.hypot(error, g / 5)), max(pooled(kurtoses, 1.5 * g**2 + 0.5, 1.5)[0], 1.5 * g**2)
