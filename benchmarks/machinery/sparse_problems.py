"""Random problems in which some means are exactly 0 and the rest lie around it.

The first six families follow those of Stephens (2017), "False discovery rates: a new deal".
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from .sample import Floats, Sample

Effects = Callable[[Generator, int], Floats]


def _normals(weights: list[float], means: list[float], spreads: list[float]) -> Effects:
    def draw(rng: Generator, size: int) -> Floats:
        which = rng.choice(len(weights), size, p=np.divide(weights, sum(weights)))
        return rng.normal(np.take(means, which), np.take(spreads, which))

    return draw


def _between(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _random_mixture(rng: Generator, size: int) -> Floats:
    parts = rng.integers(1, 5)
    means = rng.normal(0, 2, parts) * (rng.random(parts) < 0.6)
    spreads = [_between(rng, 0.15, 4) for _ in range(parts)]
    return _normals([*rng.dirichlet(np.ones(parts))], [*means], spreads)(rng, size)


FAMILIES: dict[str, Effects] = {
    "spiky": _normals([2, 1, 1, 1], [0, 0, 0, 0], [0.25, 0.5, 1, 2]),
    "near_normal": _normals([2, 1], [0, 0], [1, 2]),
    "flat_top": _normals([1] * 7, [-1.5, -1, -0.5, 0, 0.5, 1, 1.5], [0.5] * 7),
    "skew": _normals([3, 3, 4, 2], [-2, -1, 0, 1], [2, 1.5, 1, 1]),
    "big_normal": _normals([1], [0], [4]),
    "bimodal": _normals([1, 1], [-2, 2], [1, 1]),
    "laplace": lambda rng, size: rng.laplace(0, 1.5, size),
    "student_3": lambda rng, size: rng.standard_t(3, size),
    "cauchy": lambda rng, size: rng.standard_cauchy(size),
    "uniform": lambda rng, size: rng.uniform(-4, 4, size),
    "positive": lambda rng, size: rng.exponential(2, size),
    "near_3": _normals([1], [3], [0.3]),
    "horseshoe": lambda rng, size: 0.3 * rng.standard_cauchy(size) * rng.standard_normal(size),
    "random_mixture": _random_mixture,
    "scaled": lambda rng, size: rng.laplace(0, 1.5, size),  # times the unit's standard error
    "none": lambda rng, size: np.zeros(size),
}

# Log standard errors, which a problem's unevenness multiplies.
ERRORS: dict[str, Effects] = {
    "lognormal": lambda rng, size: rng.standard_normal(size),
    "two_groups": lambda rng, size: 3.0 * (rng.random(size) < rng.uniform(0.05, 0.95)),
    "few_precise": lambda rng, size: -rng.exponential(1.3, size),  # as from Pareto sample sizes
    "few_noisy": lambda rng, size: rng.exponential(1.0, size),
}


class SparseProblem(NamedTuple):
    """The settings of one data set."""

    family: str
    units: int
    share: float  # of real effects
    strength: float  # multiplies the family's effects; the median standard error is 1
    unevenness: float  # multiplies the log standard errors
    rows: int  # 1 if the variances are known
    errors: str = "lognormal"

    def draw(self, rng: Generator) -> Sample:
        """Draw the truth and the data."""
        error = np.exp(self.unevenness * ERRORS[self.errors](rng, self.units))
        error /= np.median(error)
        mean = self.strength * FAMILIES[self.family](rng, self.units)
        mean *= (rng.random(self.units) < self.share) * (error if self.family == "scaled" else 1)
        variance = self.rows * error**2
        data = mean + np.sqrt(variance) * rng.standard_normal((self.rows, self.units))
        return Sample(self.family, data, mean, variance, variance if self.rows == 1 else None)


def sparse_problem(family: str, rng: Generator, units: tuple[int, int]) -> SparseProblem:
    """Draw the settings, with a number of units between two bounds."""
    share = _between(rng, 0.01, 0.5) if rng.random() < 0.6 else min(rng.uniform(0.2, 1.2), 1.0)
    even = family != "scaled" and rng.random() < 0.2
    return SparseProblem(
        family,
        round(_between(rng, *units)),
        0.0 if family == "none" else share,
        _between(rng, 0.4, 3.0),
        0.0 if even else rng.uniform(0.2, 0.9),
        int(rng.choice([1, 1, 1, 1, 2, 3, 4, 8])),
        str(rng.choice(list(ERRORS))),
    )
