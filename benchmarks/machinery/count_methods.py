"""The ways to estimate rates that the study of counts compares."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

import shrinkage_mixture as sm

from .random_counts import Counts
from .sample import Floats
from .scoring import CONFIDENCE


class Task(NamedTuple):
    """What a method is given, and the truth or the held-out data that it is judged by."""

    counts: Counts
    truth: object
    seed: int
    covariate: pd.Series | None = None


class Estimates(NamedTuple):
    """Rates, and their 95% intervals."""

    mean: Floats
    low: Floats
    high: Floats


def raw(task: Task) -> Estimates:
    """The raw rates, with Jeffreys's intervals."""
    _, events, size = task.counts
    return _updated(task.counts, 0.5, 0.5 * task.counts.binomial)._replace(mean=events / size)


def one_prior(task: Task) -> Estimates:
    """Fit one beta or gamma prior by maximum likelihood, and plug it in."""
    binomial, y, n = task.counts
    pooled = y.sum() / n.sum()
    if pooled == 0 or (binomial and pooled == 1):
        return Estimates(*np.full((3, len(y)), pooled))

    def shapes(x: Floats) -> Floats:
        return np.exp([x[0], x[0] - x[1]]) * [1, (1 - pooled * binomial) / pooled]

    def loss(x: Floats) -> float:
        a, b = shapes(x)
        if binomial:
            return -np.sum(special.betaln(a + y, b + n - y) - special.betaln(a, b))
        rising = special.gammaln(a + y) - special.gammaln(a)
        return -np.sum(rising - a * np.log1p(n / b) - y * np.log(b + n))

    # The likelihood is flat where the shape is large, so start from the best of a grid.
    start = min(([log_a, 0.0] for log_a in np.arange(-2.0, 12.0)), key=loss)
    bounds = [(-6, 13), (-10, 10)]
    options = {"initial_simplex": start + np.array([[0, 0], [0.5, 0], [0, 0.1]]), "xatol": 1e-3}
    best = optimize.minimize(loss, start, method="Nelder-Mead", bounds=bounds, options=options)
    return _updated(task.counts, *shapes(best.x))


def _updated(counts: Counts, a: float, b: float) -> Estimates:
    binomial, y, n = counts
    posterior = stats.beta(a + y, b + n - y) if binomial else stats.gamma(a + y, scale=1 / (b + n))
    return Estimates(posterior.mean(), *posterior.interval(CONFIDENCE))


def transformed_stack(task: Task) -> Estimates:
    """Shrink the arcsines or square roots, and transform back."""
    binomial, _, size = task.counts
    stack = sm.StackedShrinker(unit_covariates=task.covariate, random_state=task.seed)
    stack.fit_summary(task.counts.roots(), 0.5 / np.sqrt(size))
    roots = np.maximum([stack.mean_, *stack.posterior_.of_mean.interval(CONFIDENCE)], 0.0)
    return Estimates(*(np.sin(np.minimum(roots, np.pi / 2)) if binomial else roots) ** 2)


def rate_shrinker(task: Task) -> Estimates:
    """The package's estimator."""
    fit = sm.RateShrinker(unit_covariates=task.covariate, random_state=task.seed)
    table = fit.fit_counts(task.counts.events, **task.counts.keyword).to_frame(CONFIDENCE)
    return Estimates(*table[["mean", "mean_low", "mean_high"]].to_numpy().T)


METHODS = {"raw": raw, "one_prior": one_prior, "stack": transformed_stack, "rates": rate_shrinker}
