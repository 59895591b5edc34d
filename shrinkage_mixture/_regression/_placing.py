"""From covariates to each unit's place under a shared prior, for means and for rates."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import chdtr, kl_div

from .._input import Summary
from .._model import fit_variance_prior
from .._runtime import Floats, warn
from .._storage import storable
from ..posterior import Family, Placement
from ._columns import Covariates
from ._encoding import Encoding, Features
from ._importance import describe_covariates
from ._limits import EVIDENCE, NEGLIGIBLE, OUTLYING, TINY, iterate
from ._multipliers import fit_log_level, fit_log_spread
from ._noise import linearize
from ._ridge import Regression, fit_regression

_LEAK = (
    "The covariates predict the sample means more closely than their noise allows. Leave out any "
    "that was computed from these observations: it makes the intervals far too narrow."
)


@storable("covariate_model")
@dataclass(frozen=True, eq=False)
class CovariateModel:
    """The regressions that place a unit: of its centre, spread, odds of a zero, and variance.

    Under a point null the centre is 0. For rates, ``family`` is set, and a centre is the link of a
    mean rate, between ``ends``.
    """

    encoding: Encoding
    regressions: tuple[Regression, ...]
    point_null: bool = False
    cautions: tuple[str, ...] = ()
    family: Family | None = None
    ends: tuple[float, float] = (-np.inf, np.inf)

    def placement_for(self, covariates: Covariates) -> Placement:
        """Place new units."""
        features = self.encoding.encode(covariates)
        found, *others = (regression.predict(features) for regression in self.regressions)
        return self.join(features, covariates.offset, found, *(mean for mean, _ in others))

    def join(self, features: Features, offset: Any, found: Floats, *logs: Floats) -> Placement:
        """Put the regressions' answers together, with what a design predicts of the units."""
        fit, variance = self.regressions[0], found[1]
        centre = fit.average + found[0] + (0.0 if self.point_null else offset)
        if self.family is not None:  # Uncertainty about a link moves its mean rate.
            variance = np.fmin(variance + (centre - centre.clip(*self.ends)) ** 2, OUTLYING**2)
            centre += 0.5 * np.log1p(variance) * self.family.curvature(centre)
        others = np.exp(0.5 * logs[0]), np.exp(logs[2]), logs[1], variance
        return Placement(np.clip(centre, *self.ends), *others, *fit.clusters(features))

    def notes(self) -> tuple[str, ...]:
        """Say how the covariates were read and which matter, in sentences for a report."""
        matter = [regression.matter for regression in self.regressions]
        return describe_covariates(self.encoding, matter, "rates" if self.family else "means")


def place(
    covariates: Covariates, summary: Summary, point_null: bool = False, check_leaks: bool = True
) -> tuple[CovariateModel, Placement, Floats]:
    """Return the model, the fitted units' places, and their means as the others predict them."""
    features = Encoding(covariates, summary.observed).encode(covariates)
    df = np.where(summary.is_exact, 0.0, summary.df)
    level, log_level = fit_log_level(features, summary.variance, df)
    (noise, df), cautions = _moderated(summary, np.exp(log_level)), tuple[str, ...]()
    if point_null:
        centre, found = Regression(), np.zeros((2, len(summary)))
        # These are about as rare under normal noise as the estimates are under a t.
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            df = np.clip(df, 1.0, 1.0 / TINY)
            residual = np.sqrt(noise * (df - 0.5) * np.log1p(summary.mean**2 / noise / df))
    else:
        centre, found = fit_regression(features, y := summary.mean - covariates.offset, noise)
        residual = y - centre.average - found[0]
        if check_leaks and _leaks(np.array([residual, y - centre.average]), noise):
            warn(*(cautions := (_LEAK,)))
    others, logs = fit_log_spread(features, residual, noise + found[1], point_null)
    model = CovariateModel(features.encoding, (centre, *others, level), point_null, cautions)
    placement = model.join(features, covariates.offset, found, *logs, log_level)
    return model, placement, placement.centre.copy()


def place_rates(
    covariates: Covariates, family: Family, events: Floats, size: Floats
) -> tuple[CovariateModel, Placement]:
    """Return the model, and the fitted units' places on the scale of the link.

    Each count is linearised about its posterior mean, given the other units' prediction. A unit
    without a size is only predicted.
    """
    features = Encoding(covariates, seen := size > 0).encode(covariates)
    # Half an event more, shared among all units, keeps the level finite.
    events = (events + 0.5 * size / size.sum()) / (1.0 + family.binomial / size.sum())
    events, size = np.where(seen, [events, size], np.nan)
    typical = family.link(np.average(events[seen] / size[seen], weights=np.sqrt(size[seen])))
    centre, variance = typical + (offset := covariates.offset) + 0.0 * seen, np.ones(len(size))
    for _ in iterate("The regression of the rates"):
        link, y, noise = _working_counts(family, events, size, centre, variance)
        fit, found = fit_regression(features, y - offset, noise, robust=False)
        step, before = fit.average + found[0] + offset - centre, variance
        # A long step overshoots, since the rate is exponential in the link.
        centre, variance = centre + np.arcsinh(step), found[1] + fit.unexplained
        if np.mean((step**2 + (variance**0.5 - before**0.5) ** 2)[seen]) < NEGLIGIBLE / EVIDENCE:
            break
    fits, ends = (fit, *[Regression()] * 3), (np.nanmin(link), np.nanmax(link))
    model = CovariateModel(features.encoding, fits, family=family, ends=ends)
    return model, model.join(features, offset, found, *np.zeros((len(fits) - 1, len(seen))))


def _working_counts(
    family: Family, events: Floats, size: Floats, centre: Floats, variance: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return each posterior mean's link, and the normal likelihood that is tangent there."""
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


def _leaks(residuals: Floats, noise: Floats) -> bool:
    """Whether the covariates predict half of the noise, from the residuals with and without."""
    count = np.count_nonzero(noisy := noise > 0)
    with np.errstate(over="ignore"):
        left, whole = np.sum(residuals[:, noisy] ** 2 / noise[noisy], axis=1)
    return bool(left < 0.5 * min(count, whole) and chdtr(count, left) < NEGLIGIBLE**2)
