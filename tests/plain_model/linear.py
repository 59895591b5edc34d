"""The linear rule of step 6 of docs/model.md."""

import numpy as np

from .tools import pos, subset, winsorised


def lim(a, limit):
    return np.clip(a, -limit, limit) / (1 + (a / (3 * limit)) ** 4)


def linear_rule(data, from_rows):
    """Return the predictions of μ and σ², and the latter's squared error over (avg S²)²."""
    some = subset(data, data.df > 0)
    ordinary = winsorised(some.x, some.S2 / some.n) == some.x
    some = subset(some, ordinary & (1000 * np.quantile(some.S2, 0.9) > some.S2))
    n, df, m = some.n, some.df, some.m
    w, u = np.minimum(m, 3 * np.median(m)), len(m) / (len(m) - 1)
    w = w / w.sum()
    centre, level = w @ some.x, w @ some.S2
    dx, ds = some.x - centre, some.S2 - level

    def with_error(values):
        return np.array([w @ values, np.sqrt(w**2 @ (values - w @ values) ** 2)])

    def bounded(covariance, product):
        return np.clip(covariance, -0.96 * np.sqrt(product), 0.96 * np.sqrt(product))

    def predict(k3, k4, linked):
        var_mu = pos(*with_error(u * dx**2 - some.S2 / n))
        excess = (u * ds**2 - k4 / m - 2 * level * (level + 2 * ds) / df) / (1 + 2 / df)
        var_sigma2 = pos(*with_error(excess) * [1, 0.5])
        b, error = with_error(dx * ds - k3 / np.sqrt(n * m))
        cov = bounded(linked * b**3 / (b**2 + 4 * error**2), var_mu * var_sigma2)
        xx = var_mu + level / data.n
        ss = var_sigma2 + w @ k4 / data.m + 2 * (var_sigma2 + level**2) / np.maximum(data.df, 1e-12)
        xs = bounded(cov + w @ k3 / np.sqrt(data.n * data.m), xx * ss)
        truth = np.array([[var_mu, cov], [cov, var_sigma2]])
        gain = truth @ np.linalg.inv(np.transpose([[xx, xs], [xs, ss]]))
        mean, variance = np.einsum("qij,jq->iq", gain, [data.x - centre, data.S2 - level])
        error = np.maximum(var_sigma2 - gain[:, 1] @ truth[1], 0)
        return np.array([centre + mean, level + variance, error / level**2])

    if not from_rows:
        return predict(0 * m, 0 * m, False)
    k3, k4 = (np.nan_to_num(k, nan=np.nan_to_num(np.nanmean(k))) for k in (some.k3, some.k4))
    least = k3.mean() ** 2 / some.S2.mean()
    k4 = k4 if k4.mean() > least else least + 0 * m
    return (predict(k3, k4, True) + predict(0 * m, 0 * m, False)) / 2
