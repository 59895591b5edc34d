"""A fitted prior of rates, as `Posterior` and ``prior_`` use it."""

from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from .._input import Summary, spread_out
from .._runtime import Floats, divide
from .._storage import storable
from ._conjugate import Conjugates, draw_rates
from ._learned import MOST_PLACES, LearnedPrior
from ._move import Move
from ._passes import Applied
from ._placement import Placement
from ._sampling import choose
from ._shared import SharedErrors

NO_VARIANCE = (
    "Rates have no {}: the variance of a count follows from its rate. Use {} for the rates, and "
    "var_ for the variances."
)


@storable("rate_blend")
@dataclass(frozen=True, eq=False)
class RateBlend:
    """What `ScaledPrior` is for means. Rates have no sign or variance, and moves act on links.

    The prior has a ``family`` and a ``centre_variance``. Its ``posteriors`` and ``priors`` go from
    a summary and a placement to `Conjugates`.
    """

    prior: Any
    block_size: int

    quantity, point_null = "rates", False

    def laws(
        self, summary: Summary, place: Placement | None, move: Move | None
    ) -> tuple[Conjugates, None]:
        """Return the distributions of some units' rates."""
        found, family = self.prior.posteriors(summary, place), self.prior.family
        if move is not None:
            link = family.on_link_scale(found.a, found.b)
            a, b = family.conjugate(*family.moved(*link, move.shift, move.variance, move.factor))
            found = found._replace(a=a, b=b)
        return found, None

    def sample(self, applied: Applied, size: int, rng: Generator) -> tuple[Floats, Floats]:
        """Return joint draws of the rates and the variances that they imply, as (size, units)."""
        errors = SharedErrors(applied.placement, size, rng)
        rates, variances = np.empty((2, size, len(applied.summary)))
        for units, (_, summary, place, _, move) in applied.cut(self.block_size):
            assert place is not None
            family, weight, *shapes = self.laws(summary, place, move)[0]
            chosen = choose(weight, np.array([0, len(weight)]), np.zeros(size, dtype=int), rng)
            a, b = (np.take_along_axis(x, chosen, 0) for x in shapes)
            link, variance = family.on_link_scale(a, b)
            precision = family.score(link, summary.n, summary.n / place.level)[1]
            shift, own = errors.split(variance, precision, self.prior.centre_variance, 1.0, units)
            # A lognormal factor of mean 1 carries the shared part.
            shared = np.log1p(variance) - np.log1p(own := np.maximum(own, 1e-9 * variance))
            bias = 0.5 * shared * family.curvature(link)
            link += shift * np.sqrt(divide(shared, variance - own)) - bias
            rates[:, units] = draw_rates(family, *family.conjugate(link, own), rng)
            variances[:, units] = place.level * family.variance(rates[:, units])
        return rates, variances


@storable("rate_population")
class LearnedRates(LearnedPrior):
    """The distribution of the rates, averaged over some units that stand for the fitted ones."""

    _has_variances = False

    def __init__(self, prior: Any, summary: Summary, placement: Placement) -> None:
        order = np.lexsort((summary.n, placement.centre))
        order = order[summary.observed[order]]
        some = order[spread_out(len(order), MOST_PLACES)]
        self._prior, self._units, self._places = prior, summary.take(some), placement.take(some)
        self._support = (0.0, 1.0 if prior.family.binomial else np.inf)

    def mean_pdf(self, mean: ArrayLike) -> Floats:
        """Return the density of the rates."""
        priors, rates = self._prior.priors(self._units, self._places), np.asarray(mean, np.float64)
        with np.errstate(all="ignore"):
            links = priors.family.link(rates).reshape(-1, 1)
            each = (priors.weight * priors.tails_and_densities(x, np.zeros(1))[1] for x in links)
            density = np.reshape([terms.sum() for terms in each], rates.shape) / priors.weight.sum()
            slope = rates * (1.0 - priors.family.binomial * rates)
            return np.where((slope <= 0) | np.isinf(rates), 0.0, density / slope)[()]

    def pdf(self, mean: ArrayLike, variance: ArrayLike) -> NoReturn:
        """Rates have no joint density with their variances."""
        raise ValueError(NO_VARIANCE.format("joint pdf", "mean_pdf"))

    def variance_pdf(self, variance: ArrayLike) -> NoReturn:
        """Rates have no density of variances."""
        raise ValueError(NO_VARIANCE.format("variance_pdf", "mean_pdf"))

    def __repr__(self) -> str:
        return "<LearnedPrior of rates>"

    def _has_point_null(self) -> bool:
        return False

    def _sample(self, size: int, rng: Generator) -> tuple[Floats, Floats]:
        family, weight, a, b = self._prior.priors(self._units, self._places)
        chosen = rng.choice(weight.size, size=size, p=weight.ravel() / weight.sum())
        rates = draw_rates(family, a.flat[chosen], b.flat[chosen], rng)
        return rates, self._places.level.mean() * family.variance(rates)
