"""From covariates to each unit's place under a shared prior, for means and for rates."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtr, kl_div

from .._input import Summary
from .._model import fit_variance_prior
from .._runtime import Floats, warn
from .._storage import storable
from ..posterior import Family, Placement
from ._averaging import Expectation, Regression, fit_regression
from ._columns import Covariates
from ._encoding import Encoding, Features, learn_encoding
from ._importance import describe_columns, describe_matter
from ._limits import EVIDENCE, NEGLIGIBLE, OUTLYING, TINY, iterate
from ._multipliers import Multiplier, fit_log_level, fit_log_spread
from ._noise import linearize


@storable("covariate_model")
@dataclass(frozen=True, eq=False)
class CovariateModel:
    """The regressions that place a unit. Under a point null there is none for the centre.

    For rates, ``family`` is set, and a centre is the link of a mean rate, between ``ends``.
    ``flat_share`` of the units' variance is the same for all, whatever their covariates.
    """

    encoding: Encoding
    centre: Regression | None
    log_variance: Multiplier
    log_level: Multiplier
    null_log_odds: Multiplier
    cautions: tuple[str, ...] = ()
    family: Family | None = None
    ends: tuple[float, float] = (-np.inf, np.inf)
    flat_share: float = 0.0

    def placement_for(self, covariates: Covariates) -> Placement:
        """Place new units."""
        features = self.encoding.encode(covariates)
        found = self.centre and self.moved(self.centre.predict(features), covariates)
        parts = self.log_variance, self.log_level, self.null_log_odds
        return self.join(features, found, *(part.predict(features) for part in parts))

    def moved(self, found: Expectation, covariates: Covariates) -> Expectation:
        """Add what a design predicts of the units."""
        return found._replace(offset=found.offset + covariates.offset)

    def join(self, features: Features, found: Expectation | None, *logs: Floats) -> Placement:
        """Put the regressions' answers together. The logarithms are in the order of the fields."""
        spread = np.sqrt(self.flat_share + (1.0 - self.flat_share) * np.exp(logs[0]))
        factors = spread, np.exp(logs[1]), logs[2]
        if found is None or self.centre is None:
            return Placement(np.zeros(len(logs[0])), *factors)
        centre, variance = found.offset, found.offset_variance
        if self.family is not None:  # Uncertainty about a link moves its mean rate.
            variance = np.minimum(
                variance + (centre - np.clip(centre, *self.ends)) ** 2, OUTLYING**2
            )
            centre = centre + 0.5 * np.log1p(variance) * self.family.curvature(centre)
        clusters = self.centre.clusters(features)
        return Placement(np.clip(centre, *self.ends), *factors, variance, *clusters)

    def notes(self) -> tuple[str, ...]:
        """Say how the covariates were read and which matter, in sentences for a report."""
        matter = {
            "the rates" if self.family else "the means": self.centre.matter if self.centre else (),
            "the share of zeros": self.null_log_odds.matter,
            "the spread": self.log_variance.matter,
            "the variances": self.log_level.matter,
        }
        sentences = describe_matter(matter) + describe_columns(self.encoding)
        return sentences if self.encoding.keys else ()


def place(
    covariates: Covariates, summary: Summary, point_null: bool = False, check_leaks: bool = True
) -> tuple[CovariateModel, Placement, Floats]:
    """Return the model, the fitted units' places, and their means as the others predict them."""
    encoding, features = learn_encoding(covariates, summary.observed)
    df = np.where(summary.is_exact, 0.0, summary.df)
    level, log_level = fit_log_level(encoding, features, summary.variance, df)
    estimate, (noise, df) = summary.mean, _moderated(summary, np.exp(log_level))
    centre, found, prior_mean, cautions = None, None, np.zeros(len(summary)), tuple[str, ...]()
    if point_null:
        # These are about as rare under normal noise as the estimates are under a t.
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            df = np.clip(df, 1.0, 1.0 / TINY)
            data = np.sqrt(noise * (df - 0.5) * np.log1p(estimate**2 / noise / df)), noise
    else:
        centre, found = fit_regression(encoding, features, estimate - covariates.offset, noise)
        prior_mean = found.centre + covariates.offset
        data = estimate - prior_mean, noise + found.variance
        if check_leaks:
            cautions = _warn_of_a_leak(np.array([data[0], estimate - centre.average]), noise)
    (spread, share), logs = fit_log_spread(encoding, features, *data, point_null)
    model = CovariateModel(encoding, centre, spread, level, share, cautions)
    found = found and model.moved(found, covariates)
    return model, model.join(features, found, logs[0], log_level, logs[1]), prior_mean


def place_rates(
    covariates: Covariates, family: Family, events: Floats, size: Floats
) -> tuple[CovariateModel, Placement]:
    """Return the model, and the fitted units' places on the scale of the link.

    Each count is linearised about its posterior mean, given the other units' prediction. A unit
    without a size is only predicted.
    """
    encoding, features = learn_encoding(covariates, seen := size > 0)
    # Half an event more, shared among all units, keeps the level finite.
    events = (events + 0.5 * size / size.sum()) / (1.0 + family.binomial / size.sum())
    events, size = np.where(seen, [events, size], np.nan)
    typical = family.link(np.average(events[seen] / size[seen], weights=np.sqrt(size[seen])))
    centre, variance = typical + (offset := covariates.offset), np.ones(len(size))
    for _ in iterate("The regression of the rates"):
        link, y, noise = _working_counts(family, events, size, centre, variance)
        regression, found = fit_regression(encoding, features, y - offset, noise, robust=False)
        step, before = found.centre + offset - centre, variance
        # A long step overshoots, since the rate is exponential in the link.
        centre, variance = centre + np.arcsinh(step), found.variance + regression.unexplained
        if np.mean((step**2 + (variance**0.5 - before**0.5) ** 2)[seen]) < NEGLIGIBLE / EVIDENCE:
            break
    data = y - offset - found.centre, noise + found.variance
    (spread, _), (logs, zeros) = fit_log_spread(encoding, features, *data, False)
    # Variances that the counts cannot tell from 0 have no meaningful ratios.
    least = OUTLYING * np.sqrt(2.0 / np.nansum((data[1] + regression.unexplained) ** -2.0))
    limits = (np.nanmin(link), np.nanmax(link)), least / (least + regression.unexplained)
    model = CovariateModel(encoding, regression, spread, *[Multiplier()] * 2, (), family, *limits)
    return model, model.join(features, model.moved(found, covariates), logs, zeros, zeros)


def _working_counts(
    family: Family, events: Floats, size: Floats, centre: Floats, variance: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return each posterior mean's link, and the normal likelihood that touches the count's there."""
    posterior = family.updated(*family.conjugate(centre, variance), events, size)
    link = family.on_link_scale(*posterior)[0]
    y, noise, *_ = linearize(family, events / size, size, link)
    expected = size * family.rate(link)
    # Outliers are judged by the deviance: as a working response, any rare event is one.
    failures = kl_div(size - events, size - expected) if family.binomial else 0.0
    surprise = (link - centre) ** 2 / variance + 2.0 * (kl_div(events, expected) + failures)
    return link, y, noise + (noise + variance) * np.maximum(surprise / OUTLYING**2 - 1.0, 0.0)


def _moderated(summary: Summary, level: Floats) -> tuple[Floats, Floats]:
    """Return squared standard errors, moderated toward their levels, and degrees of freedom."""
    variance, df = np.nan_to_num(summary.variance / level), summary.df
    estimated = summary.observed & ~summary.is_known
    if estimated.any() and (positive := summary.observed & (variance > 0)).any():
        prior = fit_variance_prior(variance[positive], df[positive])
        # A tie says only that the variance is small.
        given = np.maximum(variance, variance[positive].min()), np.where(estimated, df, 0.0)
        variance, df = np.where(estimated, prior.moderated(*given), [variance, df])
    return variance * level / np.where(summary.observed, summary.n, np.nan), df


def _warn_of_a_leak(residuals: Floats, noise: Floats) -> tuple[str, ...]:
    """Warn if the covariates predict half of the noise, from the residuals with and without."""
    count = np.count_nonzero(noisy := noise > 0)
    with np.errstate(over="ignore"):
        left, whole = np.sum(residuals[:, noisy] ** 2 / noise[noisy], axis=1)
    if not (left < 0.5 * min(count, whole) and chdtr(count, left) < NEGLIGIBLE**2):
        return ()
    caution = (
        "The covariates predict the sample means more closely than their noise allows. If one was "
        "computed from these observations, leave it out: the intervals are far too narrow with it. "
        "Otherwise the standard errors are overstated."
    )
    warn(caution)
    return (caution,)
