"""``posterior_`` and ``prior_`` for rates."""

from collections.abc import Callable
from functools import partial
from typing import NoReturn

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from .._input import Summary
from .._runtime import Floats, Ints
from .._storage import storable
from ..posterior import LearnedPrior, Marginal, Posterior
from ._mixtures import Mixtures, merge
from ._prior import Evidence, RatePrior

_NO_VARIANCE = (
    "Rates have no {}: the variance of a count follows from its rate. Use {} for the rates, and "
    "var_ for the variances."
)


@storable("of_rate")
class OfRate(Marginal):
    """The posterior of the rates."""

    _quantity = "rates"

    def __init__(
        self, prior: RatePrior, evidence: Evidence, summary: Summary, n_jobs: int | None
    ) -> None:
        self._prior, self._evidence, self._summary, self._n_jobs = prior, evidence, summary, n_jobs

    def mean(self) -> Floats:
        return self._ask(Mixtures.moments)[0]

    def std(self) -> Floats:
        return self._ask(Mixtures.moments)[1]

    def _tail(self, x: Floats, side: Floats) -> Floats:
        return self._ask(partial(_by_side, Mixtures.probability), x, side)

    def _invert(self, p: Floats, side: Floats) -> Floats:
        return self._ask(partial(_by_side, Mixtures.quantile), p, side)

    def _ask(self, question: Callable[..., Floats], *arguments: Floats) -> Floats:
        return self._prior.ask(self._evidence, question, *arguments, n_jobs=self._n_jobs)


def _by_side(
    method: Callable[[Mixtures, Floats, bool], Floats],
    mixtures: Mixtures,
    values: Floats,
    side: Floats,
) -> Floats:
    """Answer for every point and unit, a row at a time, in the lower or in the upper tail."""
    out = np.empty(values.shape)
    for row in range(len(values)):
        for upper in (False, True):
            if (chosen := (side[row] < 0) == upper).any():
                out[row, chosen] = method(mixtures.take(chosen), values[row, chosen], upper)
    return out


def _table(mixtures: Mixtures, tail: Floats) -> Floats:
    low, high = mixtures.quantile(tail, False), mixtures.quantile(tail, True)
    return np.array([*mixtures.moments(), np.minimum(low, high), high])


@storable("rate_posterior")
class RatePosterior(Posterior):
    """The posterior of rates. They have no sign, and no variance apart from their mean."""

    def __init__(
        self, prior: RatePrior, evidence: Evidence, summary: Summary, n_jobs: int | None
    ) -> None:
        self._prior, self._evidence, self._summary, self._n_jobs = prior, evidence, summary, n_jobs

    @property
    def of_mean(self) -> OfRate:
        """The distribution of each unit's rate."""
        return OfRate(self._prior, self._evidence, self._summary, self._n_jobs)

    @property
    def of_variance(self) -> NoReturn:
        """Rates have none."""
        raise AttributeError(_NO_VARIANCE.format("of_variance", "of_mean"))

    def _has_point_null(self) -> bool:
        return False

    def _sign_error_rate(self) -> Floats:
        raise ValueError(
            "A rate is never negative, so its sign is not in doubt. For the chance that it "
            "exceeds some level, use posterior_.of_mean.sf(level)."
        )

    def _sample(self, size: int, rng: Generator) -> tuple[Floats, Floats]:
        prior, evidence = self._prior, self._evidence
        draws, rates = (
            rng.integers(len(prior.links), size=size),
            np.empty((size, len(self._summary))),
        )
        for block in prior.blocks(len(self._summary)):
            rates[:, block] = prior.sample(evidence.take(block), draws, rng)
        return rates, evidence.excess * prior.family.variance(rates)

    def _columns(self, confidence: float, variances: bool = False) -> dict[str, Floats]:
        if np.ndim(confidence) > 1:
            raise ValueError(f"confidence must be one number; got shape {np.shape(confidence)}.")
        of_mean = self.of_mean
        rows = of_mean._ask(_table, 0.5 * (1.0 - of_mean._checked(confidence, "confidence")))
        columns = {"n": self._summary.n, "sample_mean": self._summary.mean}
        return columns | dict(zip(["mean", "mean_std", "mean_low", "mean_high"], rows, strict=True))

    def _take(self, units: Ints) -> "RatePosterior":
        evidence, summary = self._evidence.take(units), self._summary.take(units)
        return RatePosterior(self._prior, evidence, summary, self._n_jobs)


@storable("learned_rates")
class LearnedRates(LearnedPrior):
    """The distribution of the rates, averaged over units that stand for the fitted ones."""

    _has_variances = False

    def __init__(self, prior: RatePrior, evidence: Evidence) -> None:
        self._prior, self._evidence = prior, evidence
        self._support = (0.0, 1.0 if prior.family.binomial else np.inf)

    def mean_pdf(self, mean: ArrayLike) -> Floats:
        """Return the density of the rates."""
        mixture, rates = self._mixture(), np.asarray(mean, dtype=np.float64)
        return np.reshape([mixture.density(rate) for rate in rates.flat], rates.shape)[()]

    def pdf(self, mean: ArrayLike, variance: ArrayLike) -> NoReturn:
        """Rates have no joint density with their variances."""
        raise ValueError(_NO_VARIANCE.format("joint pdf", "mean_pdf"))

    def variance_pdf(self, variance: ArrayLike) -> NoReturn:
        """Rates have no density of variances."""
        raise ValueError(_NO_VARIANCE.format("variance_pdf", "mean_pdf"))

    def __repr__(self) -> str:
        return f"<LearnedPrior of rates from {len(self._prior.links)} draws>"

    def _has_point_null(self) -> bool:
        return False

    def _sample(self, size: int, rng: Generator) -> tuple[Floats, Floats]:
        family, _, weight, mean, strength = self._mixture()
        atom = rng.choice(len(weight), size=size, p=weight / weight.sum())
        rates = family.draw(mean[atom], strength[atom], rng)
        return rates, np.mean(self._evidence.excess) * family.variance(rates)

    def _mixture(self) -> Mixtures:
        """Return the prior as that of one unit."""
        family, _, weight, mean, strength = self._prior.mixtures(self._evidence, observe=False)
        return merge(family, weight[:, None] / weight.sum(), mean[:, None], strength[:, None])
