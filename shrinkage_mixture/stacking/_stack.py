"""Fit the candidates to a summary, and blend them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._input import Summary
from .._noise import NoiseModel, fit_noise
from .._point_null import FittedPointNull, errors_about_zero, fit_point_null
from .._runtime import Floats
from .._sampler import hidden_by_rounding
from ..posterior import Blend, FittedPrior, Scaling, robust_scaling
from ._candidates import fit_mixtures, fit_normal
from ._linear import fit_linear
from ._sampled import Running
from ._weights import linear_share, mean_weights, pruned, variance_weights

# With no noisy unit there is nothing to learn, and these stand in: noise and means of scale 1.
_STAND_INS = Summary(np.ones(3), np.array([-1.5, 0.0, 1.5]), np.ones(3), np.full(3, np.inf), True)


class Settings(NamedTuple):
    """What the user asked for."""

    running: Running
    vouched: bool = False  # whether the variances came as ``known_variance``
    point_null: bool = False
    null_log_odds: Floats | None = None  # added to each unit's prior log odds of an exact zero


class Stack(NamedTuple):
    """The blend of the candidates that have weight, and the names and weights of all."""

    blend: Blend
    names: tuple[str, ...]
    mean_weights: Floats
    variance_weights: Floats
    noise: NoiseModel


class _Weighed(NamedTuple):
    prior: FittedPrior
    for_means: float
    for_variances: float


def fit_stack(summary: Summary, settings: Settings) -> Stack:
    """Learn a prior from the units."""
    scaling = _allowing_for_ties(robust_scaling(summary), summary)
    if settings.point_null and not scaling.noiseless:
        scaling = replace(scaling, location=0.0)
    units, usable = scaling.apply(summary)
    units = units if usable.all() else units.take(usable)
    if not (units.variance > 0).any():
        units, settings = _STAND_INS, Settings(settings.running, vouched=True)
    noise = fit_noise(units, settings.vouched)
    if settings.point_null:
        odds = None if settings.null_log_odds is None else settings.null_log_odds[usable]
        weighed = _with_point_null(units, noise, settings.running, odds)
    else:
        rounding = np.zeros(1) if units.known else hidden_by_rounding(summary, scaling)[usable]
        weighed = _without_point_null(units, noise, settings.running, rounding)

    priors, *weights = zip(*weighed.values(), strict=True)
    for_means, for_variances = (pruned(np.array(each)) for each in weights)
    if summary.known:
        for_variances = for_means.copy()
    blend = Blend(scaling, priors, for_means, for_variances, point_null=settings.point_null)
    blend = blend.restricted(for_means + for_variances > 0)
    return Stack(blend, tuple(weighed), for_means, for_variances, noise)


def _allowing_for_ties(scaling: Scaling, summary: Summary) -> Scaling:
    """The commoner ties are, the less a tie says: its stand-in goes toward the typical variance."""
    share = scaling.tied(summary).sum() / max(np.sum(summary.df > 0), 1)
    # The stand-in is the sum of squares of four rows.
    return replace(scaling, tied_squares=max(scaling.tied_squares, 3.0 * float(share)))


def _without_point_null(
    units: Summary, noise: NoiseModel, running: Running, rounding: Floats
) -> dict[str, _Weighed]:
    normal = fit_normal(units, noise)
    priors, evidence = fit_mixtures(units, normal, running, rounding)
    for_means = mean_weights(evidence)
    for_variances = variance_weights(evidence, for_means)
    weighed = {
        name: _Weighed(prior, for_means[i], for_variances[i])
        for i, (name, prior) in enumerate(priors.items())
    }
    if (linear := fit_linear(units, normal)) is not None:
        share = linear_share(evidence)
        weighed["normal"] = _Weighed(normal, (1.0 - share) * for_means[0], 0.0)
        weighed["linear"] = _Weighed(linear, share * for_means[0], for_variances[0])
    return weighed


def _with_point_null(
    units: Summary, noise: NoiseModel, running: Running, log_odds: Floats | None
) -> dict[str, _Weighed]:
    errors = errors_about_zero(units, noise)
    prior = FittedPointNull(fit_point_null(errors, running.rng, log_odds), noise)
    if units.known:
        return {"point_null": _Weighed(prior, 1.0, 1.0)}
    normal = fit_normal(units, noise)
    linear = fit_linear(units, normal)
    name = "normal" if linear is None else "linear"
    return {name: _Weighed(linear or normal, 0.0, 1.0), "point_null": _Weighed(prior, 1.0, 0.0)}
