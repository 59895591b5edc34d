"""The prior of the variances in formats 2 and 3: a binomial mixture of five inverse gammas."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.special import digamma, gammaln

from .._runtime import Floats
from .._storage import storable

# Five components share a shape. A last one is nearly flat in log σ².
_COMMON, _FLAT_SHAPE = 5, 0.02
# Beyond this the sums lose their precision, and a variance is as good as known.
_MOST_HALF_DF = 1e7
# The variance of log σ² that two observations leave by themselves. No prior leaves a heavier tail.
_MOST_UNCERTAINTY = 2.5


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
    return pair.repeat([_COMMON, 1], axis=0)
