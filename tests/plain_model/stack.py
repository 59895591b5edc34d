"""The standard units, and steps 5 and 6 of docs/model.md."""

from types import SimpleNamespace

import numpy as np
from scipy import special, stats

from .candidates import Nodes, e_step, fit_links, fit_mixture, fit_normal, outlier_density, starts
from .linear import lim, linear_rule
from .noise import fit_noise
from .tools import order_statistic, robust_variance


def standard_units(x, S2, n, df, known, rows):
    """Return each unit's statistics, NaN where it has too few rows, and the centre and scale."""
    centre, noisy, tied = np.median(x), S2 > 0, (S2 == 0) & (df > 0)
    scale = np.sqrt(np.median(S2[noisy]) / (1 - 2 / (9 * max(np.median(df[noisy]), 1))) ** 3)
    S2 = S2 / scale**2
    T = max(np.clip(np.min((df * S2)[noisy]) / 3, 0.03, 1), 3 * tied.sum() / np.sum(df > 0))
    S2 = np.where(tied, T / np.maximum(df, 3), np.where(df > 0, S2, 1))  # Unused where df is 0.
    m = np.where(np.isinf(df), np.inf if known else np.maximum(n, 30), df + 1)
    data = SimpleNamespace(x=(x - centre) / scale, S2=S2, n=n, df=df, m=m)
    m2 = m3 = m4 = np.full(len(x), np.nan)
    if rows is not None:
        m2, m3, m4 = (np.nanmean(((rows - x) / scale) ** k, axis=0) for k in (2, 3, 4))
    m3, m4 = np.where(m >= 3, m3, np.nan), np.where(m >= 4, m4, np.nan)
    data.skewness, data.kurtosis = m3 / m2**1.5, m4 / m2**2
    data.k3 = m**2 * m3 / ((m - 1) * (m - 2))
    data.k4 = m**2 * ((m + 1) * m4 - 3 * (m - 1) * m2**2) / ((m - 1) * (m - 2) * (m - 3))
    return data, centre, scale


def repeated_share(data):
    S2 = np.sort(data.S2[(data.df > 0) & np.isfinite(data.df)])
    return np.sum(np.diff(S2) < 1e-6 * S2[1:]) / max(len(S2), 1)


def chance_of_normal_noise(data):
    m = data.m
    third = data.skewness / np.sqrt(6 * (m - 2) / ((m + 1) * (m + 3)))
    variance = 24 * m * (m - 2) * (m - 3) / ((m + 1) ** 2 * (m + 3) * (m + 5))
    fourth = (data.kurtosis - 3 * (m - 1) / (m + 1)) / np.sqrt(variance)
    scores = [z[np.isfinite(z)] for z in (third, fourth)]
    squares = sum(len(z) * (z.mean() / max(1, z.std())) ** 2 for z in scores if len(z))
    return np.mean(m >= 4) * special.expit(7 - squares / 2 - 50 * repeated_share(data))


def density_given_the_others(fit, y, nodes, C):
    _, _, _, d, p, _ = e_step(fit, y, nodes)
    k = np.maximum(1 - C * p[0], 0.01)
    regular = stats.norm.pdf(d[0] / k, scale=(p[0] * k) ** -0.5)
    return nodes.E(regular + fit.epsilon * outlier_density(fit, y, nodes))


def merged(weight, mean, variance):
    """Return the weight, mean, scale² and df of a t for each component, over fits and nodes."""
    total = weight.sum((0, 2), keepdims=True)

    def average(values):
        return np.sum(weight * values, axis=(0, 2), keepdims=True) / total

    offset = mean - average(mean)
    second = average(offset**2 + variance)
    excess = average(offset**4 + 6 * offset**2 * variance + 3 * variance**2) / second**2 - 3
    df = np.where(excess > 6 / 196, 4 + 6 / excess, np.inf)
    return np.array([total, average(mean), second * (1 - 2 / df), df])[:, 0, :, 0]


def posterior(fits, y, extra, x, nodes, M):
    """Return a candidate's t's for μ, and its posterior mean of σ²."""
    steps = [e_step(fit, y, nodes, extra) for fit in fits]
    _, R, outlier, d, p, _ = map(np.array, zip(*steps, strict=True))
    R, outlier, B = R / len(fits) + 1e-300, outlier[:, None] / len(fits) + 1e-300, nodes.vi * p
    parts = merged(R, x - B * d, (1 - B) * nodes.vi + B**2 * M), merged(outlier, x, nodes.vi)
    at_nodes = R.sum((0, 1)) + outlier.sum((0, 1))
    return np.concatenate(parts, axis=1), np.sum(at_nodes * nodes.sigma2, axis=0)


def mean_and_std(students):
    weight, location, scale2, df = students
    mean = np.sum(weight * location, axis=0)
    return mean, np.sqrt(np.sum(weight * ((location - mean) ** 2 + scale2 / (1 - 2 / df)), axis=0))


def fit_candidates(data, noise, nodes, alpha, seed):
    """Yield each candidate's name, prior weight, scores, t's and posterior mean of σ²."""
    q, x, m, g = len(data.x), data.x, data.m, noise.g
    (f, F, rise), v = fit_links(data, noise, nodes), nodes.v
    F = F + np.maximum(0.4 * nodes.var(f) - v, 0)
    P = np.clip(1600 // q, 1, 6)
    halves = np.random.default_rng(seed).binomial(1, 0.5, (max(P, 2), q)) == 1
    halves = np.vstack([halves, ~halves])
    rho = order_statistic(np.minimum(rise**2 * noise.G / m, v) / (v + nodes.var(f)), 0.5)
    M = (0.5 + g**2) * order_statistic(v / m, 0.5) / 2 + rho * v * noise.t / (v + noise.t)
    normal, C = fit_normal(x - f, nodes, 2 * P)
    densities = np.array([density_given_the_others(fit, x - f, nodes, C) for fit in normal])
    scores = -np.log(np.mean(1 / densities, axis=0))
    yield "normal", 200 / q, scores, *posterior(normal, x - f, F + C, x, nodes, M)
    families, some = [(False, x - f, F, normal)], data.df > 0
    if alpha > 0.5 or robust_variance(np.log(data.S2[some])) > np.mean((25 + 8 * g**2) / m[some]):
        families.append((True, x + 0 * f, 0, fit_normal(x + 0 * f, nodes, 2)[0]))
    for conditional, y, F, normal in families:
        for name, start in starts(normal, y, nodes, conditional).items():
            fits = [fit_mixture(start, y, nodes, half, conditional) for half in halves]
            scores = np.log(np.mean([e_step(fit, y, nodes)[0] for fit in fits], 0, where=~halves))
            yield name, 4 if conditional else 1, scores, *posterior(fits, y, F, x, nodes, M)


def pruned(weights):
    weights = np.where(weights < 0.01, 0, weights)
    return weights / weights.sum()


def weigh(prior, scores, means, data, v, g, alpha):
    o = np.minimum(v, 2 * order_statistic(v, 0.9)) * (1 - 1 / data.m)

    def by_scores(prior, scores):
        total = np.maximum(scores - np.max(scores, axis=0), -10) @ o * o.sum() / (o @ o)
        return pruned(special.softmax(np.log(prior) + total))

    if_normal, among = by_scores(prior, scores), by_scores(prior[1:], scores[1:])
    seen = np.sum((means[0] - among @ means[1:]) ** 2 * o / v)
    explained = (0.5 + g**2 + 3 * repeated_share(data)) * np.sum(o / data.m) / seen
    normal = max(min(explained, 1 - 0.15 / (1 + g**2)), if_normal[0])
    return pruned(alpha * if_normal + (1 - alpha) * np.append(normal, (1 - normal) * among))


@np.errstate(divide="ignore", invalid="ignore")
def fit_summary(x, S2, n, df, seed, known=False, rows=None):
    """Return the posteriors in the data's units, and the candidates' weights."""
    data, centre, scale = standard_units(*np.broadcast_arrays(x, S2, n, df), known, rows)
    noise, m = fit_noise(data), data.m
    nodes = Nodes(data, noise)
    alpha = float(known) if rows is None else chance_of_normal_noise(data)
    candidates = fit_candidates(data, noise, nodes, alpha, seed)
    names, prior, scores, students, variances = zip(*candidates, strict=True)
    means, stds = np.transpose([mean_and_std(each) for each in students], (1, 0, 2))
    weights = weigh(prior, scores, means, data, nodes.v, noise.g, alpha)
    for_means = dict(zip(names, weights, strict=True))
    for_variances, var, D = dict(for_means), data.S2, None
    if np.isfinite(data.df).any():
        mean_rule, var_rule, error = linear_rule(data, rows is not None)
        a = (
            (rows is not None)
            * (1 - alpha)
            * min(5 / np.median(m), 1)
            / (1 + (noise.D0 / 1.5) ** 4)
        )
        step = lim(mean_rule - means[0], stds[0])
        students[0][1] += a * step
        students[0][2] += a * (1 - a) * step**2
        for_means.update(normal=(1 - a) * weights[0], linear=a * weights[0])
        b, limit = 1 - 0.7 * alpha, 8 * np.sqrt(noise.D / m)
        step = np.log(np.maximum(var_rule / noise.V, np.exp(-limit)))
        step = np.where(step > 0, lim(step, limit), step)
        var = (1 - b) * weights @ variances + b * noise.V * np.exp(step)
        excess = np.maximum(np.minimum(np.log1p(error), 8 / m) - noise.D, 0)
        D = noise.D + b * (0.3 / m + step**2 / 2 + excess)
        for_variances = dict(zip(names, (1 - b) * weights, strict=True), linear=b)
    for weight, each in zip(weights, students, strict=True):
        each[0] *= weight
    weight, location, scale2, df = np.concatenate(students, axis=1)
    location, scale2, var = centre + scale * location, scale**2 * scale2, scale**2 * var
    mean, std = mean_and_std((weight, location, scale2, df))
    return SimpleNamespace(
        mean=mean,
        std=std,
        cdf=lambda mu: np.sum(weight * stats.t.cdf(mu, df, location, np.sqrt(scale2)), axis=0),
        var=var,
        of_variance=None if D is None else stats.invgamma(1 / D + 7 / 6, 0, var * (1 / D + 1 / 6)),
        mean_weights=for_means,
        variance_weights=for_variances,
    )


@np.errstate(invalid="ignore")
def fit(rows, seed):
    """Fit a table with a column for each unit, in which NaN marks a missing value."""
    n, x = np.isfinite(rows).sum(0), np.nanmean(rows, axis=0)
    return fit_summary(x, np.nansum((rows - x) ** 2, axis=0) / (n - 1), n, n - 1, seed, rows=rows)
