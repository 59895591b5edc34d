"""Random problems of counts, and their yardstick: one fitted beta or gamma prior."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special, stats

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


class Estimates(NamedTuple):
    """Rates, and their 95% intervals."""

    mean: Floats
    low: Floats
    high: Floats


def one_prior(counts: Counts) -> Estimates:
    """Fit one beta or gamma prior by maximum likelihood, and plug it in."""
    binomial, y, n = counts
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
    a, b = shapes(
        optimize.minimize(loss, start, method="Nelder-Mead", bounds=bounds, options=options).x
    )
    posterior = stats.beta(a + y, b + n - y) if binomial else stats.gamma(a + y, scale=1 / (b + n))
    return Estimates(posterior.mean(), *posterior.interval(0.95))
