"""The candidates of a stack of format 2, other than the sampled mixtures themselves."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from .._input import Summary
from .._runtime import Floats, Ints
from .._storage import storable
from ..posterior import Components, FittedPrior, slice_variances
from ._noise import tail_df
from ._noise_model import NoiseModel
from ._variances import Variances

# The cap on the degrees of freedom of variances that came without rows.
_MOST_DF = 12.0
# The share of units that come from a Cauchy distribution, and so keep their own means.
_RARE = 1e-3
# Shrinkage errs by this share of the squared standard error, times (1 + skewness²)/observations.
_MISFIT = 0.3
# The largest correlation between a sample mean and a sample variance.
_MOST_CORRELATION = 0.96
# The most that log σ² moves toward a linear rule, in posterior standard deviations over √rows.
_VARIANCE_LIMIT = 8.0
# A move of this many times its limit is halved, and a longer one fades out.
_ABSURD = 3.0
# The weight, for μ, of the linear rule that allows for skewness.
_SKEWED_SHARE = 0.65
# In units of 1/rows: the most variance of log σ² that a linear rule brings, and what is added.
_HEAVIEST, _UNSEEN = 8.0, 0.3


@storable("blurred_prior")
@dataclass(frozen=True, eq=False)
class CappedPrior:
    """A prior that takes every variance for an estimate on few degrees of freedom."""

    inner: FittedPrior

    @property
    def starts(self) -> Ints:
        return self.inner.starts

    def components(self, summary: Summary) -> Components:
        capped = replace(summary, df=np.minimum(summary.df, _MOST_DF), known=False)
        return self.inner.components(capped)

    def unobserved_components(self) -> Components:
        return self.inner.unobserved_components()


@storable("normal_hierarchy")
@dataclass(frozen=True, eq=False)
class NormalHierarchy:
    """Equally likely normal priors of variance τ²·(σ²)^tilt, and one outlier component."""

    centre: Floats
    centre_doubt: Floats  # the centre's variance
    variance: Floats
    tilt: Floats
    middle: float  # the log σ² at which the variance is τ²; the tilt ends at the two bounds
    low: float
    high: float

    @property
    def starts(self) -> Ints:
        return np.array([0, len(self.centre) + 1])

    @property
    def centre_variance(self) -> float:
        return float(self.centre_doubt.mean())

    def components(self, summary: Summary) -> Components:
        level = np.clip(np.log(summary.variance), self.low, self.high) - self.middle
        noise, df = summary.variance / summary.n, summary.df
        total = self.variance[:, None] * np.exp(self.tilt[:, None] * level) + noise
        shrinkage, distance = noise / total, summary.mean - self.centre[:, None]
        variance = (1.0 - shrinkage) * noise + shrinkage**2 * self.centre_doubt[:, None]
        z = (distance**2 / total).min(axis=0)
        far = expit(np.log(_RARE) + 0.5 * (df + 1) * np.log1p(z / df) - np.log1p(z))
        weight = np.vstack([np.tile((1.0 - far) / len(total), (len(total), 1)), far])
        shift = np.vstack([-shrinkage * distance, np.zeros(len(summary))])
        return _normals(weight, shift, np.vstack([variance, noise]))

    def unobserved_components(self) -> Components:
        weight = np.append(np.full(len(self.centre), 1.0 / len(self.centre)), 0.0)
        variance = np.append(self.variance + self.centre_doubt, 1.0)
        return _normals(weight[:, None], np.append(self.centre, 0.0)[:, None], variance[:, None])


@storable("link")
@dataclass(frozen=True, eq=False)
class Link:
    """The mean's slopes on log σ² and on the log count. They are flat beyond the bounds."""

    centre: Floats
    low: Floats
    high: Floats
    slope: Floats
    slope_doubt: Floats  # the slopes' variances

    def offsets(self, summary: Summary, variances: Variances) -> tuple[Floats, Floats]:
        """Return what the links add to each unit's mean, and the variance of that."""
        count = np.where(summary.is_known, summary.n, summary.df + 1.0)
        predictors = np.column_stack([variances.log, np.log(count)])
        inside = np.clip(predictors, self.low, self.high) - self.centre
        error = np.minimum(variances.uncertainty, (0.5 * (self.high[0] - self.low[0])) ** 2)
        return inside @ self.slope, inside**2 @ self.slope_doubt + self.slope[0] ** 2 * error


@storable("residual_prior")
@dataclass(frozen=True, eq=False)
class ResidualPrior:
    """A prior of what the links leave of the means. It sees the links' error as more noise."""

    noise: NoiseModel
    link: Link
    inner: FittedPrior
    known: bool  # whether the inner prior takes the moderated variances as known

    @property
    def starts(self) -> Ints:
        return self.inner.starts

    @property
    def centre_variance(self) -> float:
        return getattr(self.inner, "centre_variance", 0.0)

    def components(self, summary: Summary) -> Components:
        variances = self.noise.variances(summary)
        offset, offset_variance = self.link.offsets(summary, variances)
        variance = variances.mean if self.known else variances.harmonic
        share = variance / (variance + summary.n * offset_variance)
        n, df = summary.n * share, tail_df(self.noise, summary, variances)
        inner = self.inner.components(Summary(n, summary.mean - offset, variance, df, self.known))

        shrinkage = np.clip(1.0 - inner.squared_scale * (n / variance), 0.0, 1.0)
        misfit = _MISFIT * (1.0 + self.noise.skewness**2) / self.noise.count(summary)
        widened = inner.squared_scale + shrinkage**2 * misfit * np.exp(variances.log) / summary.n
        squared_scale = share**2 * widened + share * offset_variance
        df = 2.0 * variances.shape / (1.0 - shrinkage + 1e-9) if self.known else inner.df
        return _joined(variances, inner.weight, share * inner.shift, squared_scale, df)

    def unobserved_components(self) -> Components:
        return self._given(self.inner.unobserved_components(), self.noise.unobserved_variance())

    def joint_components(self) -> Components:
        prior = self.unobserved_components()
        each, shape, rate = slice_variances(prior.shape[:, 0], prior.rate[:, 0])
        inner = Components(*np.repeat(self.inner.unobserved_components(), each, axis=1))
        slices = Variances.of_mean(rate[:, None] / (shape[:, None] - 1.0), 1.0 / shape[:, None])
        return self._given(inner._replace(weight=inner.weight / each), slices)

    def _given(self, inner: Components, variances: Variances) -> Components:
        link = self.link
        level = np.clip(variances.log, link.low[0], link.high[0]) - link.centre[0]
        squared_scale = inner.squared_scale + link.slope[0] ** 2 * variances.uncertainty
        shift = inner.shift + link.slope[0] * level
        return _joined(variances, inner.weight, shift, squared_scale, inner.df)


@storable("moments")
@dataclass(frozen=True)
class Moments:
    """The means and covariances of (μ, σ²), and the noise's average cumulants."""

    mean: float
    variance: float
    mean_spread: float  # var μ
    variance_spread: float  # var σ²
    covariance: float
    third: float
    fourth: float

    def predict(self, summary: Summary) -> Floats:
        """Regress on (x, S²). Return the shift of each mean, each σ², and its squared error."""
        n, df = summary.n, np.clip(summary.df, 1e-9, 1e9)
        t, u, c = self.mean_spread, self.variance_spread, self.covariance
        xx = t + self.variance / n
        ss = u + self.fourth / (df + 1.0) + 2.0 * (u + self.variance**2) / df
        limit = _MOST_CORRELATION * np.sqrt(xx * ss)
        xs = np.clip(c + self.third / np.sqrt(n * (df + 1.0)), -limit, limit)
        dx, ds = summary.mean - self.mean, np.nan_to_num(summary.variance - self.variance)
        by_x, by_s = np.array([ss * dx - xs * ds, xx * ds - xs * dx]) / (xx * ss - xs * xs)
        explained = (c * c * ss - 2.0 * c * u * xs + u * u * xx) / (xx * ss - xs * xs)
        variance = self.variance + c * by_x + u * by_s
        return np.array([t * by_x + c * by_s - dx, variance, np.maximum(u - explained, 0.0)])


@storable("linear_prior")
@dataclass(frozen=True, eq=False)
class LinearPrior:
    """A posterior that is moved a limited way toward the average of two linear rules."""

    base: ResidualPrior
    plain: Moments
    skewed: Moments

    @property
    def starts(self) -> Ints:
        return self.base.starts

    @property
    def centre_variance(self) -> float:
        return self.base.centre_variance

    def components(self, summary: Summary) -> Components:
        base, moderated = self.base.components(summary), self.base.noise.variances(summary)
        plain, skewed = self.plain.predict(summary), self.skewed.predict(summary)
        own, wanted = base.mean_shift(), plain[0] + _SKEWED_SHARE * (skewed[0] - plain[0])
        limit = np.sqrt(base.variance_of_mean(own)) * ~summary.is_known
        shift = base.shift + _limited(wanted - own, limit)

        (variance, error), rows = 0.5 * (plain[1:] + skewed[1:]), summary.df + 1.0
        limit = _VARIANCE_LIMIT * np.sqrt(moderated.uncertainty / rows)
        wanted = np.log(np.maximum(variance / moderated.mean, np.exp(-limit)))
        step = np.where(wanted > 0, _limited(wanted, limit), wanted)
        of_log = np.minimum(np.log1p(error / self.plain.variance**2), _HEAVIEST / rows)
        of_log = np.maximum(moderated.uncertainty, of_log) + _UNSEEN / rows + 0.5 * step**2
        variances = Variances.of_mean(moderated.mean * np.exp(step), of_log)
        return _joined(variances, base.weight, shift, base.squared_scale, base.df)

    def unobserved_components(self) -> Components:
        return self.base.unobserved_components()

    def joint_components(self) -> Components:
        return self.base.joint_components()


def _limited(step: Floats, limit: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return np.clip(step, -limit, limit) / (1.0 + (step / (_ABSURD * limit + 1e-300)) ** 4)


def _normals(weight: Floats, shift: Floats, variance: Floats) -> Components:
    ones = np.ones_like(weight)
    return Components(weight, shift, variance, np.inf * ones, ones, ones)


def _joined(variances: Variances, *of_mean: Floats) -> Components:
    """Give every component of a unit's mean the same inverse gamma for its variance."""
    return Components(*np.broadcast_arrays(*of_mean, *variances.inverse_gamma))
