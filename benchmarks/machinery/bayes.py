"""The Bayes rules of the paper's examples, and the Bayes risks of all simulations.

A rule's risk is the Bayes risk plus its mean squared distance from the Bayes rule. That distance
has far less Monte Carlo noise than the squared error itself.

``python -m benchmarks.bayes`` recomputes ``reference/bayes_risk.csv``.
"""

import csv
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

import numpy as np
from scipy import stats
from tqdm import tqdm

from shrinkage_mixture.datasets import make_example

from . import scenarios
from .priors import (
    Grid,
    Independent,
    NIGMixture,
    Nodes,
    Normals,
    Uniforms,
    log_nodes,
    uniform_nodes,
)
from .sample import BayesEstimate, Rule, Sample, Statistics

_RISKS = Path(__file__).parents[1] / "reference" / "bayes_risk.csv"
_COMPONENTS = ((2, 2, 5, 2), (10, 4, 3, 3))
EXAMPLE_11 = NIGMixture((0.95, 0.05), _COMPONENTS)


def _mean_is_variance(units: Statistics) -> BayesEstimate:
    zero = np.zeros_like(units.mean)
    return BayesEstimate(units.variance, units.variance, zero, zero)


def _two_variances(units: Statistics) -> BayesEstimate:
    """Each group's prior is as wide as its noise, so the estimate is half way to its centre."""
    s = units.variance
    return BayesEstimate((units.mean + np.where(s < 0.3, 2, 0)) / 2, s, s / 2, np.zeros_like(s))


def _means_around_three() -> Nodes:
    value = np.linspace(-2.5, 8.5, 111)
    weight = stats.norm.pdf(value, 3)
    return Nodes(value, weight / weight.sum())


def _variance_near_mean() -> Grid:
    means = _means_around_three()
    low, high = np.maximum(means.value - 1, 0.1), np.maximum(means.value + 1, 1)
    return Grid(means, uniform_nodes(low, high, 12))


def _variance_spreading_with_mean() -> Grid:
    """σ² is a normal, with all its mass below 0.1 moved to 0.1."""
    means = _means_around_three()
    third = np.abs(means.value) / 3
    value, weight = uniform_nodes(0.1, third + 6.5 * (third + 1), 28)
    normal = stats.norm(third[:, None], third[:, None] + 1)
    weight = weight * normal.pdf(value)
    weight *= normal.sf(0.1) / weight.sum(axis=1, keepdims=True)
    atom = normal.cdf(0.1)
    return Grid(
        means, Nodes(np.hstack([value, np.full_like(atom, 0.1)]), np.hstack([weight, atom]))
    )


RULES: dict[int, Rule] = {
    1: Independent(Normals([1], 0, 1)),
    2: Independent(Uniforms((0,))),
    3: _mean_is_variance,
    4: _mean_is_variance,
    5: _two_variances,
    6: _mean_is_variance,
    7: Independent(Normals([0.5, 0.5], [0, 3], 0.01)),
    8: NIGMixture((0.6, 0.4), _COMPONENTS),
    9: Independent(Normals([1], 0, 3), log_nodes(stats.invgamma(5, scale=2))),
    10: Independent(Normals([1], 0, 3), log_nodes(stats.gamma(9, scale=1 / 3))),
    11: EXAMPLE_11,
    12: Independent(Uniforms((1, 4)), uniform_nodes(0.4, 4, 12)),
    13: _variance_near_mean(),
    14: _variance_spreading_with_mean(),
}


def example(number: int, n_units: int, seed: int | np.random.Generator) -> Sample:
    """Draw one of the paper's examples, with its Bayes rule."""
    drawn = make_example(number, n_units, seed)
    return Sample(
        f"example_{number}",
        drawn.data,
        drawn.mean,
        drawn.variance,
        drawn.known_variance,
        RULES[number],
    )


@cache
def _risks() -> dict[tuple[str, str], float]:
    with _RISKS.open() as file:
        return {(row["study"], row["target"]): float(row["risk"]) for row in csv.DictReader(file)}


def bayes_risk(name: str, target: str = "mean") -> float:
    """The Bayes risk for the "mean" or "variance" in a scenario or "example_3"; NaN if none."""
    return _risks().get((name, target), np.nan)


def measure_risks(
    draw: Callable[[np.random.Generator], Sample], batches: int, seed: int = 0
) -> dict[str, tuple[float, float]]:
    """Average the posterior variances over many data sets: risks and their standard errors."""
    rng = np.random.default_rng(seed)
    losses = []
    for _ in range(batches):
        sample = draw(rng)
        losses.append([sample.bayes.mean_loss.mean(), sample.bayes.variance_loss.mean()])
        if len(losses) >= 20 and np.all(stats.sem(losses) <= 1e-3 * np.mean(losses, axis=0)):
            break
    targets = ["mean"] if sample.statistics.known else ["mean", "variance"]
    risk, error = np.mean(losses, axis=0), stats.sem(losses)
    return {target: (risk[i], error[i]) for i, target in enumerate(targets)}


def main() -> None:
    """Measure each risk to 0.1%, or as well as a million units allow."""
    draws: dict[str, Callable[[np.random.Generator], Sample]] = {
        f"example_{number}": partial(example, number, 5000) for number in RULES
    }
    for name, scenario in scenarios.SCENARIOS.items():
        if scenario.rule is not None:
            draws[name] = partial(scenarios.draw, name, n_units=5000)
    lines = ["study,target,risk,standard_error"]
    for name, draw in tqdm(draws.items()):
        for target, (risk, error) in measure_risks(draw, 200).items():
            lines.append(f"{name},{target},{risk:.5f},{error:.5f}")
    _RISKS.write_text("\n".join(lines) + "\n")
    print(*lines, sep="\n")
