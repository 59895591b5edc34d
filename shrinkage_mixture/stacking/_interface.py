"""What a candidate is given, and what it gives back."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from numpy.random import Generator

from .._input import Summary
from .._runtime import Floats
from .._sampler import Units
from ..posterior import FittedPrior


class Problem(NamedTuple):
    """Standardised data, and how to work on them."""

    summary: Summary  # the units that a prior can be fitted to
    cells: Units  # the same units, grouped if they are many
    has_spare_rows: bool  # whether held-out rows will check the candidate
    approximate: bool
    rng: Generator
    n_jobs: int | None
    progress: str | None  # the label of a progress bar


class LogScores(NamedTuple):
    """Each cell's log predictive density, under the prior learned from all other units."""

    of_mean: Floats  # of its sample mean, given its variance
    joint: Floats  # of both


class Fitted(Protocol):
    """A candidate that has learned from the data."""

    @property
    def prior(self) -> FittedPrior:
        """What the estimator keeps, and applies to units."""

    @property
    def log_scores(self) -> LogScores | None:
        """None if the candidate assumes no distribution for the noise."""

    def predict(self, part: Summary, whole: Summary) -> tuple[Floats, Floats]:
        """Estimate μ and σ² from some of the rows of units whose ``whole`` was fitted."""


# A candidate returns None if it does not apply to the problem.
Candidate = Callable[[Problem], Fitted | None]
