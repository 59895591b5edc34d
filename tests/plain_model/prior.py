"""The sections "The prior", "Exact zeros" and "Fitting".

Arrays run over (draws, components, nodes, units). Some units' data are an object with ``z`` and
``w``, the ``weight`` of each node, the ``density`` and the ``posterior`` under a component, and an
``outlier`` component.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import exprel, softmax

from .fitting import integrate

# Each shape's prior odds and typical τ/s, and whether it has clusters.
SHAPES = {
    "normal": (1.0, [0.75], False),
    "heavy_tailed": (0.3, [0.15, 1.1], False),
    "two_clusters": (0.1, [0.27] * 2, True),
    "four_clusters": (0.05, [0.27] * 4, True),
}


class Frame(NamedTuple):
    """What locates the hyperpriors. ``z`` and ``w`` are each a mean and a standard deviation."""

    c0: float
    s: float
    z: tuple
    w: tuple
    q: int
    point_null: bool = False
    rates: bool = False


def mean_and_sd(values, weights=None):
    mean = np.average(values, weights=weights)
    return mean, np.sqrt(np.average((values - mean) ** 2, weights=weights)).round(9)


def scale(distances, errors):
    """Return s, from the estimates' distances from c₀ and their squared standard errors."""
    variance = np.mean(distances**2)
    for _ in range(20):
        total = variance + errors
        excess = np.average(np.minimum(distances**2, 25 * total) - errors, weights=total**-2.0)
        variance = max(excess, 0) + 0.5 / np.mean(1 / errors)
    return np.sqrt(variance)


def hyperprior(shape, linked, frame, skewness):
    """Return the page's table."""
    _, taus, clusters = SHAPES[shape]
    s, null, size = frame.s, frame.point_null, len(taus)
    by_z, by_w = (linked / sd if sd else 0 for _, sd in (frame.z, frame.w))
    log_odds = np.log([frame.q**0.5] * null + [1 / size] * size)
    return {
        "centre": (frame.c0, (2 if frame.rates else 8 * s) * (not null)),
        "apart": (np.zeros(size), 2 * s * clusters),
        "log_tau2": (np.log((s * np.array(taus) * 3**null) ** 2), 2),
        "a": (log_odds, 1.2 * (len(log_odds) > 1)),
        "beta": (0, 2 * s * (by_z > 0 and not null)),
        "delta": (0, 0.3 * s * by_w * (not null)),
        "p": (0 if frame.rates else 0.5, 0.4 * (by_z > 0 and not null)),
        "gamma": (0, 0.35 * (by_z > 0)),
        "eta": (0 * log_odds, 2 * by_z * clusters),
        "g": skewness,
    }


def components(parameters, frame, data):
    """Return the components' weights, centres and variances, and the noise's skewness.

    Independent normal values less their mean have the law of orthonormal contrasts.
    """
    x = {name: value[:, :, None, None] for name, value in parameters.items()}
    z = np.clip(data.z - frame.z[0], -3 * frame.z[1], 3 * frame.z[1])
    w = np.clip(data.w - frame.w[0], -3 * frame.w[1], 3 * frame.w[1])
    reach = 2 * frame.z[1] or 1
    curve = z * exprel(x["p"] * z) / (reach * (exprel(x["p"] * reach) + exprel(-x["p"] * reach)))
    apart = x["apart"] - x["apart"].mean(axis=1, keepdims=True) * (not frame.point_null)
    centre = x["centre"] + apart + x["beta"] * curve + x["delta"] * w
    variance = np.exp(x["log_tau2"] + x["gamma"] * z)
    if frame.point_null:
        centre, variance = np.insert(centre, 0, 0, axis=1), np.insert(variance, 0, 1e-30, axis=1)
    return softmax(x["a"] + x["eta"] * z, axis=1), centre, variance, x["g"]


def joint(parameters, frame, data):
    """Return the joint densities of the data, a component and a node, with their arguments."""
    weight, *ordinary = components(parameters, frame, data)
    outlier = (*data.outlier(frame), 0 * ordinary[-1])
    pairs = (weight, ordinary), (1 / (1000 + 10 * frame.q), outlier)
    parts = [(odds * data.weight * data.density(*given), given) for odds, given in pairs]
    return parts, sum(part.sum(axis=(1, 2)) for part, _ in parts) + 1e-300


def fit(frame, accounts, power=1.0):
    """Return each candidate's weight, account and draws. An account is (data, g's prior, odds)."""
    found, scores = [], []
    for index, (data, skewness, odds) in enumerate(accounts):
        for shape, (shape_odds, _, _) in SHAPES.items():
            for linked in [False, True][: 1 + bool(frame.z[1] or frame.w[1])]:
                table = hyperprior(shape, linked, frame, skewness)

                def log_likelihood(parameters, power=1.0, data=data):
                    return power * np.log(joint(parameters, frame, data)[1]).sum(axis=1)

                draws, evidence = integrate(log_likelihood, table)
                if power < 1:
                    evidence = integrate(lambda x: log_likelihood(x, power), table, 200)[1]
                found.append((index, draws))
                scores.append(evidence + np.log(odds * shape_odds / 3**linked))
    return [(p, *each) for p, each in zip(softmax(scores), found, strict=True) if p > 0.002]


def posterior(candidates, frame, datasets):
    """Return a mixture, as weights and SciPy distributions, for the data under each account."""
    mixture = []
    for chance, index, draws in candidates:
        parts, total = joint(draws, frame, datasets[index])
        for part, given in parts:
            weight = chance * part / total[:, None, None] / len(total)
            mixture.append((weight, datasets[index].posterior(*given), datasets[index].z))
    return mixture


def expect(mixture, function):
    """Average a function of a part's distribution and its z over the mixture, for each unit."""
    sums = [np.sum(w * function(law, z), axis=(0, 1, 2)) for w, law, z in mixture]
    return sum(sums) / sum(w.sum(axis=(0, 1, 2)) for w, _, _ in mixture)
