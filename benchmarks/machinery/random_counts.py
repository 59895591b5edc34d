"""Random problems of counts."""

from typing import NamedTuple

import numpy as np
from scipy import special

from .sample import Floats

SHAPES = ("conjugate", "normal", "heavy", "sparse", "clustered", "skewed")


class Counts(NamedTuple):
    """Events out of trials, or over exposure."""

    binomial: bool
    events: Floats
    size: Floats

    @property
    def keyword(self) -> dict[str, Floats]:
        """The size, as ``fit_counts`` takes it."""
        return {"trials" if self.binomial else "exposure": self.size}

    def roots(self) -> Floats:
        """Return the rates' arcsines or square roots, whose variances are about 1/(4·size)."""
        binomial, y, n = self
        return np.arcsin(np.sqrt((y + 0.25) / (n + 0.5))) if binomial else np.sqrt((y + 0.25) / n)


class CountProblem(NamedTuple):
    """A law for data sets. ``spread`` and ``slope`` are on the logit or logarithmic scale."""

    binomial: bool
    units: int
    events: float  # expected, of the median unit
    rate: float
    size_spread: float  # the standard deviation of the log sizes
    shape: str
    spread: float
    slope: float  # for each standard deviation of the log sizes

    def draw(self, rng: np.random.Generator) -> tuple[Counts, Floats]:
        """Return a data set and its true rates."""
        position = rng.normal(size=self.units)
        size = self.events / self.rate * np.exp(self.size_spread * position)
        link = self.slope * position + self._effects(rng)
        if not self.binomial:
            rate = self.rate * np.exp(link)
            return Counts(False, rng.poisson(size * rate).astype(float), size), rate
        trials, rate = np.ceil(size), special.expit(special.logit(self.rate) + link)
        return Counts(True, rng.binomial(trials.astype(int), rate).astype(float), trials), rate

    def _effects(self, rng: np.random.Generator) -> Floats:
        q = self.units
        if self.shape == "conjugate":
            a = 1 / self.spread**2 / (1 - self.rate * self.binomial)
            b = a * (1 - self.rate) / self.rate if self.binomial else 1e12
            return np.log(rng.gamma(a, 1 / a, q) / rng.gamma(b, 1 / b, q))
        normal = rng.normal(size=q)
        standard = {
            "normal": normal,
            "heavy": rng.laplace(size=q) / 2**0.5,
            "sparse": normal * (rng.random(q) < 0.15) / 0.15**0.5,
            "clustered": 0.3 * normal + 2.08 * ((rng.random(q) < 0.3) - 0.3),
            "skewed": (rng.gamma(4, size=q) - 4) / 2,
        }
        return self.spread * standard[self.shape]


def count_problem(seed: int, index: int) -> CountProblem:
    """Draw one of a seed's problems."""
    rng = np.random.default_rng([seed, index])

    def log_uniform(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    binomial, events = bool(rng.random() < 0.5), log_uniform(0.05, 500)
    # A unit has at least one trial.
    rate = log_uniform(1e-4, min(0.5, events)) if binomial else log_uniform(1e-6, 100)
    size_spread, spread = float(rng.choice([0, 0.5, 1, 1.5])), log_uniform(0.05, 1)
    linked = size_spread > 0 and rng.random() < 0.4
    slope = linked * spread * rng.uniform(-1, 1)
    units, shape = round(log_uniform(10, 3000)), str(rng.choice(SHAPES))
    return CountProblem(binomial, units, events, rate, size_spread, shape, spread, slope)


def rare_events(rng: np.random.Generator) -> tuple[Counts, Floats]:
    """Return 300 units with 2 to 15 trials each, and their true rates, which are about 8%."""
    trials, rate = rng.integers(2, 16, 300), rng.beta(4, 46, 300)
    return Counts(True, rng.binomial(trials, rate), trials), rate


def few_bad_units(rng: np.random.Generator) -> tuple[Counts, Floats]:
    """Return 100 to 1,000 units with 0.1 to 3 expected events. Up to 5% have 4 to 20 times more."""
    units, events = np.exp(rng.uniform(np.log([100, 0.1]), np.log([1000, 3])))
    trials = np.ceil(200 * events * rng.lognormal(0, 0.7, round(units)))
    rate = 0.005 * rng.lognormal(0, rng.uniform(0, 0.5), len(trials))
    rate[: round(units * rng.uniform(0.01, 0.05))] *= rng.uniform(4, 20)
    return Counts(True, rng.binomial(trials.astype(int), rate), trials), rate
