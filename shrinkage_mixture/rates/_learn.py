"""From the units' counts to draws of their prior."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy.optimize import brentq

from .._input import spread_out
from .._runtime import Floats
from ._cells import representatives
from ._family import Family
from ._model import as_strays
from ._prior import Evidence, RatePrior
from ._sampler import Problem, sample_prior
from ._size_link import SizeLink

# The chance that any of the fitted units is a stray.
_STRAY_CHANCE = 0.01
# No unit pulls on the typical rate more than one at four times that rate does.
_STRONGEST_PULL = 3.0
# A count's information is capped as if rates differed with this variance on the link's scale.
_USUAL_VARIANCE = 0.25
# The more units, the less doubt about the prior, and the fewer draws are applied to each.
_DRAWS_TIMES_UNITS, _FEWEST_DRAWS, _MOST_DRAWS = 2e6, 10, 200
# Beside a rate of ½ the link is nearly linear, but the tilt is a divisor.
_LEAST_TILT = 1e-3


def typical_link(family: Family, events: Floats, size: Floats) -> float:
    """Return the link of a rate in the midst of the observed units, which no one unit moves far.

    It solves the score equation of a wide prior. Half an event more keeps it finite.
    """

    def score(link: float) -> float:
        rate = family.rate(np.asarray(link))
        pull = (events - size * rate) / (1.0 + size * family.slope(rate))
        half = 0.5 - rate if family.binomial else 0.5
        return float(np.clip(pull, -_STRONGEST_PULL, _STRONGEST_PULL).sum() + half)

    low = np.log(0.1 / size.sum())
    if family.binomial:
        reach = np.log(10.0 + 10.0 * size.sum())
        return brentq(score, -reach, reach, xtol=1e-10)
    return brentq(score, low, np.log(np.max((10.0 + 10.0 * events) / size)), xtol=1e-10)


def _information(family: Family, link: Floats, size: Floats) -> Floats:
    return family.information(family.within_range(family.rate(link)), size)


def link_to_size(family: Family, evidence: Evidence) -> SizeLink:
    """Choose the functions of size for observed units."""
    information = _information(family, evidence.offset, evidence.size / evidence.excess)
    return SizeLink.of(evidence.size, information / (information + 1.0 / _USUAL_VARIANCE))


def learn_prior(
    family: Family,
    evidence: Evidence,
    size_link: SizeLink,
    sloped: bool,
    rng: Generator,
    verbose: int = 0,
) -> RatePrior:
    """Return all the sampler's draws of the prior of observed units.

    ``sloped`` says whether their offsets already follow their sizes.
    """
    units, count = representatives(family, evidence.units(size_link))
    tilt = float(np.mean(family.tilt(family.rate(evidence.offset))))
    stray_odds = _STRAY_CHANCE / (len(evidence.size) + 1)
    problem = Problem(
        family.alpha,
        tilt if abs(tilt) > _LEAST_TILT else _LEAST_TILT,
        stray_odds,
        float(size_link.std * size_link.varies),
        sloped,
        units.capped(family),
        count,
        as_strays(family, units).log_marginal,
        _information(family, units.offset, units.size),
    )
    links, parts = sample_prior(problem, rng, verbose)
    sizes = _sizes(evidence.size, len(links), rng)
    return RatePrior(family, size_link, links, parts, sizes, stray_odds)


def thinned(prior: RatePrior, size: Floats, rng: Generator) -> RatePrior:
    """Keep as many draws as the observed units, of these sizes, call for."""
    count = int(np.clip(_DRAWS_TIMES_UNITS / len(size), _FEWEST_DRAWS, _MOST_DRAWS))
    kept = spread_out(len(prior.links), count)
    links, parts = prior.links[kept], prior.parts[kept]
    return replace(prior, links=links, parts=parts, sizes=_sizes(size, count, rng))


def _sizes(size: Floats, count: int, rng: Generator) -> Floats:
    return rng.permutation(
        np.quantile(size, (np.arange(count) + 0.5) / count, method="inverted_cdf")
    )
