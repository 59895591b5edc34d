"""The distribution of the true variances over the units, and what it makes of each sample variance.

One inverse gamma has no lower tail, so it would deny precise units their precision. This prior is
a binomial mixture of five, whose log levels are evenly spaced. Its four parameters give log σ² any
centre, width and lean.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.optimize import minimize
from scipy.special import digamma, expit, gammaln, log_expit

from .._runtime import Floats
from .._storage import storable

_STEPS = np.arange(5.0) - 2.0
_LOG_BINOMIAL = np.log([1.0, 4.0, 6.0, 4.0, 1.0])
# A last component is nearly flat in log σ², so that a unit like no other keeps its own variance.
_FLAT_SHAPE, _FLAT_LOG_RATE, _FLAT_LOG_WEIGHT = 0.02, -100.0, -4.0
# The weak prior on the log shape, the log spacing and the logit of the lean, as means and standard
# deviations. It keeps a handful of units from concluding that all variances are equal.
_EXPECTED, _LEEWAY = np.array([2.0, -1.0, 0.0]), np.array([1.5, 1.2, 1.0])
# Beyond these the sums lose their precision, and a variance is as good as known.
_MOST_HALF_DF, _MOST_LOG = 1e7, 8.0
# The variance of log σ² that two observations leave by themselves. No prior leaves a heavier tail.
_MOST_UNCERTAINTY = 2.5
# The gap that three observations leave by themselves: see `VariancePrior`.
MOST_GAP = 0.58


class Variances(NamedTuple):
    """Each unit's σ² given its data, by the centre and the variance of its logarithm."""

    log: Floats
    uncertainty: Floats

    @classmethod
    def of_mean(cls, mean: Floats, uncertainty: Floats) -> Self:
        """Return the variances that have a given `mean`."""
        return cls(np.log(mean) - 0.5 * uncertainty, uncertainty)

    @property
    def mean(self) -> Floats:
        """The mean of σ², as if it were lognormal, which keeps it finite."""
        return np.exp(self.log + 0.5 * self.uncertainty)

    @property
    def harmonic(self) -> Floats:
        """The inverse of the mean precision."""
        return np.exp(self.log - 0.5 * self.uncertainty)

    @property
    def shape(self) -> Floats:
        """The shape of the inverse gamma that has this harmonic and this geometric mean."""
        return 1.0 / self.uncertainty + 1.0 / 6.0

    @property
    def inverse_gamma(self) -> tuple[Floats, Floats]:
        """The shape and the rate of an inverse gamma that has this `mean`."""
        shape = self.shape + 1.0
        return shape, self.mean * (shape - 1.0)


@storable("variance_prior")
@dataclass(frozen=True, eq=False)
class VariancePrior:
    """A mixture of inverse gammas. All but the last have the same shape.

    A component's geometric mean is kept within a factor of exp(``most_gap``) of its harmonic mean.
    With under one degree of freedom, the last component's would be millions of times as large.
    """

    log_weights: Floats
    log_rates: Floats
    shape: float
    most_gap: float = np.inf

    def given(self, variance: Floats, df: Floats) -> Variances:
        """Update the prior by sample variances. With no degrees of freedom it stays as it is."""
        share, shapes, log_rates, _ = self._update(variance, 0.5 * df)
        digammas = np.maximum(digamma(shapes), np.log(shapes) - self.most_gap)
        log = np.einsum("kj,kj->j", share, log_rates - _spread(digammas))
        # A component's mean is taken to lie as far above its geometric mean as its harmonic one
        # lies below. The mixture's is not: a small chance of a tiny σ² must not raise the mean.
        log_means = log_rates + _spread(np.log(shapes) - 2.0 * digammas)
        mean = np.einsum("kj,kj->j", share, np.exp(np.where(share > 0, log_means, 0.0)))
        uncertainty = np.clip(2.0 * (np.log(mean) - log), 1.0 / _MOST_HALF_DF, _MOST_UNCERTAINTY)
        return Variances.of_mean(mean, uncertainty)

    def moderated(self, variance: Floats, df: Floats) -> tuple[Floats, Floats]:
        """Return the moderated variances of a t test, and their degrees of freedom.

        They are those of the one inverse gamma that is closest to each unit's posterior in
        Kullback-Leibler divergence: it has the same mean precision and mean logarithm.
        """
        share, shapes, log_rates, _ = self._update(variance, 0.5 * df)
        precision = np.sum(share * _spread(shapes) * np.exp(-log_rates), axis=0)
        gap = np.log(precision) - np.sum(share * (_spread(digamma(shapes)) - log_rates), axis=0)
        # The gap is log(shape) − digamma(shape), which this inverts to within 1.5% (Minka, 2002).
        return 1.0 / precision, (3.0 - gap + np.sqrt((gap - 3.0) ** 2 + 24.0 * gap)) / (6.0 * gap)

    def _update(self, variance: Floats, half_df: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Return the components' shares, both shapes, the log rates, and the log likelihoods."""
        half_df = np.minimum(half_df, _MOST_HALF_DF)
        before = np.array([[self.shape], [_FLAT_SHAPE]])
        shapes = before + half_df
        log_rates = np.log(np.exp(self.log_rates)[:, None] + half_df * variance)
        score = _spread(gammaln(shapes) - gammaln(before)) - _spread(shapes) * log_rates
        score += self.log_weights[:, None] + _spread(before) * self.log_rates[:, None]
        score[-1, half_df == 0] = -np.inf
        best = score.max(axis=0)
        share = np.exp(score - best)
        total = share.sum(axis=0)
        return share / total, shapes, log_rates, best + np.log(total)


def _spread(pair: Floats) -> Floats:
    """Repeat the row of the common shape for each of its components."""
    return pair.repeat([len(_STEPS), 1], axis=0)


def fit_variance_prior(variance: Floats, df: Floats, most_gap: float = MOST_GAP) -> VariancePrior:
    """Maximise the marginal likelihood of positive sample variances, times the weak prior."""
    logs = np.log(variance)
    low, level, high = np.percentile(logs, [10, 50, 90])
    # More degrees of freedom would say no more about the prior, and only cost precision.
    half_df, variance = np.minimum(0.5 * df, np.sqrt(_MOST_HALF_DF)), np.exp(logs - level)
    offset = half_df * np.log(np.maximum(half_df * variance, 1.0))
    constant = gammaln(half_df)

    def cost(point: Floats) -> tuple[float, Floats]:
        prior = _prior_at(point)
        share, shapes, log_rates, likelihood = prior._update(variance, half_df)
        share, fall = share[:-1], prior.log_rates[:-1, None] - log_rates[:-1]
        by_level = np.sum(share * (prior.shape - shapes[0] * np.exp(fall)), axis=1)
        by_shape = prior.shape * np.sum(share * (fall + digamma(shapes[0]) - digamma(prior.shape)))
        by_lean = share.sum(axis=1) @ (_STEPS + 2.0 - 4.0 * expit(point[3]))
        by_step = np.exp(point[2]) * by_level @ _STEPS
        gradient = np.array([by_level.sum(), by_shape + by_level.sum(), by_step, by_lean])
        z = (point[1:] - _EXPECTED) / _LEEWAY
        gradient[1:] -= z / _LEEWAY
        return float(0.5 * z @ z - np.sum(likelihood + offset - constant)), -gradient

    start = np.array([0.0, _EXPECTED[0], np.log(max((high - low) / 4.0, 0.1)), 0.0])
    bounds = [(-60.0, 60.0), (0.0, _MOST_LOG), (-_MOST_LOG, 3.0), (-_MOST_LOG, _MOST_LOG)]
    point = minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds, tol=1e-7).x
    prior = _prior_at(point)
    return VariancePrior(prior.log_weights, prior.log_rates + level, prior.shape, most_gap)


def _prior_at(point: Floats) -> VariancePrior:
    level, log_shape, log_step, lean = point
    weights = _LOG_BINOMIAL + (2.0 + _STEPS) * log_expit(lean) + (2.0 - _STEPS) * log_expit(-lean)
    return VariancePrior(
        np.append(weights, _FLAT_LOG_WEIGHT),
        np.append(level + log_shape + np.exp(log_step) * _STEPS, _FLAT_LOG_RATE),
        float(np.exp(log_shape)),
    )
