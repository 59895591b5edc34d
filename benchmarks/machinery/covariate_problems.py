"""Simulated data sets that come with covariates."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

from .random_problems import MEANS, Problem, random_problem
from .sample import Floats, Sample

# An estimator with a slice as its ``unit_covariates`` is given those columns of the data set's.
GIVEN = slice(None)


@dataclass(frozen=True, eq=False)
class Informed(Sample):
    """A sample, and a table with a row for each unit."""

    plain: Any = None
    covariates: Any = None

    def fit(self, estimator: Any) -> Any:
        """Fit an estimator by the sample's own route, with the covariates if it asks for them."""
        if isinstance(columns := estimator.get_params().get("unit_covariates"), slice):
            estimator.set_params(unit_covariates=self.covariates.iloc[:, columns])
        return self.plain.fit(estimator)


def informed(sample: Sample, covariates: pd.DataFrame) -> Informed:
    """Attach covariates to a sample."""
    parts = {field.name: getattr(sample, field.name) for field in fields(Sample)}
    return Informed(**parts, plain=sample, covariates=covariates)


def _skewed(z: Floats, rng: Generator) -> tuple[Floats, Floats]:
    return np.exp(z), (np.exp(z) - np.exp(0.5)) / np.sqrt(np.e * (np.e - 1.0))


def _groups(z: Floats, rng: Generator) -> tuple[Any, Floats]:
    """From two levels, to levels of three units."""
    count = round(np.exp(rng.uniform(np.log(2), np.log(len(z) / 3))))
    level = rng.integers(count, size=len(z))
    return level.astype(str), rng.standard_normal(count)[level]


# From a standard normal to the column that the user has, and an effect of variance about 1.
SHAPES: dict[str, Callable[[Floats, Generator], tuple[Any, Floats]]] = {
    "line": lambda z, _: (z, z),
    "skewed": _skewed,
    "logarithm": lambda z, _: (np.exp(2.0 * z), z),
    "curve": lambda z, _: (z, 2**0.5 * np.sin(1.5 * z + 1.0)),
    "flag": lambda z, _: (z > 0.5, ((z > 0.5) - 0.31) / 0.46),
    "groups": _groups,
}


@dataclass(frozen=True)
class CovariateProblem:
    """A random problem, in which covariates of these shapes explain a share of the means."""

    base: Problem
    shapes: tuple[str, ...]
    useless: int
    explained: float

    def __str__(self) -> str:
        useful = f"{'+'.join(self.shapes)} explain {self.explained:.0%}"
        return f"{self.base}; {useful}, {self.useless} useless"

    def draw(self, rng: Generator) -> Informed:
        """Make a data set."""
        q = self.base.n_units
        drawn = [SHAPES[shape](rng.standard_normal(q), rng) for shape in self.shapes]
        known = sum(effect for _, effect in drawn) / np.sqrt(max(len(drawn), 1))
        own = MEANS[self.base.means](rng, q)
        effects = np.sqrt(self.explained) * known + np.sqrt(1.0 - self.explained) * own
        columns = [column for column, _ in drawn] + list(rng.standard_normal((self.useless, q)))
        table = pd.DataFrame({f"z{j}": column for j, column in enumerate(columns)})
        return informed(self.base.draw(rng, effects), table)


def covariate_problem(seed: int, number: int) -> CovariateProblem:
    """Add one to three covariates that explain up to 90%, and perhaps useless ones."""
    rng = np.random.default_rng([seed, number, 1])
    shapes = tuple(map(str, rng.choice(list(SHAPES), rng.integers(1, 4))))
    explained = max(rng.uniform(-0.1, 0.9), 0.0)
    return CovariateProblem(
        random_problem(seed, number), shapes, rng.choice([0, 0, 2, 7]), explained
    )


def useless_problem(seed: int, number: int, n_units: int, count: int) -> CovariateProblem:
    """A random problem of the given size, whose covariates are all noise."""
    return CovariateProblem(replace(random_problem(seed, number), n_units=n_units), (), count, 0.0)


TRENDS: dict[str, Callable[[Floats], Floats]] = {
    "none": np.zeros_like,
    "line": lambda z: z,
    "decay": lambda z: 3.0 / (1.0 + np.exp(2.0 * z)),
    "bump": lambda z: 2.0 * np.exp(-(z**2)),
}


def trending_variances(rng: Generator, trend: str, n_units: int, prior_df: float) -> Informed:
    """limma's own model, with four rows: a scaled inverse chi-squared about a trend."""
    z = rng.standard_normal(n_units)
    variance = np.exp(TRENDS[trend](z)) * prior_df / rng.chisquare(prior_df, n_units)
    mean = rng.standard_normal(n_units)
    data = mean + np.sqrt(variance) * rng.standard_normal((4, n_units))
    return informed(Sample("trend", data, mean, variance), pd.DataFrame({"z": z}))
