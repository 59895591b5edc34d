"""Fit the model to the units' means."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._input import LARGEST_DF, Summary
from .._runtime import Floats, Mask
from ..posterior import Placement, ScaledPrior, Scaling
from ._bins import Bins, stratified, weighted_quantile
from ._check import held_out_share, share_without_rows
from ._fitter import rounded
from ._hyperpriors import predictors, reference_scale
from ._linear import fit_linear
from ._mean_prior import MeanPrior
from ._mixture import MixtureFrame, Predictor
from ._noise import fit_noises, sampling
from ._search import Account, fit_prior
from ._shape import NORMAL_NOISE, NoiseShape, shape_of_rows, shapes_of_summaries
from ._ties import scaling_with_ties

# The outlier component's standard deviation, in units of the frame's scale.
_OUTLIER_WIDTH = 10.0
# Without rows, the evidence is that of at most this many units for each observation of a unit.
_COARSENING = 10.0
# The linear rule leaves out variances that are this many times that quantile of all.
_WILD, _LARGE = 1000.0, 0.9
# Without rows, variances whose logarithms have a smaller standard deviation may differ by sampling
# alone. The means do not follow them.
_ALIKE = 0.33
# Bare standard errors that follow the estimates may be a link, or be computed from the estimates,
# as a correlation's are. Nothing tells which, so the linear rule then has at least this weight.
_AMBIGUOUS = 0.25
# A posterior t with more degrees of freedom is taken for normal. That moves the end of a 95%
# interval by 1%. The second is for a point null, since lists of discoveries rest on far tails.
_NORMAL_DF = (20.0, 200.0)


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


def fit_means(summary: Summary, placement: Placement | None, settings: Settings) -> ScaledPrior:
    """Learn the prior of the units' means and variances, about any places that they have."""
    place = placement or Placement.neutral(len(summary))
    summary = place.standardize(summary)
    scaling = scaling_with_ties(summary, settings.tied_below)
    if settings.point_null and not scaling.noiseless:
        scaling = replace(scaling, location=0.0)
    units, usable = scaling.apply(summary)
    added, odds = place.added_variance(scaling.scale)[usable], place.null_log_odds[usable]
    units, tied = units if usable.all() else units.take(usable), scaling.tied(summary)[usable]
    if not (units.variance > 0).any():  # The exact means get a trace of noise.
        mean = (summary.mean[summary.observed] - scaling.location) / scaling.scale
        added, odds, tied = 0.0 * mean, 0.0 * mean, np.zeros(len(mean), bool)
        units = Summary(added + 1.0, mean, added + np.finfo(np.float32).eps, added + np.inf, True)
        settings = Settings(normal_noise=True)
    units = replace(units, mean=rounded(units.mean), variance=rounded(units.variance))
    prior = _fit(units, rounded(added), rounded(odds), tied, scaling, settings)
    return ScaledPrior(scaling, prior, settings.point_null)


def _fit(
    units: Summary, added: Floats, odds: Floats, tied: Mask, scaling: Scaling, settings: Settings
) -> MeanPrior:
    """Fit to observed units in standard units."""
    own, df = np.where(units.df > 0, units.variance, 1.0), np.minimum(units.df, LARGEST_DF)
    score = units.mean / (error := np.sqrt((df * own + 2.0) / (df + 2.0) / units.n))
    moments = [np.nan_to_num(x) for x in (units.skewness, units.kurtosis) if x is not None]
    logs = [np.log(own), np.log(units.n), np.log1p(df), odds]
    some, counts = stratified(score, logs, added, *moments, approximate=settings.approximate)
    bins = Bins(units.take(some), counts, added[some], odds[some])
    if checked := settings.normal_noise or (bool(moments) and np.sum(df > 1) > 2):
        shapes = [NORMAL_NOISE if settings.normal_noise else shape_of_rows(units)]
    else:
        shapes = shapes_of_summaries(bins.summary, error[some], counts)
    count = sampling(units, 0.0, shapes[0].least_count)[0]
    prior = _average(bins, shapes, settings, None if checked else np.median(count))

    frame = prior.accounts[0][1].frame
    ordinary = (df > 0) & (own < _WILD * np.quantile(own, _LARGE, method="lower"))
    reach = _OUTLIER_WIDTH**2 * (frame.scale**2 + added + (own + 1.0) / units.n)
    ordinary &= (units.mean - frame.centre) ** 2 < reach
    if settings.normal_noise or np.sum(ordinary & ~tied) <= 2:
        return prior
    # Sample variances are unbiased only if a tie counts as 0.
    counted = replace(units, variance=units.variance * ~tied, df=count - 1.0).take(ordinary)
    prior = replace(prior, linear=fit_linear(counted, shapes[0].kurtosis, added[ordinary]))
    if settings.point_null:  # The rule would take weight from the zeros. It serves the variances.
        return prior
    share = held_out_share(prior, bins, scaling) if checked else share_without_rows(prior, bins)
    is_ambiguous = units.known and len(shapes) > 2
    return replace(prior, share=max(share, _AMBIGUOUS * is_ambiguous))


def _average(
    bins: Bins, shapes: list[NoiseShape], settings: Settings, unchecked: float | None
) -> MeanPrior:
    """Fit the candidates under each shape. ``unchecked`` is the count, if there are no rows."""
    (summary, counts, added, odds), null = bins, settings.point_null
    noises = fit_noises(summary, counts, shapes, null, settings.normal_noise and not summary.known)
    likelihoods = [noise.likelihood(summary, added, odds) for noise in noises]
    plainest = likelihoods[-1 if summary.known else 0]
    error = np.exp(np.sum(plainest.nodes.weight * np.log(plainest.noise), axis=0)) + added
    weight = counts / (error + np.median(error))
    centre = 0.0 if null else weighted_quantile(summary.mean, weight, 0.5)
    scale = reference_scale(summary.mean - centre, error, counts)
    by_noise, by_size, rarity = predictors(likelihoods[0].nodes, counts, settings.links)
    by_noise = Predictor() if unchecked and by_noise.std < _ALIKE else by_noise
    # No data tell a zero from a tiny effect. With more units, the hyperprior leans more on zeros.
    null_odds = null * np.sqrt(counts.sum())
    outliers = rarity, (_OUTLIER_WIDTH * scale) ** 2
    frame = MixtureFrame(centre, scale, by_noise, by_size, *outliers, null_odds)
    accounts = [Account(x, s.skewness, s.odds) for x, s in zip(likelihoods, shapes, strict=True)]
    surplus = counts.sum() / (_COARSENING * unchecked) if unchecked and not null else 0.0
    pairs = zip(noises, fit_prior(frame, accounts, counts, 1.0 / (1.0 + surplus)), strict=True)
    kept = tuple(pair for pair in pairs if pair[1].candidates)
    return MeanPrior(kept, _NORMAL_DF[null], shapes[0].least_count)
