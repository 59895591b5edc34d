"""A fitted prior: weighted draws of the candidates' parameters."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._runtime import Floats
from .._storage import storable
from ._hyperpriors import SHAPES
from ._likelihood import Likelihood
from ._mixture import SHARED, MixtureFrame, UnitsUnderPrior, Weighted, n_components


@storable("weighted_draws")
class Candidate(NamedTuple):
    """Rows of parameters. The weights sum to the candidate's posterior probability."""

    name: str
    linked: bool
    rows: Floats
    weights: Floats


@storable("averaged_prior")
@dataclass(frozen=True, eq=False)
class AveragedPrior:
    """The candidates that have weight under one likelihood.

    ``centre_variance`` is the posterior variance of the prior's centre, which all units share.
    """

    frame: MixtureFrame
    candidates: tuple[Candidate, ...]
    centre_variance: float

    @property
    def weight(self) -> float:
        """The posterior probability of all of them together."""
        return sum(candidate.weights.sum() for candidate in self.candidates)

    @property
    def zeros(self) -> list[bool]:
        """Which of the components of `posterior` are exact zeros."""
        sizes = [n_components(each.rows) for each in self.candidates]
        return [self.frame.null_odds > 0 and not k for size in sizes for k in range(size)] + [False]

    def average(self, name: str) -> float:
        """Return the posterior mean of a shared parameter."""
        column = SHARED.index(name) - len(SHARED)
        return float(sum(x.weights @ x.rows[:, column] for x in self.candidates) / self.weight)

    def posterior(self, likelihood: Likelihood) -> Iterator[Weighted]:
        """Yield each candidate's components given the data, and lastly the outlier component."""
        units, factor = UnitsUnderPrior(self.frame, likelihood), np.zeros(1)
        for each in self.candidates:
            part, own = units.posterior(each.rows, each.weights, each.linked)
            factor = factor + own
            yield part
        yield units.outliers(factor)

    def prior(self, likelihood: Likelihood) -> list[Weighted]:
        """Return the same components without the data. An unobserved unit is never an outlier."""
        units, parts = UnitsUnderPrior(self.frame, likelihood), []
        for each in self.candidates:
            weight, *moments = units.prior(each.rows, each.linked)
            weight = weight * each.weights[:, None, None, None] * likelihood.nodes.weight
            parts.append(Weighted(weight, *moments))
        return [*parts, Weighted(0.0 * weight[:, :1], *(x[:, -1:] for x in moments))]


def candidate_weights(priors: list[AveragedPrior]) -> dict[str, float]:
    """Return the posterior probability of every shape, without slopes and with them."""
    links = priors[0].frame.links
    weights = {shape.name + "_linked" * linked: 0.0 for shape in SHAPES for linked in links}
    for candidate in (each for prior in priors for each in prior.candidates):
        weights[candidate.name + "_linked" * candidate.linked] += candidate.weights.sum()
    return weights
