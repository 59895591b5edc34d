"""The small tools of docs/model.md."""

from types import SimpleNamespace

import numpy as np
from scipy import special


def order_statistic(values, p):
    return np.quantile(values, p, method="inverted_cdf")


def subset(data, mask):
    return SimpleNamespace(**{name: values[mask] for name, values in vars(data).items()})


def centred(values, weights):
    return values - np.average(values, weights=weights)


def winsorised(x, v):
    low, middle, high = np.quantile(x, [0.1, 0.5, 0.9], method="nearest")
    limit = 12 * np.sqrt(((high - low) / 2.56) ** 2 + np.maximum(v, np.median(v)))
    return np.clip(x, middle - limit, middle + limit)


def robust_variance(values):
    return (np.ptp(np.quantile(values, [0.25, 0.75])) / 1.349) ** 2


def pos(a, s):
    return a + s * np.exp(-((a / s) ** 2) / 2 - special.log_ndtr(a / s)) / np.sqrt(2 * np.pi)


def hierarchy(x, v, phi=1.0):
    """Return the grid of tau, its log posterior, and the centre's mean and variance given tau."""
    scale = 2 * np.sqrt(x.var() + np.median(v))
    ends = 0.1 / np.sqrt(np.sum(1 / v)), 10 * scale
    for _ in range(3):
        tau = np.geomspace(*ends, 16)
        ratio, w = tau[1] / tau[0], 1 / (tau[:, None] ** 2 * phi + v)
        C = 1 / w.sum(1)
        c = C * (w @ x)
        log_likelihood = (np.log(C) + np.sum(np.log(w) - w * (x - c[:, None]) ** 2, axis=1)) / 2
        log_posterior = log_likelihood + np.log(tau * np.log(ratio) / (1 + (tau / scale) ** 2))
        likely = tau[log_posterior > log_posterior.max() - 6]
        if len(likely) > 5:
            break
        ends = likely[0] / ratio, likely[-1] * ratio
    return tau, log_posterior, c, C


def centre_and_typical_variance(x, v):
    tau, log_posterior, c, _ = hierarchy(x, v)
    posterior = special.softmax(log_posterior)
    return posterior @ c, (posterior @ tau) ** 2
