"""The model of rates, written again with SciPy's distributions."""

import numpy as np
from scipy import special, stats


def component(alpha, link, variance):
    """The conjugate distribution with this link of its mean, and about this variance of links."""
    odds = np.exp(link)
    if alpha < 0:
        return stats.beta((1 + odds) / variance, (1 + 1 / odds) / variance)
    if alpha == 0:
        return stats.gamma(1 / variance, scale=odds * variance)
    a = (1 + alpha * odds) / variance + alpha * odds
    return stats.betaprime(a, a / (alpha * odds) + 1, scale=1 / alpha)


def likelihood(alpha, events, size, rate):
    """The probability of a count."""
    if alpha < 0:
        return stats.binom.pmf(events, size, rate)
    if alpha == 0:
        return stats.poisson.pmf(events, size * rate)
    return stats.nbinom.pmf(events, size / alpha, 1 / (1 + alpha * rate))


def grid(alpha):
    """Rates, and the weights that integrate over them."""
    links, step = np.linspace(-25, 12, 20_001, retstep=True)
    rate = special.expit(links) if alpha < 0 else np.exp(links)
    return rate, step * rate * (1 - rate * (alpha < 0))
