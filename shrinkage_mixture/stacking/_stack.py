"""Fit the candidates to a summary, and blend them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from .._input import Summary
from .._likelihoods import NormalLikelihood
from .._noise import NoiseModel, chance_of_normality, fit_noise, repeated_share, robust_variance
from .._priors import (
    MOST_BINS,
    Family,
    Links,
    Students,
    fit_hierarchy,
    fit_links,
    fit_mixture,
    fit_point_null,
    half_samples,
    held_out_scores,
)
from .._runtime import Floats
from ..posterior import Blend, Scaling, robust_scaling
from ._linear import fit_linear
from ._prior import Candidate, StackedPrior
from ._units import Quadrature, Units
from ._weights import left_out, mean_weights

# The mixtures beside the normal prior. The conditional ones do without the links.
_FAMILIES = {
    "heavy_tailed": Family("heavy", conditional=False),
    "two_clusters": Family("two", conditional=False),
    "many_clusters": Family("many", conditional=False),
    "conditional_heavy_tailed": Family("heavy", conditional=True),
    "conditional_clusters": Family("two", conditional=True),
}
# Each prior has at most this many pairs of fits, and that many pairs times units. With more units
# the fits differ less.
_MOST_PAIRS, _WORK = 6, 1600
# A unit's own variance is worth more than a pooled one with more observations than this, or if
# the variance of log σ² over the units is above the second number.
_FEW_ROWS, _ALIKE = 5.0, 1.5
# The priors' weight for the variances under normal noise. The linear rule does nearly as well, and
# errs in other ways.
_PRIORS_SHARE = 0.7
# With no noisy unit there is nothing to learn, and these stand in: noise and means of scale 1.
_STAND_INS = Summary(np.ones(3), np.array([-1.5, 0.0, 1.5]), np.ones(3), np.full(3, np.inf), True)


class Settings(NamedTuple):
    """What the user asked for."""

    rng: Generator
    approximate: bool = True
    declared_known: bool = False  # whether the variances came as ``known_variance``
    point_null: bool = False
    null_log_odds: Floats | None = None  # added to each unit's prior log odds of an exact zero
    links: bool = True


class Stack(NamedTuple):
    """The fitted prior, and each candidate's weights for the means and for the variances."""

    blend: Blend
    weights: dict[str, tuple[float, float]]
    noise: NoiseModel


def fit_stack(summary: Summary, settings: Settings) -> Stack:
    """Learn a prior from the units."""
    scaling = _allowing_for_ties(robust_scaling(summary), summary)
    if settings.point_null and not scaling.noiseless:
        scaling = replace(scaling, location=0.0)
    units, usable = scaling.apply(summary)
    units = units if usable.all() else units.take(usable)
    if not (units.variance > 0).any():
        units, settings = _STAND_INS, Settings(settings.rng, declared_known=True)
    noise = fit_noise(units, settings.declared_known, settings.approximate)
    if not settings.point_null:
        prior, weights = _fit_candidates(units, noise, settings)
        return Stack(Blend.of_one(scaling, prior), weights, noise)

    odds = None if settings.null_log_odds is None else settings.null_log_odds[usable]
    sparse = fit_point_null(units, noise, odds, settings.approximate)
    if units.known:
        return Stack(Blend.of_one(scaling, sparse, True), {"point_null": (1.0, 1.0)}, noise)
    prior, weights = _fit_candidates(units, noise, settings)
    blend = Blend(scaling, (prior, sparse), np.eye(2)[1], np.eye(2)[0], point_null=True)
    weights = {name: (0.0, for_variances) for name, (_, for_variances) in weights.items()}
    return Stack(blend, weights | {"point_null": (1.0, 0.0)}, noise)


def _allowing_for_ties(scaling: Scaling, summary: Summary) -> Scaling:
    """The commoner ties are, the less a tie says: its stand-in goes toward the typical variance."""
    share = scaling.tied(summary).sum() / max(np.sum(summary.df > 0), 1)
    # The stand-in is the sum of squares of four rows.
    return replace(scaling, tied_squares=max(scaling.tied_squares, 3.0 * float(share)))


def _fit_candidates(
    summary: Summary, noise: NoiseModel, settings: Settings
) -> tuple[StackedPrior, dict[str, tuple[float, float]]]:
    units = Units.of(summary, noise)
    quadrature = Quadrature.for_units(units)
    units, counts, scatter = units.binned(MOST_BINS if settings.approximate else None)
    likelihood = quadrature.likelihood(units)[0]._replace(counts=counts, scatter=scatter)
    links = fit_links(likelihood, units.log_size, noise.leftover(units.error, units.sampling))
    links = links if settings.links else links.absent()
    normality = _normality(summary) if units.sampling.any() else 1.0
    conditional = settings.links and (normality > 0.5 or _variances_differ(summary, noise))
    fits = _fit_priors(likelihood, units.log_size, links, settings, conditional)
    candidates, scores = zip(*fits.values(), strict=True)
    posteriors = [each.posterior(likelihood, units)[0] for each in candidates]

    weights = np.ones(1)
    if len(fits) > 1:
        shifts = np.array([each.mean() for each in posteriors])
        kinds = [name.startswith("conditional") for name in fits]
        shape = normality, noise.skewness, repeated_share(summary)
        weights = mean_weights(units, likelihood, np.array(scores), shifts, *shape, kinds)

    linear, for_means, for_variances = fit_linear(summary), 0.0, 0.0
    if linear is not None:
        for_variances = 1.0 - _PRIORS_SHARE * normality
        if summary.skewness is not None and weights[0] > 0:
            for_means = (1.0 - normality) * min(_FEW_ROWS / float(np.median(summary.df + 1.0)), 1.0)
            for_means /= 1.0 + float(noise.unobserved_variance().uncertainty[0] / _ALIKE) ** 4
    kept = np.flatnonzero(weights)
    prior = StackedPrior(
        noise,
        quadrature,
        tuple(candidates[i] for i in kept),
        weights[kept],
        linear,
        (for_means, for_variances),
        _outliers(units, counts, weights, posteriors),
        candidates[0].centre_variance,
        0.5
        * left_out(noise.skewness, 0.0)
        * float(likelihood.quantile(units.sampling * units.error, 0.5)),
        _shared_error(units, likelihood, links, noise),
    )
    shares = zip(fits, weights.tolist(), strict=True)
    named = {name: (share, share * (1.0 - for_variances)) for name, share in shares}
    if linear is not None:
        named["normal"] = (weights[0] * (1.0 - for_means), named["normal"][1])
        named["linear"] = (weights[0] * for_means, for_variances)
    return prior, named


def _fit_priors(
    units: NormalLikelihood, log_size: Floats, links: Links, settings: Settings, conditional: bool
) -> dict[str, tuple[Candidate, Floats]]:
    """Return each candidate with its held-out scores, the normal prior first."""
    pairs = int(np.clip(_WORK // units.counts.sum(), 1, _MOST_PAIRS))
    offset = links.offsets(units.level, units.weight, log_size)[0]
    residuals = units._replace(estimate=units.estimate - offset)
    normal = fit_hierarchy(residuals, 2 * pairs)
    candidate = Candidate(normal.mixture, links, normal.centre_variance)
    fits = {"normal": (candidate, normal.held_out_scores(residuals))}
    if settings.point_null:  # Only the variances are wanted.
        return fits
    halves = half_samples(units.counts, max(pairs, 2), settings.rng)
    # The units, the start and the links of a mixture, by whether it is conditional.
    bases = {False: (residuals, normal.mixture, links)}
    if conditional:
        bases[True] = units, fit_hierarchy(units, 2).mixture, links.absent()
    for name, family in _FAMILIES.items():
        if family.conditional not in bases:
            continue
        data, start, own = bases[family.conditional]
        mixture = fit_mixture(data, halves, family, start)
        fits[name] = Candidate(mixture, own), held_out_scores(mixture.terms(data).density(), halves)
    return fits


def _shared_error(
    units: Units, likelihood: NormalLikelihood, links: Links, noise: NoiseModel
) -> float:
    """Return the share of x's error variance that the link passes on, beyond what the nodes hold.

    For counts or yes-or-no outcomes, S² is nearly a function of x. The link then fits x closely,
    and seems to remove an error that it only repeats.
    """
    derivative = likelihood.average(links.derivative(likelihood.level))
    passed = np.minimum(derivative**2 * noise.squared_skewness * units.sampling, units.error)
    held = likelihood.variance(
        links.offsets(likelihood.level, likelihood.weight, units.log_size)[0]
    )
    return float(likelihood.quantile(passed / (units.error + held), 0.5))


def _normality(summary: Summary) -> float:
    """Return the chance of normal noise. It takes four rows to show both skewness and tails."""
    if summary.skewness is None:
        return 0.0
    return chance_of_normality(summary) * float(np.mean(summary.df >= 3))


def _variances_differ(summary: Summary, noise: NoiseModel) -> bool:
    """Whether the variances differ more than sampling explains, even at a kurtosis of 25."""
    units = summary.take(summary.df > 0)
    sampling = (25.0 + 8.0 * noise.skewness**2) / noise.count(units)
    return bool(robust_variance(np.log(units.variance)) > sampling.mean())


def _outliers(units: Units, counts: Floats, weights: Floats, posteriors: list[Students]) -> Floats:
    """Return the share, mean and variance of the units that the outlier components hold."""
    held = counts * (weights @ [each.weight[-1] for each in posteriors]) + 1e-300
    mean = np.average(units.estimate, weights=held)
    variance = np.average((units.estimate - mean) ** 2 + units.error, weights=held)
    return np.array([held.sum() / counts.sum(), mean, variance])
