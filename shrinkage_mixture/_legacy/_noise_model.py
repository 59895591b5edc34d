"""The model of the noise in formats 2 and 3.

Skewed noise makes a sample variance err along with its sample mean, and makes it less reliable.
The model takes out the part that the mean's expected error explains, lowers the degrees of freedom,
and then moderates what is left by the prior of the variances.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._input import Summary
from .._runtime import Floats
from .._storage import storable
from ._variances import VariancePrior, Variances

# Gamma noise has this excess kurtosis for each unit of squared skewness.
KURTOSIS_PER_SKEW = 1.5
# The link between the two errors is linear only within this many standard errors.
_MOST_ERROR = 3.0
# A unit this many deviations from the centre is there by its mean, and not by its noise.
_FAR = 6.0


class Moderated(NamedTuple):
    """Estimates whose errors are t-distributed, whatever their own standard errors were."""

    estimate: Floats
    error_variance: Floats  # the squared scale of the t
    df: Floats


@storable("noise_model")
@dataclass(frozen=True, eq=False)
class NoiseModel:
    """The prior of the variances, and the shape of the noise.

    Attributes
    ----------
    least_count
        The number of observations that is assumed behind a variance with no degrees of freedom
        given. It is infinite if such variances are known.
    least_variance
        What stands in for a sample variance of 0.
    skewness, skewness_doubt
        The posterior mean and variance of the noise's skewness.
    centre, spread
        The mean and variance of the means, which say how much of a unit's distance is error.
    squared_skewness
        The posterior mean of its square. Intervals allow for it even if the estimates do not.
    """

    prior: VariancePrior
    least_count: float
    least_variance: float
    skewness: float = 0.0
    skewness_doubt: float = 0.0
    centre: float = 0.0
    spread: float = 0.0
    squared_skewness: float = 0.0

    def count(self, summary: Summary) -> Floats:
        """Return how many observations stand behind each variance: infinite if it is known."""
        return np.where(summary.is_known, np.maximum(summary.n, self.least_count), summary.df + 1.0)

    def variances(self, summary: Summary) -> Variances:
        """Return the posteriors of σ², each from its own unit's data."""
        df = self._df(summary)
        moderated = self.prior.given(self._cleaned(summary), df)
        log = np.where(np.isinf(df), np.log(self._own(summary)), moderated.log)
        return moderated._replace(log=log)

    def unobserved_variance(self) -> Variances:
        """Return the distribution of σ² for a unit with no data."""
        return self.prior.given(np.ones(1), np.zeros(1))

    def moderate(self, summary: Summary) -> Moderated:
        """Apply the model to observed units, each by itself."""
        variances = self.variances(summary)
        # The noise's own tails must not add to its variance.
        narrowing = 1.0 - 2.0 / self.tail_df(summary, np.inf)
        df = self.tail_df(summary, 2.0 * variances.shape)
        return Moderated(summary.mean, narrowing * variances.harmonic / summary.n, df)

    def tail_df(self, summary: Summary, of_variance: Floats | float) -> Floats:
        """Return the df of a t for the sample mean's error.

        Its tails come from the uncertainty about σ², or from the noise's own kurtosis, which is
        6/(df − 4) for a t.
        """
        with np.errstate(divide="ignore"):
            own = 4.0 + 6.0 * self.count(summary) / (KURTOSIS_PER_SKEW * self.skewness**2)
        # An outlier shows in a unit's sample variance, but a single observation has none. It gets
        # the heaviest tails that have a kurtosis.
        return np.minimum(of_variance, np.where(summary.df > 0, own, 4.0))

    def unexplained(self, error: Floats) -> Floats:
        """Return the variance of the part of x's error that cleaning cannot predict."""
        return error * self.spread / (error + self.spread)

    def _own(self, summary: Summary) -> Floats:
        return np.where(summary.variance > 0, summary.variance, self.least_variance)

    def _df(self, summary: Summary) -> Floats:
        kurtosis = KURTOSIS_PER_SKEW * self.skewness**2
        with np.errstate(divide="ignore"):
            return 2.0 / (2.0 / summary.df * ~summary.is_known + kurtosis / self.count(summary))

    def _rough_noise(self, summary: Summary, variance: Floats) -> Floats:
        """Return squared standard errors that are moderated in a straight line."""
        typical = self.unobserved_variance()
        shrinkage = typical.shape / (typical.shape + 0.5 * self._df(summary))
        return ((1.0 - shrinkage) * variance + shrinkage * np.exp(typical.log)) / summary.n

    def _errors(self, summary: Summary, variance: Floats) -> tuple[Floats, Floats]:
        noise = self._rough_noise(summary, variance)
        shrinkage, distance = noise / (noise + self.spread), summary.mean - self.centre
        expected = shrinkage * distance / np.sqrt(noise)
        near = 1.0 / (1.0 + (distance**2 / (noise + self.spread) / _FAR**2) ** 2)
        return shrinkage, near / np.hypot(1.0, expected / _MOST_ERROR)

    def _cleaned(self, summary: Summary) -> Floats:
        """Solve S² = σ² + g·σ·(the mean's expected error) for σ²."""
        own = cleaned = self._own(summary)
        distance = (summary.mean - self.centre) * np.sqrt(summary.n / self.count(summary) / own)
        for _ in range(2):  # The expected error depends on σ² in turn.
            shrinkage, trust = self._errors(summary, cleaned)
            cleaned = own * np.exp(
                -2.0 * np.arcsinh(0.5 * self.skewness * shrinkage * trust * distance)
            )
        return cleaned
