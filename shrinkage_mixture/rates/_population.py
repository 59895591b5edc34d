"""The mean and the standard deviation of the true rates, with the doubt about them."""

import numpy as np
from numpy.random import Generator

from .._runtime import Floats
from ..posterior import Estimate
from ._prior import Evidence, RatePrior


def population(
    draws: RatePrior,
    prior: RatePrior,
    typical: Evidence,
    observed: Evidence,
    expected: Floats,
    moments: Floats,
    rng: Generator,
) -> tuple[Estimate, Estimate]:
    """Summarise the draws of the prior, for a population like the observed units.

    The draws are applied to the few ``typical`` units. ``expected`` has all units' rates as
    the thinned ``prior`` predicts them, which correct for that. ``moments`` has their
    posterior means and standard deviations, in two rows.
    """
    family, q = draws.family, len(expected)
    centre, variance = _moments(draws, typical)
    few, level, explained = prior.expected(typical), expected.mean(), expected.var()
    total = max(np.median(variance), explained)

    # The units' sizes and covariates are a sample too, and the covariates' effects are estimated.
    centre_doubt, variance_doubt = explained / q, np.var((expected - level) ** 2 / total) / q
    correction = np.arcsinh((explained - few.var()) / total)
    if np.ptp(observed.offset) > 0:
        noise = observed.excess * family.variance(expected) / observed.size
        precision = np.sum(total / (noise + total - explained))
        variance_doubt += 4.0 * explained / total / precision
        # The prior's tail, times the largest offsets, is a poor guide. The counts correct it.
        mean, std = moments
        correction = np.log((mean.var() + np.mean(std**2)) / np.median(variance))
    first, second = rng.standard_normal((2, len(centre)))
    move = (level - few.mean() + np.sqrt(centre_doubt) * first) / family.slope(level)
    stretch = correction + np.arcsinh(np.sqrt(variance_doubt) * second)
    # Both act on scales that keep the results in range; arcsinh tames only a large change.
    centre = family.rate(family.link(centre) + np.arcsinh(move))
    return _estimate(centre), _estimate(np.sqrt(variance * np.exp(stretch)))


def _moments(draws: RatePrior, typical: Evidence) -> tuple[Floats, Floats]:
    """Return the mean and the variance of the units' rates under each draw, without strays."""
    starts = draws.starts
    weight, mean, strength = draws.atoms(typical, observe=False)
    weight[starts[1:] - 1] = 0.0
    total = np.add.reduceat(weight.mean(axis=1), starts[:-1])

    def average(values: Floats) -> Floats:
        return np.add.reduceat(np.mean(weight * values, axis=1), starts[:-1]) / total

    centre = average(mean)
    gap = mean - np.repeat(centre, np.diff(starts))[:, None]
    return centre, average(gap**2 + draws.family.variance_of_rate(mean, strength))


def _estimate(draws: Floats) -> Estimate:
    return Estimate(*np.quantile(draws, [0.5, 0.025, 0.975]).tolist())
