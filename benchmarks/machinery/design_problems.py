"""Random long tables with confounders or drift, whose true means are known."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.optimize import brentq
from scipy.special import expit

from .sample import Floats

MATCHINGS = ("sorted", "chain", "blocks", "seen once", "number")
SHAPES = ("normal", "heavy-tailed", "clustered")


class Problem(NamedTuple):
    """Rows with their expectations and keywords, and each unit's truth now and later."""

    value: Floats
    expected: Floats
    unit: Any
    keywords: dict[str, Any]
    truth: Floats
    later: tuple[float, Floats] | None = None


def log_uniform(rng: Generator, low: float, high: float) -> float:
    """Draw a number evenly in the logarithm."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def means(shape: str, size: int, rng: Generator) -> Floats:
    """Draw true means with a variance of about 1."""
    if shape == "clustered":
        return rng.choice([-1.0, 1.0], size) + 0.1 * rng.normal(size=size)
    return rng.standard_t(2.5, size) / 2 if shape == "heavy-tailed" else rng.normal(size=size)


def _standard(values: Floats) -> Floats:
    return (values - values.mean()) / values.std()


def _mixed(values: Floats, correlation: float, rng: Generator) -> Floats:
    return correlation * values + np.sqrt(1 - correlation**2) * rng.normal(size=len(values))


def _levels(matching: str, place: Floats, settings: Generator, rng: Generator) -> Any:
    """Give each row a level, from the rank of its unit between 0 and 1. They are in order."""
    size = len(place)
    n_levels = max(int(size / log_uniform(settings, 5, 100)), 8)
    if matching == "blocks":
        n_blocks, bridges = settings.integers(2, 7), log_uniform(settings, 2, 20)
        block = np.floor(place * n_blocks)
        stray = rng.choice(size, int(bridges * n_blocks), replace=False)
        block[stray] = rng.integers(n_blocks, size=len(stray))
        return ((block + rng.random(size)) * max(n_levels // n_blocks, 2)).astype(int)
    width = log_uniform(settings, 0.03, 0.1) if matching == "chain" else settings.uniform(0.1, 0.6)
    rank = np.argsort(np.argsort(place + width * rng.normal(size=size))) / size
    if matching == "seen once":
        return np.cumsum(rng.random(size) < settings.uniform(0.65, 0.9))[(rank * size).astype(int)]
    return (rank * n_levels).astype(int)


def confounded(matching: str, seed: int, replication: int = 0, strength: float = 1.0) -> Problem:
    """Draw a table in which what units meet is correlated with their means, times ``strength``."""
    settings = np.random.default_rng([seed, MATCHINGS.index(matching)])
    rng = np.random.default_rng([seed, MATCHINGS.index(matching), replication, 1])
    n_units, rows = int(log_uniform(settings, 100, 600)), log_uniform(settings, 4, 30)
    truth = means(settings.choice(SHAPES), n_units, rng)
    count = 1 + rng.poisson((rows - 1) * rng.gamma(3, 1 / 3, n_units))
    unit = np.repeat(np.arange(n_units), count)
    spread, effect_size = (log_uniform(settings, 0.3, 1.5) for _ in range(2))
    correlation = strength * settings.choice([-1, 1]) * settings.uniform(0.3, 0.95)
    noise = np.exp(settings.uniform(0, 0.4) * rng.normal(size=n_units))
    position = _mixed(_standard(truth), strength * settings.uniform(0.7, 1), rng)
    if matching == "number":
        column = position[unit] * log_uniform(settings, 0.3, 3) + rng.normal(size=len(unit))
        effect = correlation * effect_size * column
    else:
        place = np.argsort(np.argsort(position)) / n_units
        level = _levels(matching, place[unit], settings, rng)
        effect = _mixed(_standard(np.arange(level.max() + 1.0)), correlation, rng)[level]
        column, effect = pd.Categorical(level), effect_size * effect
    expected = spread * truth[unit] + effect
    value = expected + noise[unit] * rng.normal(size=len(unit))
    return Problem(value, expected, unit, {"adjust_for": column}, spread * truth + effect.mean())


def drifting(seed: int, replication: int = 0, drift: bool = True) -> Problem:
    """Draw a panel with gaps, whose units wander or revert, under a shared trend."""
    settings, rng = np.random.default_rng([seed, 9]), np.random.default_rng([seed, 9, replication])
    n_units, n_times = int(log_uniform(settings, 50, 600)), int(log_uniform(settings, 4, 40))
    time = np.cumsum(settings.gamma(*[(50, 1 / 50), (1, 1)][settings.integers(2)], n_times + 3))
    step, timescale = log_uniform(settings, 0.1, 0.7), log_uniform(settings, 2, 200)
    kept = np.exp(-np.diff(time) / timescale)
    stationary = step * np.sqrt(timescale / 2)
    path = [min(stationary, 1.0) * rng.normal(size=n_units)]
    for correlation in kept:
        new = stationary * np.sqrt(1 - correlation**2) * rng.normal(size=n_units)
        path.append(correlation * path[-1] + new)
    walk = np.cumsum(np.sqrt(np.diff(time, prepend=0)) * rng.normal(size=len(time)))
    trend = settings.choice([0, 0.1]) * walk + settings.choice([0, 0.05]) * time
    level = log_uniform(settings, 0.3, 1.5) * means(settings.choice(SHAPES), n_units, rng)
    level = level + drift * (np.array(path) + trend[:, None])
    count = rng.poisson(log_uniform(settings, 0.6, 3), (n_times, n_units))
    if settings.random() < 0.5:  # Some units appear late, and some stop early.
        first, last = np.sort(rng.uniform(-n_times, 2 * n_times, (2, n_units)), axis=0)
        count *= (np.arange(n_times)[:, None] >= np.minimum(first, n_times - 2)) & (
            np.arange(n_times)[:, None] <= np.maximum(last, 1)
        )
    count[rng.integers(n_times, size=n_units), np.arange(n_units)] += count.sum(axis=0) == 0
    moment, unit = np.divmod(np.repeat(np.arange(count.size), count.ravel()), n_units)
    noise = np.exp(settings.uniform(0, 0.4) * rng.normal(size=n_units))
    value = level[moment, unit] + noise[unit] * rng.normal(size=len(unit))
    ahead = n_times + settings.integers(3)
    later = time[ahead], level[ahead]
    return Problem(
        value, level[moment, unit], unit, {"time": time[moment]}, level[moment.max()], later
    )


def as_counts(problem: Problem, seed: int) -> tuple[Floats, dict[str, Any], Problem]:
    """Turn a problem's expected values into links of rates, and draw overdispersed counts.

    It returns the events, the keyword of their size, and the problem with its true rates.
    """
    rng = np.random.default_rng([seed, 7])
    binomial, base = rng.random() < 0.5, rng.uniform(-4, -1)
    rate, scale = (expit if binomial else np.exp), 0.4 / max(problem.expected.std(), 1)
    mean = rate(base + scale * problem.expected)
    size = np.ceil(log_uniform(rng, 0.5, 20) / mean.mean() * rng.gamma(4, 0.25, len(mean)))
    variation = rng.choice([1e-6, 0.05, 0.3])
    if binomial:
        events = rng.binomial(size.astype(int), rng.beta(1 / variation, (1 / mean - 1) / variation))
    else:
        events = rng.poisson(size * mean * rng.gamma(1 / variation, variation, len(mean)))
    met = np.zeros(1) if problem.later else problem.expected - problem.truth[problem.unit]
    shares, edges = np.histogram(met, 200, weights=None if problem.later else size)
    mix = 0.0 * edges[1:] if problem.later else (edges[1:] + edges[:-1]) / 2

    def standardized(level: Floats, shift: float = 0.0) -> Floats:
        return rate(base + shift + scale * (level[:, None] + mix)) @ shares / shares.sum()

    def surplus(shift: float) -> float:
        return size @ (standardized(problem.truth, shift)[problem.unit] - mean)

    # Adjusted rates are standardised indirectly, so that they pool to the table's.
    shift = 0.0 if problem.later else brentq(surplus, -3, 3)
    later = problem.later and (problem.later[0], standardized(problem.later[1]))
    rates = problem._replace(truth=standardized(problem.truth, shift), later=later)
    return events, {"trials" if binomial else "exposure": size}, rates
