"""Steps 2 to 4 of docs/model.md. Arrays run over components, nodes and units, in that order."""

from copy import copy
from types import SimpleNamespace

import numpy as np
from scipy import special

from .tools import centre_and_typical_variance, centred, hierarchy, order_statistic, pos, winsorised


class Nodes:
    def __init__(self, data, noise):
        V, D = noise.V, noise.D
        xi = np.array([-1.4, 0, 1.8, 4.5, 9])[:, None]
        steps = np.array([1.4, 1.6, 2.25, 3.6, 4.5])[:, None]
        A = 1 / D + 1 / 6
        d = np.minimum(2 * A + 1, np.where(data.df == 0, 4, 4 + 4 * data.m / noise.g**2))
        y = xi / np.sqrt(d / 2 + 0.5)
        omega = steps * np.exp(-np.where(np.isinf(d), xi**2, d * (y + np.expm1(-y))) / 2)
        self.omega = omega / omega.sum(0)
        self.v = V / data.n
        self.vi = self.v * np.exp(y) / self.E(np.exp(y))
        self.sigma2 = V * np.exp(xi / np.sqrt(A + 1)) / self.E(np.exp(xi / np.sqrt(A + 1)))
        L = np.log(V) - D / 2
        ends = np.quantile(L - np.sqrt(D), 0.005), np.quantile(L + np.sqrt(D), 0.995)
        self.z = np.clip(np.log(self.sigma2), *ends) - np.median(L)

    def E(self, values):
        return (self.omega * values).sum(0)

    def var(self, values):
        return self.E((values - self.E(values)) ** 2)


def fit_links(data, noise, nodes):
    """Return f at the nodes, F and the average derivative of f."""
    z, v, E = nodes.z, nodes.v, nodes.E
    size = np.log(np.where(np.isinf(data.df), data.n, data.df + 1))
    size = np.clip(size, *order_statistic(size, [0.005, 0.995])) + 0 * z
    by_variance = [(z, 1), (2 * np.expm1(z / 2), np.exp(z / 2)), (np.expm1(z), np.exp(z))]
    links = [(by_variance, 1), ([(size, 0)], 4)]
    shared = np.sqrt(v * (noise.var_g / data.m + noise.g**4 / data.m**2))
    x, f, F, t0 = winsorised(data.x, v), [0 * z, 0 * z], [0 * v, 0 * v], None
    rise = [0 * v, 0 * v]
    for _ in range(2):
        wider = v + nodes.var(sum(f))
        t = centre_and_typical_variance(x - E(sum(f)), wider)[1]
        w, t0 = 1 / (t + wider), t0 or t + order_statistic(v, 0.5) / 10
        for link, (predictors, penalty) in enumerate(links):
            if np.ptp(E(predictors[0][0])) < 1e-9:
                continue
            y, found = centred(x - E(f[1 - link]), w), []
            for predictor, derivative in predictors:
                u, U = centred(E(predictor), w), nodes.var(predictor)
                information, square = w @ u**2, np.mean(u**2)
                b = w @ (u * y) / information
                a = w @ (square / (square + U) * E(derivative) * shared)
                s2 = (max(np.sum((w * u * (y - b * u)) ** 2), information) + a**2) / information**2
                kappa = 1 / (1 + s2 * 2 * (square + U.mean()) / t0)
                exists = (np.log1p(-kappa) + kappa * b**2 / s2) / 2
                chosen = (np.log1p(-kappa) + kappa * b**2 * information) / 2
                found.append((exists, chosen, kappa * b, kappa * s2))
            exists, chosen, mean, variance = np.array(found).T
            chance = special.expit(special.logsumexp(exists, b=1 / len(found)) - penalty)
            chance = chance * special.softmax(chosen)
            terms = np.array([p - np.average(E(p), weights=w) for p, _ in predictors])
            f[link] = np.tensordot(chance * mean, terms, 1)
            rise[link] = chance * mean @ [E(derivative) for _, derivative in predictors]
            second = (chance * (mean**2 + variance)) @ (terms * nodes.omega).sum(1) ** 2
            F[link] = second - E(f[link]) ** 2
    return sum(f), sum(F), sum(rise)


def one_fit(pi, c, tau2, gamma, epsilon, c0, s02, eta=0.0):
    pi, c, tau2, beta, eta = (
        np.reshape(a, (-1, 1, 1)) for a in np.broadcast_arrays(pi, c, tau2, 0.0, eta)
    )
    return SimpleNamespace(
        pi=pi, c=c, tau2=tau2, beta=beta, eta=eta, gamma=gamma, epsilon=epsilon, c0=c0, s02=s02
    )


def outlier_density(fit, y, nodes):
    W2 = fit.s02 + nodes.v
    H = np.clip((y - fit.c0) ** 2 / (16 * nodes.vi[-1]) - 1, (fit.s02 / W2) ** 2, 1)
    return np.sqrt(W2) * H / (np.pi * (W2 + (y - fit.c0) ** 2))


def e_step(fit, y, nodes, extra=0.0):
    """Return the density, R of the components and of the outliers, and d, p and s."""
    z = nodes.z
    spread = fit.tau2 * np.exp(fit.gamma * z)
    d, p = y - fit.c - fit.beta * z, 1 / (spread + extra + nodes.vi)
    share = (1 - fit.epsilon) * special.softmax(np.log(fit.pi) + fit.eta * z, axis=0)
    R = nodes.omega * share * np.sqrt(p / (2 * np.pi)) * np.exp(-p * d**2 / 2)
    outlier = nodes.omega * fit.epsilon * outlier_density(fit, y, nodes)
    density = R.sum((0, 1)) + outlier.sum(0)
    return density, R / density, outlier / density, d, p, p * spread


def fit_normal(y, nodes, n_fits):
    """Return the fits and C."""
    v = nodes.v + nodes.var(y)
    x, grid = winsorised(nodes.E(y), v), []
    for gamma, chance in [(0, 0.7), (0.5, 0.1), (1, 0.1), (-0.7, 0.1)]:
        tau, log_posterior, c, C = hierarchy(x, v, nodes.E(np.exp(gamma * nodes.z)))
        log_posterior += np.log(chance / (1 + tau**2 / order_statistic(v, 0.5)))
        grid.append([log_posterior, tau**2, c, C, gamma + 0 * c])
    grid = np.hstack(grid)
    log_posterior, *grid = grid[:, np.argsort(np.log(grid[1]).round(9), kind="stable")]
    chosen = (
        special.softmax(log_posterior).cumsum().searchsorted((np.arange(n_fits) + 0.5) / n_fits)
    )
    tau2, c, C, gamma = np.array(grid)[:, chosen]
    c0, s02 = c.mean(), tau2.mean() + order_statistic(v, 0.5)
    return [
        one_fit(1.0, *fit, 0.001, c0, s02) for fit in zip(c, tau2, gamma, strict=True)
    ], C.mean()


def starts(normal, y, nodes, conditional):
    c0, s02, y = normal[0].c0, normal[0].s02, nodes.E(y)
    t = max(np.mean([fit.tau2 for fit in normal]), s02 / 6)
    rest = 0.5 if conditional else np.mean([fit.gamma for fit in normal]), 0.001, c0, s02
    eta = conditional * np.array([-1.5, 1.5]) / (nodes.z.std() + 0.1)
    heavy = one_fit([0.8, 0.2], c0, [0.1 * t, 4.6 * t], *rest, eta)
    apart = order_statistic(y, [0.25, 0.75]) - c0
    two = one_fit(0.5, c0 + apart * np.sqrt(0.75 * t / np.mean(apart**2)), t / 4, *rest)
    if conditional:
        return {"conditional_heavy_tailed": heavy, "conditional_clusters": two}
    tail = np.clip(2.5 / len(y), 0.005, 0.25)
    low, high = order_statistic(y, [tail, 1 - tail])
    error = np.sqrt(order_statistic(nodes.v, 0.5))
    K = int(np.clip((high - low) // (2.5 * error), 3, 20))
    step = max(high - low, error) / K
    many = one_fit(1 / K, low + step * (np.arange(K) + 0.5), (step / 3) ** 2, *rest)
    return {"heavy_tailed": heavy, "two_clusters": two, "many_clusters": many}


def fit_mixture(start, y, nodes, half, conditional):
    def total(values):
        return (R * values)[..., half].sum((1, 2), keepdims=True)

    fit, z, c0, s02 = copy(start), nodes.z, start.c0, start.s02
    Z = nodes.E(z**2).mean()
    for _ in range(14):
        _, R, outlier, d, p, s = e_step(fit, y, nodes)
        fit.pi = (total(1) + start.pi) / (total(1) + start.pi).sum()
        fit.epsilon = (outlier[:, half].sum() + 0.1) / (half.sum() + 100)
        J = total(p) + 0.1 / s02
        fit.c = fit.c + (total(p * d) + 0.1 * (c0 - fit.c) / s02) / J
        information = total(s**2) + 0.1 / (1 + s02 / fit.tau2) ** 2
        score = total(s * (p * d**2 - 1)) + total(s * p) / J
        fit.tau2 = fit.tau2 * pos(1 + score / information, 0.1 * np.sqrt(2 / information))
        if conditional:
            z_bar, ridge = total(p * z) / total(p), 10 * Z / s02
            step = total(p * (z - z_bar) * d) - ridge * fit.beta
            step /= total(p * (z - z_bar) ** 2) + ridge
            fit.beta, fit.c = fit.beta + step, fit.c - step * z_bar
            score = total(s * z * (p * d**2 - 1)).sum() / 2 + (0.5 - fit.gamma) / 0.4**2
            fit.gamma += np.clip(score / (total((s * z) ** 2).sum() / 2 + 1 / 0.4**2), -0.4, 0.4)
            m = total(z) / (total(1) + 1)
            fit.eta = m * (total(1).sum() + 1) / (np.sum(total(z**2) - m * total(z)) + Z)
            fit.pi = fit.pi * np.exp(-fit.eta * m / 2)
    return fit
