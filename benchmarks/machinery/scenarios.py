"""Simulations of what users meet and the paper does not cover."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import stats

from .priors import Independent, Normals, log_nodes, scale_mixture
from .sample import Floats, Rule, Sample

_ROWS = 4
_VARIANCES = stats.invgamma(5, scale=8)
_VARIANCE_NODES = log_nodes(_VARIANCES, 24)


class Draw(NamedTuple):
    """Observations and truth, as in ``Sample``."""

    data: Floats
    mean: Floats
    variance: Floats
    known_variance: Floats | None = None


@dataclass(frozen=True)
class Scenario:
    """How to simulate a scenario. ``kind`` is "effects", "noise" or "design"."""

    kind: str
    simulate: Callable[[Generator, int], Draw]
    rule: Rule | None = None
    n_units: int = 500
    summary_only: bool = False


class Effects(NamedTuple):
    """A distribution of μ: a sampler, and the same distribution as a mixture of normals."""

    draw: Callable[[Generator, int], Floats]
    prior: Normals


def _spike_and_slab(zero: float, centre: float, variance: float) -> Effects:
    return Effects(
        lambda rng, q: np.where(rng.random(q) < zero, 0, rng.normal(centre, np.sqrt(variance), q)),
        Normals([zero, 1 - zero], [0, centre], [0, variance]),
    )


def _student(zero: float, scale: float) -> Effects:
    return Effects(
        lambda rng, q: np.where(rng.random(q) < zero, 0, scale * rng.standard_t(3, q)),
        scale_mixture(stats.invgamma(1.5, scale=1.5 * scale**2), zero),
    )


_EFFECTS = {
    "sparse_80": _spike_and_slab(0.8, 0, 4),
    "sparse_90": _spike_and_slab(0.9, 0, 9),
    "sparse_95_shifted": _spike_and_slab(0.95, 3, 0.25),
    "sparse_90_t3": _student(0.9, 2),
    "t3": _student(0, 1),
    "laplace": Effects(lambda rng, q: rng.laplace(size=q), scale_mixture(stats.expon(scale=2))),
}
_SKEWED = Normals([0.8, 0.2], [0, 2], [0.25, 1])


def _with_known_variance(effects: Effects, rng: Generator, q: int) -> Draw:
    mean, variance = effects.draw(rng, q), rng.uniform(0.1, 1, q)
    return Draw(rng.normal(mean, np.sqrt(variance), (1, q)), mean, variance, variance)


def _with_replicates(effects: Effects, rng: Generator, q: int) -> Draw:
    return _normal_rows(effects.draw(rng, q), _VARIANCES.rvs(q, random_state=rng), _ROWS, rng)


def _normal_rows(mean: Floats, variance: Floats, rows: int, rng: Generator) -> Draw:
    return Draw(rng.normal(mean, np.sqrt(variance), (rows, len(mean))), mean, variance)


def _falling_variance(rng: Generator, q: int) -> Draw:
    """Log expression: weakly expressed genes are the noisy ones."""
    mean = 4 + rng.gamma(2, 1.5, q)
    variance = (0.1 + 3 * np.exp(-(mean - 4) / 2)) * 7 / rng.gamma(8, size=q)
    return _normal_rows(mean, variance, _ROWS, rng)


def _delays(rng: Generator, q: int) -> Draw:
    """A fixed time plus an exponential wait, whose skewness is 2."""
    start, wait = rng.normal(10, 1, q), rng.lognormal(1, 0.3, q)
    return Draw(start + rng.exponential(wait, (_ROWS, q)), start + wait, wait**2)


def _skewed_noise(rng: Generator, q: int) -> Draw:
    """Lognormal noise, with means that are independent of the variances and close together."""
    mean, variance = rng.normal(0, 0.4, q), _VARIANCES.rvs(q, random_state=rng)
    shape = stats.lognorm(0.6)
    noise = (shape.rvs((_ROWS, q), random_state=rng) - shape.mean()) / shape.std()
    return Draw(mean + np.sqrt(variance) * noise, mean, variance)


def _heavy_noise(rng: Generator, q: int) -> Draw:
    """Student's t noise on 5 degrees of freedom."""
    mean, variance = rng.normal(0, 1, q), _VARIANCES.rvs(q, random_state=rng)
    return Draw(mean + np.sqrt(variance * 3 / 5) * rng.standard_t(5, (_ROWS, q)), mean, variance)


def _counts(rng: Generator, q: int) -> Draw:
    """Poisson counts, many of them 0."""
    rate = rng.gamma(2, 1, q)
    return Draw(rng.poisson(rate, (_ROWS, q)).astype(float), rate, rate)


def _ratings(rng: Generator, q: int) -> Draw:
    """One to five stars: a normal opinion, rounded and clipped."""
    centre, spread = rng.normal(3.9, 0.5, q), rng.lognormal(0, 0.2, q)
    data = np.clip(np.round(rng.normal(centre, spread, (_ROWS, q))), 1, 5)
    stars = np.arange(1.0, 6)
    below = stats.norm.cdf(stars[:-1, None] + 0.5, centre, spread)
    chance = np.diff(below, axis=0, prepend=0, append=1)
    mean = stars @ chance
    return Draw(data, mean, stars**2 @ chance - mean**2)


def _design(fewest: int, most: int, rng: Generator, q: int) -> Draw:
    """Skewed effects and normal noise; each unit's n is uniform from ``fewest`` to ``most``."""
    mean = np.where(rng.random(q) < 0.8, rng.normal(0, 0.5, q), rng.normal(2, 1, q))
    drawn = _normal_rows(mean, _VARIANCES.rvs(q, random_state=rng), most, rng)
    n = rng.integers(fewest, most + 1, q)
    drawn.data[rng.permuted(np.arange(most)[:, None] >= n, axis=0)] = np.nan
    return drawn


_DESIGN_RULE = Independent(_SKEWED, _VARIANCE_NODES)

SCENARIOS: dict[str, Scenario] = {
    **{
        f"{name}_{form}": Scenario(
            "effects", partial(observe, effects), Independent(effects.prior, _VARIANCE_NODES)
        )
        for form, observe in [("known", _with_known_variance), ("replicates", _with_replicates)]
        for name, effects in _EFFECTS.items()
    },
    "falling_variance": Scenario("noise", _falling_variance),
    "delays": Scenario("noise", _delays),
    "skewed_noise": Scenario("noise", _skewed_noise),
    "heavy_noise": Scenario("noise", _heavy_noise),
    "counts": Scenario("noise", _counts),
    "ratings": Scenario("noise", _ratings),
    "two_rows": Scenario("design", partial(_design, 2, 2), _DESIGN_RULE),
    "unequal_n": Scenario("design", partial(_design, 1, 8), _DESIGN_RULE),
    "summaries_with_df": Scenario(
        "design", partial(_design, 3, 8), _DESIGN_RULE, summary_only=True
    ),
    "few_units": Scenario("design", partial(_design, 4, 4), _DESIGN_RULE, n_units=36),
}


def draw(name: str, seed: int | Generator, n_units: int | None = None) -> Sample:
    """Simulate one data set from one of ``SCENARIOS``."""
    scenario = SCENARIOS[name]
    drawn = scenario.simulate(np.random.default_rng(seed), n_units or scenario.n_units)
    return Sample(name, *drawn, rule=scenario.rule, summary_only=scenario.summary_only)
