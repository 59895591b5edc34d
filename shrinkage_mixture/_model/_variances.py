"""The prior of the units' variances: a mixture of inverse gammas, found by the same fitter."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import digamma, gammaln

from .._input import LARGEST_DF
from .._runtime import Floats
from .._storage import storable
from ._bins import stratified, weighted_quantile
from ._fitter import laplace

# The hyperpriors' standard deviations: for the mean log shape, whose own mean is the same,
# and for the mean log level. The two components lie this far to either side, for each unit of u.
_LOG_SHAPE, _LOG_LEVEL, _APART = 1.5, 2.0, np.array([[-0.7], [0.7]])
# A shape is at least this, which allows a standard deviation of 5 in log σ².
_LEAST_SHAPE = 0.2
# A third component has this shape and weight. It lets a unit like no other keep its own variance.
_FLAT_SHAPE, _FLAT_SHARE = 0.02, 1e-3
# The three components' shares in two groups.
_EACH = np.array([[1.0, 0.0, 0.5], [0.0, 1.0, 0.5]])[..., None]
# More degrees of freedom say no more about the prior, and cost the sums their precision.
_MOST_DF = 1e4


class LogVariances(NamedTuple):
    """Each unit's σ² given its sample variance. The arrays have the shape (groups, units)."""

    weight: Floats
    centre: Floats  # the mean of log σ²
    spread: Floats  # the variance of log σ²
    precision: Floats  # the mean of 1/σ²


@storable("inverse_gamma_mixture")
@dataclass(frozen=True, eq=False)
class VariancePrior:
    """Columns of log weights, shapes and rates. The last component is nearly flat in log σ²."""

    log_weight: Floats
    shape: Floats
    rate: Floats

    def update(self, variance: Floats, df: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Return the log densities up to a constant, and the posterior weights, a and b."""
        shape, rate = self.shape + 0.5 * df, self.rate + 0.5 * df * variance
        log_joint = gammaln(shape) - shape * np.log(rate)
        log_joint += self.log_weight + self.shape * np.log(self.rate) - gammaln(self.shape)
        log_joint[-1, df == 0] = -np.inf
        top = log_joint.max(axis=0)
        joint = np.exp(log_joint - top)
        return top + np.log(joint.sum(axis=0)), joint / joint.sum(axis=0), shape, rate

    def given(self, variance: Floats, df: Floats, apart: bool = False) -> LogVariances:
        """Sum up the posteriors, as one group of components. Without df, that is the prior.

        If they are kept ``apart``, each of the two is a group, with half of the flat component.
        """
        _, share, shape, rate = self.update(variance, df)
        share = (
            share * (_EACH if apart else _EACH.sum(axis=0, keepdims=True)) + np.finfo(float).tiny
        )
        psi, weight = digamma(np.maximum(shape, 0.5)), share.sum(axis=1)
        logs, share = np.log(rate) - psi, share / weight[:, None]
        centre = np.sum(share * logs, axis=1)
        # The trigamma function is within 9% of exp(−digamma) from 1 on, and far slower.
        spread = np.sum(share * (np.exp(-psi) + (logs - centre[:, None]) ** 2), axis=1)
        return LogVariances(weight, centre, spread, np.sum(share * (shape / rate), axis=1))

    def moderated(self, variance: Floats, df: Floats) -> tuple[Floats, Floats]:
        """Return the moderated variances of a t test (Smyth, 2004), and their degrees of freedom.

        They are those of the one inverse gamma that is closest to each unit's posterior in
        Kullback-Leibler divergence: it has the same mean precision and mean logarithm.
        """
        found = self.given(np.where(df > 0, variance, 0.0), np.minimum(df, LARGEST_DF))
        gap = np.maximum(np.log(found.precision) + found.centre, 1.0 / LARGEST_DF)[0]
        # The gap is log(shape) − digamma(shape), which this inverts to within 1.5% (Minka, 2002).
        twice_shape = (3.0 - gap + np.sqrt((gap - 3.0) ** 2 + 24.0 * gap)) / (6.0 * gap)
        return 1.0 / found.precision[0], twice_shape


def fit_variance_prior(variance: Floats, df: Floats, counts: Floats | None = None) -> VariancePrior:
    """Return the mode, given positive sample variances, which may each stand for several."""
    df, logs = np.minimum(df, _MOST_DF), np.log(variance)
    if counts is None:
        some, counts = stratified(logs - np.median(logs), [np.log(df)])
        variance, df, logs = variance[some], df[some], logs[some]
    low, middle, high = weighted_quantile(logs, counts, (0.25, 0.5, 0.75))

    def prior(u: Floats) -> VariancePrior:
        level, (shapes, levels, log_odds) = middle + _LOG_LEVEL * u[1], u[2:, None, None] * _APART
        shape = _LEAST_SHAPE + np.exp(_LOG_SHAPE * (1.0 + u[0]) + shapes)
        rate, log_weight = shape * np.exp(level + levels), log_odds - np.logaddexp(*log_odds)
        flat = np.log(_FLAT_SHARE), _FLAT_SHAPE, np.exp(middle - 2.0 / _FLAT_SHAPE)
        return VariancePrior(*map(np.vstack, zip((log_weight, shape, rate), flat, strict=True)))

    def scores(u: Floats) -> tuple[Floats, Floats]:
        before = prior(u)
        log_density, *after = before.update(variance, df)
        share, a, b = (each[:-1] for each in after)
        shape, rate, apart = before.shape[:-1], before.rate[:-1], _APART[:, 0]
        by_rate = share * (shape - a * rate / b)
        by_shape = share * (np.log(rate / b) - digamma(shape) + digamma(a)) + by_rate / shape
        by_shape *= shape - _LEAST_SHAPE
        by_odds = share - share.sum(axis=0) * np.exp(before.log_weight[:-1])
        common = _LOG_SHAPE * by_shape.sum(axis=0), _LOG_LEVEL * by_rate.sum(axis=0)
        return log_density, np.array([*common, *(apart @ [by_shape, by_rate, by_odds])])

    # From near each other, the components can merge into one broad one and miss two distant groups.
    gap, mean = high - low, (0.5 * (low + high) - middle) / _LOG_LEVEL
    starts = [0.0, 0.0, 0.0, min(0.5 * gap, 1.0), 0.0], [0.0, mean, 0.0, gap / np.ptp(_APART), 0.0]
    fits = (laplace(scores, np.array(start), counts) for start in starts)
    return prior(max(fits, key=lambda fit: fit.height).mode)
