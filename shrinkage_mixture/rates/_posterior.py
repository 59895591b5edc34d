"""``posterior_`` and ``prior_`` for rates."""

from collections.abc import Callable
from copy import copy
from typing import NoReturn

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from .._input import Summary, spread_out
from .._likelihoods import Conjugates, draw_rates
from .._priors import likelihood_table
from .._runtime import Floats, Ints
from .._storage import storable
from ..posterior import LearnedPrior, Marginal, Posterior
from ._prior import BLOCK, Evidence, RatePrior, by_blocks

_NO_VARIANCE = (
    "Rates have no {}: the variance of a count follows from its rate. Use {} for the rates, and "
    "var_ for the variances."
)


@storable("rate_posterior")
class RatePosterior(Posterior):
    """The posterior of rates, which have no sign and no variance. A move acts on their links."""

    def __init__(
        self, prior: RatePrior, evidence: Evidence, summary: Summary, n_jobs: int | None
    ) -> None:
        self._prior, self._evidence, self._summary, self._n_jobs = prior, evidence, summary, n_jobs

    @property
    def of_mean(self) -> "OfRate":
        """The distribution of each unit's rate."""
        return OfRate(self)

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

    def _after_move(self, a: Floats, b: Floats, units: slice) -> tuple[Floats, Floats]:
        if self._move is None:
            return a, b
        family, some = self._prior.family, self._move.take(units)
        move = some.shift, some.variance, some.factor
        return family.conjugate(*family.moved(*family.on_link_scale(a, b), *move))

    def _ask(self, question: Callable[..., Floats], *arguments: Floats) -> Floats:
        """Return ``question(posteriors, *arguments)``. Units are the last axis of all arrays."""

        def answer(units: slice) -> Floats:
            found = self._prior.posteriors(self._evidence.take(units))
            a, b = self._after_move(found.a, found.b, units)
            return question(found._replace(a=a, b=b), *(each[..., units] for each in arguments))

        return by_blocks(answer, self._prior.weights.shape[1], len(self._summary), self._n_jobs)

    def _sample(self, size: int, rng: Generator) -> tuple[Floats, Floats]:
        prior = self._prior
        rows = rng.integers(len(prior.weights), size=size)

        def draw(units: slice) -> Floats:
            log_likelihood, a, b = prior.table(self._evidence.take(units))
            table = likelihood_table(log_likelihood)[0]
            chosen = np.empty((size, table.shape[1]), dtype=np.int64)
            for row in np.unique(rows):
                used, draws = np.flatnonzero(prior.weights[row]), np.flatnonzero(rows == row)
                running = np.cumsum(prior.weights[row, used, None] * table[used], axis=0)
                target = running[-1] * rng.random((len(draws), 1, table.shape[1]))
                chosen[draws] = used[np.sum(running < target, axis=1)]
            a, b = (np.take_along_axis(x, chosen, 0) for x in (a, b))
            return draw_rates(prior.family, *self._after_move(a, b, units), rng)

        rates = by_blocks(draw, prior.weights.shape[1], len(self._summary))
        return rates, self._evidence.excess * prior.family.variance(rates)

    def _columns(self, confidence: float, variances: bool = False) -> dict[str, Floats]:
        if np.ndim(confidence) > 1:
            raise ValueError(f"confidence must be one number; got shape {np.shape(confidence)}.")
        tail = 0.5 * (1.0 - self.of_mean._checked(confidence, "confidence"))
        # Counts repeat, and units that differ in nothing else need only one solution.
        events, size, *others = *self._evidence, tail
        alike = self._move is None and not np.ptp(others, axis=1).any()
        keys = events + 1j * size if alike else np.arange(len(size))
        _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
        ends = np.broadcast_arrays(tail[first], [[1.0], [-1.0]])
        rows = self._take(first)._ask(_moments_and_quantiles, *ends)[:, inverse]
        raw = self._summary if self._shown is None else self._shown
        names = "n", "sample_mean", "mean", "mean_std", "mean_low", "mean_high"
        return dict(zip(names, [raw.n, raw.mean, *rows[:2], *np.sort(rows[2:], 0)], strict=True))

    def _take(self, units: Ints) -> "RatePosterior":
        some = copy(self)
        some._evidence, some._summary = self._evidence.take(units), self._summary.take(units)
        some._move, some._shown = self._move and self._move.take(units), None
        return some


def _moments_and_quantiles(found: Conjugates, p: Floats, side: Floats) -> Floats:
    return np.vstack([found.moments(), found.quantile(p, side)])


@storable("of_count_rate")
class OfRate(Marginal):
    """The posterior of the rates."""

    _quantity = "rates"

    def __init__(self, posterior: RatePosterior) -> None:
        self._posterior, self._summary = posterior, posterior._summary

    def mean(self) -> Floats:
        return self._posterior._ask(Conjugates.moments)[0]

    def std(self) -> Floats:
        return self._posterior._ask(Conjugates.moments)[1]

    def _tail(self, x: Floats, side: Floats) -> Floats:
        return self._posterior._ask(Conjugates.tail, x, side)

    def _invert(self, p: Floats, side: Floats) -> Floats:
        return self._posterior._ask(lambda found, *ends: found.quantile(*ends), p, side)


@storable("learned_rates")
class LearnedRates(LearnedPrior):
    """The distribution of the rates, averaged over some units that stand for the fitted ones."""

    _has_variances = False

    def __init__(self, prior: RatePrior, evidence: Evidence) -> None:
        seen = evidence.take(evidence.size > 0)
        some = spread_out(len(seen.size), BLOCK // len(prior.components))
        self._prior, self._evidence = prior, seen.take(np.lexsort((seen.size, seen.offset))[some])
        self._support = (0.0, 1.0 if prior.family.binomial else np.inf)

    def mean_pdf(self, mean: ArrayLike) -> Floats:
        """Return the density of the rates."""
        priors, rates = self._prior.priors(self._evidence), np.asarray(mean, dtype=np.float64)
        with np.errstate(all="ignore"):
            links = priors.family.link(rates).reshape(-1, 1)
            each = (priors.weight * priors.tails_and_densities(x, np.zeros(1))[1] for x in links)
            density = np.reshape([terms.sum() for terms in each], rates.shape) / priors.weight.sum()
            slope = rates * (1.0 - priors.family.binomial * rates)
            return np.where((slope <= 0) | np.isinf(rates), 0.0, density / slope)[()]

    def pdf(self, mean: ArrayLike, variance: ArrayLike) -> NoReturn:
        """Rates have no joint density with their variances."""
        raise ValueError(_NO_VARIANCE.format("joint pdf", "mean_pdf"))

    def variance_pdf(self, variance: ArrayLike) -> NoReturn:
        """Rates have no density of variances."""
        raise ValueError(_NO_VARIANCE.format("variance_pdf", "mean_pdf"))

    def __repr__(self) -> str:
        return f"<LearnedPrior of rates from {len(self._prior.weights)} draws>"

    def _has_point_null(self) -> bool:
        return False

    def _sample(self, size: int, rng: Generator) -> tuple[Floats, Floats]:
        family, weight, a, b = self._prior.priors(self._evidence)
        chosen = rng.choice(weight.size, size=size, p=weight.ravel() / weight.sum())
        rates = draw_rates(family, a.flat[chosen], b.flat[chosen], rng)
        return rates, self._evidence.excess.mean() * family.variance(rates)
