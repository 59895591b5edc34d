"""Step 1 of docs/model.md: the noise."""

from types import SimpleNamespace

import numpy as np
from scipy import optimize, special, stats

from .tools import centre_and_typical_variance, centred, robust_variance, subset, winsorised


def variance_components(parameters, s2, nu):
    """Return each component's log joint density, and its posterior shape and rate."""
    log_a, level, log_delta, logit_p, middle = parameters
    k = np.arange(-2, 3)[:, None]
    a = np.append(np.full(5, np.exp(log_a)), 0.02)[:, None]
    b = np.exp(np.vstack([log_a + level + k * np.exp(log_delta), [middle - 100]]))
    log_weight = np.vstack([stats.binom.logpmf(k + 2, 4, special.expit(logit_p)), [-4]])
    shape, rate = a + nu / 2, b + nu * s2 / 2
    log_joint = log_weight + a * np.log(b) - special.gammaln(a)
    log_joint = log_joint + special.gammaln(shape) - shape * np.log(rate)
    log_joint[5, nu == 0] = -np.inf
    return log_joint, shape, rate


def fit_variance_prior(s2, nu):
    def loss(p):
        log_prior = -(((p[0] - 2) / 1.5) ** 2 + ((p[2] + 1) / 1.2) ** 2 + p[3] ** 2) / 2
        return (
            -log_prior
            - special.logsumexp(variance_components([*p, middle], s2, nu)[0], axis=0).sum()
        )

    nu = np.minimum(nu, 6325)
    low, middle, high = np.quantile(np.log(s2), [0.1, 0.5, 0.9])
    start = [2, middle, np.log(max((high - low) / 4, 0.1)), 0]
    return *optimize.minimize(loss, start, bounds=[(0, 8)] + [(None, None)] * 3).x, middle


def moderated(prior, s2, nu):
    """Return V and D."""
    log_joint, a, b = variance_components(prior, s2, nu)
    w = special.softmax(log_joint, axis=0)
    psi = np.maximum(special.digamma(a), np.log(a) - 0.58)
    V = (w * a * b * np.exp(-2 * psi)).sum(0)
    D = np.minimum(2 * (np.log(V) - (w * (np.log(b) - psi)).sum(0)), 2.5)
    return V, D


def unobserved(prior):
    """Return V and D of a unit without degrees of freedom."""
    return np.ravel(moderated(prior, np.ones(1), np.zeros(1)))


def rough_variance(data, prior, s2, nu):
    V0, D0 = unobserved(prior)
    share = 1 / (1 + nu / 2 / (1 / D0 + 1 / 6))
    return ((1 - share) * s2 + share * V0 * np.exp(-D0 / 2)) / data.n


def first_shrinkage(data, prior, nu):
    r = rough_variance(data, prior, data.S2, nu)
    return centre_and_typical_variance(winsorised(data.x, r), r)


def expected_errors(x, r, c, t):
    """Return B, e and h."""
    B = r / (r + t)
    e = B * (x - c) / np.sqrt(r)
    return B, e, 1 / ((1 + ((x - c) ** 2 / (36 * (r + t))) ** 2) * np.sqrt(1 + e**2 / 9))


def slope(y, u, w, floor):
    k = w * u / (w @ u**2)
    b = k @ y
    return b, max(k**2 @ ((y - b * u) / np.maximum(1 - k * u, 0.1)) ** 2, k**2 @ floor)


def skewness(data, prior, c, t):
    """Return g and var g."""
    evidence = []
    if (usable := np.isfinite(data.skewness)).any():
        m, y = data.m[usable], data.skewness[usable]
        floor = 6 * (m - 2) / ((m + 1) * (m + 3))
        u = (m - 1) * (m - 2) / (m * (m + 3))
        evidence.append(slope(y, u, 1 / (floor * (1 + m / 30)), floor))
    B, e, h = expected_errors(data.x, rough_variance(data, prior, data.S2, data.df), c, t)
    m, S2, half = data.m, data.S2, np.minimum(data.df / 2, 1e12)
    y, trigamma = np.log(S2) - special.digamma(half) + np.log(half), special.polygamma(1, half)
    excess = max(y.var() - trigamma.mean(), 0)
    w = 1 / (trigamma + excess)
    u = centred(e * h / np.sqrt(m), w)
    b, variance = slope(centred(y, w), u, w, np.maximum(trigamma, excess / 100))
    variance += 0.15 * excess * (w @ np.sqrt(B * (1 - B) / m) / (w @ (B / m))) ** 2 + (b / 10) ** 2
    evidence.append((b, variance))
    g = np.sinh(steps := np.linspace(-5, 5, 801)) / 10
    log_density = -abs(g) / 2 - sum((g - b) ** 2 / (2 * s) for b, s in evidence)
    posterior = special.softmax(log_density + np.log(np.cosh(steps)))
    return posterior @ g, posterior @ g**2 - (posterior @ g) ** 2


def errors_follow_a_link(data, g):
    if np.isfinite(data.df).any() or abs(g) <= 2 or robust_variance(np.log(data.S2)) < 1.25:
        return False
    v = data.S2 / data.n
    x, u = winsorised(data.x, v), np.log(data.S2)
    residual = x - np.polyval(np.polyfit(u, x, 1, w=(v + np.median(v)) ** -0.5), u)
    return np.median(residual**2 / v) > stats.chi2.median(1)


def cleaned(data, prior, g, c, t):
    """Return s² and ν."""
    s2, nu = data.S2, 2 / (2 / data.df + 1.5 * g**2 / data.m)
    for _ in range(2):
        B, _, h = expected_errors(data.x, rough_variance(data, prior, s2, nu), c, t)
        error = g * B * h * (data.x - c) * np.sqrt(data.n / data.m)
        s2 = data.S2 * np.exp(-2 * np.arcsinh(error / (2 * np.sqrt(data.S2))))
    return s2, nu


def fit_noise(data):
    exact = SimpleNamespace(g=0.0, var_g=0.0, V=data.S2, D=0 * data.S2, G=0.0, t=0.0)
    if np.isinf(data.m).all():
        return exact
    some = subset(data, data.df > 0)
    prior = fit_variance_prior(some.S2, some.df)
    c, t = first_shrinkage(some, prior, some.df)
    g, var_g = skewness(some, prior, c, t)
    exact.G, exact.t = g**2 + var_g, t
    if errors_follow_a_link(some, g):
        return exact
    s2, nu = cleaned(some, prior, g, c, t)
    prior = fit_variance_prior(s2, nu)
    c, t = first_shrinkage(some, prior, nu)
    V, D = moderated(prior, *cleaned(data, prior, g, c, t))
    return SimpleNamespace(g=g, var_g=var_g, G=exact.G, t=t, V=V, D=D, D0=unobserved(prior)[1])
