"""Problems that are drawn at random, so that no author has to think of the hard ones."""

from collections.abc import Callable
from dataclasses import dataclass
from math import ceil
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.special import ndtr

from .sample import Floats, Sample

_MOST_ROWS = 500
# People leave out the degrees of freedom only when they have this many observations.
_PLENTY = 30

Size = int | tuple[int, int]


def _lognormal(rng: Generator, size: Size, width: float) -> Floats:
    return np.expm1(rng.normal(-0.5 * width**2, width, size)) / np.sqrt(np.expm1(width**2))


def _outliers(rng: Generator, size: Size, severity: float) -> Floats:
    share, stretch = 0.02, 4.0 + 6.0 * severity
    scale = np.where(rng.random(size) < share, stretch, 1.0)
    return scale * rng.standard_normal(size) / np.sqrt(1.0 + share * (stretch**2 - 1.0))


def _student(rng: Generator, size: Size, df: float) -> Floats:
    return rng.standard_t(df, size) * np.sqrt(1.0 - 2.0 / df)


def _gamma(rng: Generator, size: Size, shape: float) -> Floats:
    return (rng.gamma(shape, size=size) - shape) / np.sqrt(shape)


def _purchases(rng: Generator, size: Size, severity: float) -> Floats:
    share = _share_of_buyers(severity)
    amounts = (rng.random(size) < share) * rng.gamma(2.0, 0.5 / share, size)
    return (amounts - 1.0) / np.sqrt(1.5 / share - 1.0)


def _share_of_buyers(severity: float) -> float:
    return 0.4 - 0.3 * severity


# Each has mean 0 and variance 1, and takes a severity between 0 and 1.
NOISES: dict[str, Callable[[Generator, Size, float], Floats]] = {
    "normal": lambda rng, size, _: rng.standard_normal(size),
    "light": lambda rng, size, _: rng.uniform(-(3**0.5), 3**0.5, size),
    "heavy": lambda rng, size, severity: _student(rng, size, 7.0 - 4.0 * severity),
    "outliers": _outliers,
    "right": lambda rng, size, severity: _lognormal(rng, size, 0.3 + 0.7 * severity),
    "left": lambda rng, size, severity: -_gamma(rng, size, 4.0 ** (1.0 - 1.5 * severity)),
    "zeros": _purchases,
    "rounded": lambda rng, size, _: rng.standard_normal(size),
}

# Each has mean 0 and variance 1.
MEANS: dict[str, Callable[[Generator, int], Floats]] = {
    "normal": lambda rng, q: rng.standard_normal(q),
    "heavy": lambda rng, q: _student(rng, q, 3.0),
    "sparse": lambda rng, q: (rng.random(q) < 0.1) * rng.normal(0.0, 10**0.5, q),
    "clustered": lambda rng, q: 0.96 * rng.choice([-1.0, 1.0], q) + rng.normal(0.0, 0.28, q),
    "skewed": lambda rng, q: _gamma(rng, q, 1.0),
}


@dataclass(frozen=True, eq=False)
class BareSummary(Sample):
    """A sample of which the estimators see only estimates and standard errors."""

    def fit(self, estimator: Any) -> Any:
        """Fit an estimator without the degrees of freedom or the counts."""
        n, mean, variance, _ = self.statistics
        return estimator.fit_summary(mean, np.sqrt(variance / n))


@dataclass(frozen=True)
class Problem:
    """A way to make data.

    Attributes
    ----------
    n_units, n_rows
        The number of units, and of observations of a typical one.
    unequal
        Whether the counts are lognormal, with some units of one.
    noise, severity
        The name of the noise's shape, and how far it is from normal.
    level_spread, link
        The standard deviation of log σ, and its correlation with the means.
    means, signal
        The name of the means' shape, and their variance in typical squared standard errors.
    route
        "rows", "summaries" with ``df`` and ``n``, or "bare" summaries without them.
    """

    n_units: int
    n_rows: int
    unequal: bool
    noise: str
    severity: float
    level_spread: float
    link: float
    means: str
    signal: float
    route: str

    def __str__(self) -> str:
        return (
            f"q={self.n_units}, n{'≈' if self.unequal else '='}{self.n_rows}, {self.route}; "
            f"noise {self.noise} {self.severity:.1f}, levels {self.level_spread:.1f}, "
            f"link {self.link:.1f}; means {self.means}, signal {self.signal:.2g}"
        )

    def replications(self, units: int = 1500) -> int:
        """How many data sets hold that many units."""
        return ceil(units / self.n_units)

    def draw(self, rng: Generator, effects: Floats | None = None) -> Sample:
        """Make a data set. ``effects``, of variance 1, can stand in for those of ``means``."""
        q, n = self.n_units, self._counts(rng)
        effects = MEANS[self.means](rng, q) if effects is None else effects
        level = self.link * np.clip(effects, -3.0, 3.0)
        level += np.sqrt(1.0 - self.link**2) * rng.standard_normal(q)
        mean, sd = effects * np.sqrt(self.signal / self.n_rows), np.exp(self.level_spread * level)
        noise = NOISES[self.noise](rng, (int(n.max()), q), self.severity)
        data, variance = mean + sd * noise, sd**2
        if self.noise == "rounded":
            data, mean, variance = _rounded(data, mean, sd, step=0.5 + 1.5 * self.severity)
        elif self.noise == "zeros" and self.link:
            data, mean, variance = self._revenue(noise, mean)
        data[rng.permuted(np.arange(len(data))[:, None] >= n, axis=0)] = np.nan
        kind = BareSummary if self.route == "bare" else Sample
        return kind("random", data, mean, variance, summary_only=self.route != "rows")

    def _counts(self, rng: Generator) -> Floats:
        n = np.full(self.n_units, float(self.n_rows))
        if self.unequal:
            n = np.round(n * rng.lognormal(0.0, 1.0, self.n_units))
            n[rng.random(self.n_units) < 0.05] = 1.0
            n[0] = self.n_rows  # So that there is always a variance.
        return np.clip(n, _PLENTY if self.route == "bare" else 1, _MOST_ROWS)

    def _revenue(self, noise: Floats, shift: Floats) -> tuple[Floats, Floats, Floats]:
        """Return data whose zeros are true ones, so that the noise is proportional to the mean."""
        ratio = np.sqrt(1.5 / _share_of_buyers(self.severity) - 1.0)
        mean = np.exp(np.arcsinh(ratio * shift))
        return mean * np.round(1.0 + ratio * noise, 12), mean, (mean * ratio) ** 2


def _rounded(data: Floats, centre: Floats, sd: Floats, step: float) -> tuple[Floats, ...]:
    """Round normal data, and return them with their true means and variances."""
    offsets = np.arange(-400, 401)[:, None]
    values = step * (np.round(centre / step) + offsets)
    chance = ndtr((values + 0.5 * step - centre) / sd) - ndtr((values - 0.5 * step - centre) / sd)
    mean = np.sum(chance * values, axis=0)
    return step * np.round(data / step), mean, np.sum(chance * (values - mean) ** 2, axis=0)


def random_problem(seed: int, number: int) -> Problem:
    """Draw the problem that has this number under this seed."""
    rng = np.random.default_rng([seed, number])

    def log_uniform(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    route = str(rng.choice(["rows", "summaries", "bare"], p=[0.5, 0.3, 0.2]))
    level_spread = rng.uniform() * (rng.random() < 0.75)
    link = rng.choice([-1.0, 1.0]) * rng.uniform(0.5, 1.0) * (rng.random() < 0.4)
    return Problem(
        n_units=round(log_uniform(10, 3000)),
        n_rows=round(log_uniform(_PLENTY if route == "bare" else 2, _MOST_ROWS)),
        unequal=bool(rng.random() < 0.4),
        noise=str(rng.choice(list(NOISES))),
        severity=rng.uniform(),
        level_spread=float(level_spread),
        link=float(link) if level_spread else 0.0,
        means=str(rng.choice(list(MEANS))),
        signal=log_uniform(0.1, 15.0),
        route=route,
    )
