"""Fit the model to the units' means."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._input import LARGEST_DF, Summary
from .._runtime import Floats
from ..posterior import Blend, Placement, Scaling
from ._bins import stratified, weighted_quantile
from ._check import held_out_share
from ._hyperpriors import predictors, reference_scale
from ._linear import fit_linear
from ._mean_prior import MeanPrior
from ._mixture import MixtureFrame
from ._noise import fit_noise, sampling
from ._search import Account, fit_prior
from ._shape import NORMAL_NOISE, shape_of_rows, shapes_of_summaries
from ._ties import scaling_with_ties

# The outlier component's standard deviation, in units of the frame's scale.
_OUTLIER_WIDTH = 10.0
# Without rows, the evidence is that of at most this many units for each observation of a unit.
_COARSENING = 5.0
# The linear rule leaves out variances that are this many times that quantile of all.
_WILD, _LARGE = 1000.0, 0.9
# With no noisy unit there is nothing to learn, and these stand in: noise and means of scale 1.
_STAND_INS = Summary(np.ones(2), np.array([-1.0, 1.0]), np.ones(2), np.full(2, np.inf), True)


class Settings(NamedTuple):
    """What is asked of a fit.

    Attributes
    ----------
    normal_noise
        Whether the variances are known, or moderated already, so that the noise is left as it is.
    links
        Whether the prior may follow the units' variances and sizes.
    tied_below
        From `without_rounding`.
    """

    point_null: bool = False
    normal_noise: bool = False
    links: bool = True
    approximate: bool = True
    tied_below: float = 0.0


def fit_means(summary: Summary, placement: Placement | None, settings: Settings) -> Blend:
    """Learn the prior of the units' means and variances, about any places that they have."""
    place = placement or Placement.neutral(len(summary))
    summary = place.standardize(summary)
    scaling = scaling_with_ties(summary, settings.tied_below)
    if settings.point_null and not scaling.noiseless:
        scaling = replace(scaling, location=0.0)
    units, usable = scaling.apply(summary)
    added, odds = place.added_variance(scaling.scale)[usable], place.null_log_odds[usable]
    units = units if usable.all() else units.take(usable)
    if not (units.variance > 0).any():
        prior = _fit(_STAND_INS, np.zeros(2), np.zeros(2), scaling, Settings(normal_noise=True))
        return Blend.of_one(scaling, prior)
    return Blend.of_one(scaling, _fit(units, added, odds, scaling, settings), settings.point_null)


def _fit(
    units: Summary, added: Floats, odds: Floats, scaling: Scaling, settings: Settings
) -> MeanPrior:
    """Fit to observed units in standard units."""
    own, df = np.where(units.df > 0, units.variance, 1.0), np.minimum(units.df, LARGEST_DF)
    score = units.mean / np.sqrt((df * own + 2.0) / (df + 2.0) / units.n)
    moments = [np.nan_to_num(x) for x in (units.skewness, units.kurtosis) if x is not None]
    logs = [np.log(own), np.log(units.n), np.log1p(df), odds]
    some, counts = stratified(score, logs, added, *moments, approximate=settings.approximate)
    bins, has_rows = units.take(some), bool(moments) and np.sum(df > 1) > 2
    if has_rows or settings.normal_noise:
        shapes = [NORMAL_NOISE if settings.normal_noise else shape_of_rows(units)]
    else:
        shapes = shapes_of_summaries(bins, score[some], counts)
    count = sampling(units, 0.0, shapes[0].least_count)[0]
    typical = weighted_quantile(count[some], counts, 0.5)

    given = settings.point_null, settings.normal_noise and not units.known
    noises = [fit_noise(bins, counts, x.kurtosis, x.least_count, *given) for x in shapes]
    likelihoods = [noise.likelihood(bins, added[some], odds[some]) for noise in noises]
    error = np.exp(np.sum(likelihoods[0].nodes.weight * np.log(likelihoods[0].noise), axis=0))
    error, weight = error + added[some], counts / (error + np.median(error))
    centre = 0.0 if settings.point_null else weighted_quantile(bins.mean, weight, 0.5)
    scale = reference_scale(bins.mean - centre, error, counts)
    rest = (_OUTLIER_WIDTH * scale) ** 2, settings.point_null
    accounts = [
        Account(
            MixtureFrame(centre, scale, *predictors(x.nodes, counts, settings.links), *rest),
            x,
            shape.skewness,
            shape.odds,
        )
        for x, shape in zip(likelihoods, shapes, strict=True)
    ]
    trusted = has_rows or settings.normal_noise or settings.point_null
    priors = fit_prior(
        accounts, counts, 1.0 if trusted else 1.0 / (1.0 + len(own) / (_COARSENING * typical))
    )
    prior = MeanPrior(
        tuple(pair for pair in zip(noises, priors, strict=True) if pair[1].candidates),
        strong_skewness=sum(
            x.weight for x, shape in zip(priors[1:], shapes[1:], strict=True) if shape.kurtosis
        ),
    )

    ordinary = (df > 0) & (own < _WILD * np.quantile(own, _LARGE, method="lower"))
    ordinary &= (units.mean - centre) ** 2 < _OUTLIER_WIDTH**2 * (
        scale**2 + added + (own + 1.0) / units.n
    )
    if settings.normal_noise or ordinary.sum() <= 2:
        return prior
    rule = fit_linear(
        replace(units, df=count - 1.0).take(ordinary), shapes[0].kurtosis, added[ordinary]
    )

    def predict(kept: Summary) -> tuple[Floats, Floats, Floats]:
        parts, variance, _ = prior.model(kept, added[some])
        mean = np.sum(parts[0] * parts[1], axis=0)
        weight, other, _ = rule.mean(kept, added[some], mean, variance)
        return mean, weight * (other - mean), rule.variance(kept) + rule.pooled

    share = 0.0 if settings.point_null else 1.0 / typical
    if has_rows and share:
        least = np.minimum(own[some], scaling.tie(bins.df - 1.0))
        share = held_out_share(bins, counts, predict, typical / (1.0 + shapes[0].kurtosis), least)
    return replace(prior, linear=replace(rule, share=share))
