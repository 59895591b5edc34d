"""The point null of format 2: an exact zero, a Cauchy outlier component, and normals."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaln, poch, stdtr

from .._input import Summary
from .._runtime import Floats, Ints
from .._storage import storable
from ..posterior import Components
from ._mixture_draws import exp
from ._noise import inverse_gammas, moderated_t, tail_df
from ._noise_model import NoiseModel
from ._variances import Variances

# With this many degrees of freedom an error is normal. A component has at least the second number.
_NORMAL_DF, _LEAST_DF = 1e8, 5.0
# The nodes of the trapezoid rule over a t's log precision, in its standard deviations.
_NODES = 1.4 * np.arange(2.0, -8.0, -1.0)
# A standard error this many times the largest ordinary one says nothing about the effect.
_ENORMOUS = 100.0
# An estimate is an outlier if its noise has less than this chance of giving it.
_UNEXPLAINED = 1e-6
# A t is matched to a mixture at its peak, and at least this many standard errors out.
_LEAST_DISTANCE = 3.0
# The bounds and the steps of the bisection for half its degrees of freedom.
_LEAST_SHAPE, _MOST_SHAPE, _STEPS = 0.5, 1e7, 14
# Normals × units in one block, and a standard error that makes the posterior the prior.
_BLOCK, _VAST = 2**15, 1e12


@storable("point_null_ruler")
@dataclass(frozen=True)
class Ranges:
    """The range of the fitted units' standard errors, and of their effects."""

    fine: float  # a small standard error, which effects are measured in
    typical: float  # their root mean square
    coarse: float  # the largest that is not enormous
    reach: float  # the largest effect that the prior has a normal for

    def sizes(self, noise: Floats, exponent: Floats) -> Floats:
        """Return fine·(standard error/fine)^exponent, as (exponents, units)."""
        error = np.where(np.sqrt(noise) < _ENORMOUS * self.coarse, np.sqrt(noise), self.typical)
        return self.fine * (np.minimum(error, self.coarse) / self.fine) ** exponent[:, None]

    def outlier_density(self, x: Floats, noise: Floats, df: Floats) -> Floats:
        """Return a Cauchy density, which fades where the noise could give such an estimate."""
        ratio = noise / self.reach**2
        unexplained = (ratio > 1.0) & (stdtr(df, -np.abs(x) / np.sqrt(noise)) < _UNEXPLAINED)
        visible = np.where(unexplained, 1.0, 1.0 / (1.0 + ratio) ** 2)
        width = self.reach * np.sqrt(1.0 + ratio)
        return visible / (np.pi * width * (1.0 + (x / width) ** 2))


@storable("point_null_prior")
@dataclass(frozen=True, eq=False)
class PointNullPrior:
    """Under normal k, a unit's μ is N(location[k], spread[k]²) times the size for that unit."""

    ruler: Ranges
    location: Floats
    spread: Floats
    exponent: Floats
    groups: Ints  # where each run of like normals starts; a run becomes one component
    weights: Floats  # of the zero, the outlier component and each normal

    def posterior(self, x: Floats, noise: Floats, df: Floats) -> Floats:
        """Return the weights, locations, squared scales and df of t's, for errors that are t's."""
        log_null = -0.5 * (df + 1.0) * np.log1p(x**2 / (df * noise)) - betaln(0.5 * df, 0.5)
        null, outlier = np.exp(log_null) / np.sqrt(df * noise), self.ruler.outlier_density
        density, mean, variance = self._normals(x, noise, df)
        weight = self.weights[:, None] * np.vstack([null, outlier(x, noise, df), density])
        weight /= weight.sum(axis=0)

        run = np.searchsorted(self.groups, np.arange(len(mean)), side="right") - 1
        merged = np.add.reduceat(weight[2:], self.groups)
        share = weight[2:] / (merged + 1e-300)[run]
        centre = np.add.reduceat(share * mean, self.groups)
        variance = np.add.reduceat(share * (variance + (mean - centre[run]) ** 2), self.groups)
        # A component has the noise's tail as far as its width is the noise's.
        tails = np.maximum(df / np.clip(variance / noise, 1e-4, 1.0) ** 2, _LEAST_DF)
        squared_scale = np.where(variance > 0, variance * (1.0 - 2.0 / tails), noise)
        zeros = np.zeros(len(x))
        first_two = [weight[:2], [zeros, x], [zeros, noise], [df, df]]
        return np.concatenate([first_two, [merged, centre, squared_scale, tails]], axis=1)

    def _normals(self, x: Floats, noise: Floats, df: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the density of x, and the mean and variance of μ, under each normal."""
        logs = _NODES[:, None] / np.sqrt(0.5 * df + 0.5)
        weights = np.exp(0.5 * df * (logs - np.expm1(logs)))
        noises = noise / np.exp(logs * (df < _NORMAL_DF))
        size = self.ruler.sizes(noise, self.exponent)
        centre, prior = self.location[:, None] * size, (self.spread[:, None] * size) ** 2
        # The moments are summed about the answer for a normal error, to keep their digits.
        gap, usual = x - centre, prior / (prior + noise)
        total, first, second = np.zeros((3, *size.shape))
        for weight, given in zip(weights / weights.sum(axis=0), noises, strict=True):
            precision = 1.0 / (prior + given)
            term = weight * np.sqrt(precision) * exp(-0.5 * gap**2 * precision)
            step = gap * (prior * precision - usual)
            total += term
            first += term * step
            second += term * (step**2 + prior * precision * given)
        first, second = first / (total + 1e-300), second / (total + 1e-300)
        return total / np.sqrt(2.0 * np.pi), centre + gap * usual + first, second - first**2


@storable("point_null_joined")
@dataclass(frozen=True, eq=False)
class FittedPointNull:
    """The means' prior, with an inverse gamma for each variance. Contrasts have no noise model."""

    means: PointNullPrior
    noise: NoiseModel | None = None

    @property
    def starts(self) -> Ints:
        return np.array([0, 2 + len(self.means.groups)])

    def components(self, summary: Summary) -> Components:
        noise, df = self._errors(summary)
        x, df = summary.mean, np.minimum(df, _NORMAL_DF)
        n_blocks = 1 + len(x) * len(self.means.location) // _BLOCK
        blocks = np.array_split(np.array([x, noise, df]), n_blocks, axis=1)
        fields = np.concatenate([self.means.posterior(*block) for block in blocks], axis=2)
        fields[1] -= x
        return Components(*np.broadcast_arrays(*fields, 0.5 * df, 0.5 * df * noise * summary.n))

    def unobserved_components(self) -> Components:
        ranges, vague = self.means.ruler, Variances(np.zeros(1), np.ones(1))
        vast = [0.0], [(_VAST * (ranges.reach + ranges.coarse)) ** 2], [_NORMAL_DF]
        fields = self.means.posterior(*np.array(vast))
        fields[0, 1], fields[2, 1] = 0.0, ranges.reach**2  # The outlier component is left out.
        variance = vague if self.noise is None else self.noise.unobserved_variance()
        return Components(*np.broadcast_arrays(*fields, *variance.inverse_gamma))

    def _errors(self, summary: Summary) -> tuple[Floats, Floats]:
        """Return the squared scale and the df of a t for each unit's error."""
        if self.noise is None:
            return summary.variance / summary.n, np.where(summary.df > 0, summary.df, 1.0)
        known = moderated_t(self.noise, summary)
        if summary.known:
            return known
        share, shape, rate = inverse_gammas(self.noise, summary)
        squared_scale, df = _match_t(share, shape, rate / summary.n, summary.mean)
        sure = Variances(np.zeros(1), np.full(1, 1.0 / _MOST_SHAPE))
        df = np.minimum(df, tail_df(self.noise, summary, sure))
        return tuple(np.where(summary.is_known, known, (squared_scale, df)))


def _match_t(share: Floats, shape: Floats, rate: Floats, at: Floats) -> tuple[Floats, Floats]:
    """Return the t that has a mixture of t's density, at its peak and at a distance from it."""
    heights = share * poch(shape, 0.5) / np.sqrt(rate)  # of the densities at 0, times √(2π)
    peak = heights.sum(axis=0)
    distance = np.maximum(np.abs(at), _LEAST_DISTANCE / peak)
    falls = (shape + 0.5) * np.log1p(0.5 * distance**2 / rate)
    fall = -np.log(np.sum(heights * np.exp(-falls), axis=0) / peak + 1e-300)

    half_square, step = 0.5 * (distance * peak) ** 2, 0.5 * np.log(_MOST_SHAPE / _LEAST_SHAPE)
    found = np.full(len(peak), _LEAST_SHAPE)
    for _ in range(_STEPS):
        trial = found * np.exp(step)
        heavier = (trial + 0.5) * np.log1p(half_square / _squared_height(trial)) <= fall
        found, step = np.where(heavier, trial, found), 0.5 * step
    # If a Cauchy of that height is still too thin, the tail matters more than the peak.
    ratio = np.minimum(np.sqrt(0.5 * np.pi) * distance * peak * np.exp(-fall), 0.5)
    cauchy = distance * 2.0 * ratio / (1.0 + np.sqrt(1.0 - 4.0 * ratio**2))
    widened = np.where(found == _LEAST_SHAPE, cauchy**2, 0.0)
    return np.maximum(_squared_height(found) / (found * peak**2), widened), 2.0 * found


def _squared_height(shape: Floats) -> Floats:
    """Return (Γ(shape + ½)/Γ(shape))², to within 1%."""
    return shape - 0.25 + 1.0 / (32.0 * shape - 1.4)
