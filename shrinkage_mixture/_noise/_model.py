"""What the units together say about each one's noise.

Skewed noise makes a sample variance err along with its sample mean, and makes it less reliable.
The model takes out the part that the mean's expected error explains, lowers the degrees of freedom,
and then moderates what is left by the prior of the variances.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from .._input import Summary
from .._runtime import Floats
from .._storage import storable
from ._skewness import KURTOSIS_PER_SKEW, USUAL_SKEW, Errors, pooled_skewness
from ._spread import integrate_spread, robust_variance, winsorised
from ._variances import MOST_GAP, VariancePrior, Variances, fit_variance_prior

# People leave out the degrees of freedom when they have at least this many observations.
_PLENTY = 30.0
# Half as much again as the variance of log S² that so many can give, at a kurtosis of 25.
_SAMPLING_SPREAD = 1.25
# The link between the two errors is linear only within this many standard errors.
_MOST_ERROR = 3.0
# A unit this many deviations from the centre is there by its mean, and not by its noise.
_FAR = 6.0
# More units would say no more about five parameters.
_MOST_UNITS = 5000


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

    def leftover(self, error: Floats, inverse_count: Floats) -> Floats:
        """Return the covariance that cleaning may leave between the errors in x and in log σ².

        It comes from the uncertainty about the skewness, and from the terms of second order.
        """
        first, second = self.skewness_doubt * inverse_count, self.skewness**2 * inverse_count
        return np.sqrt(error * (first + second**2))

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

    def _errors(self, summary: Summary, variance: Floats) -> Errors:
        noise = self._rough_noise(summary, variance)
        shrinkage, distance = noise / (noise + self.spread), summary.mean - self.centre
        expected = shrinkage * distance / np.sqrt(noise)
        near = 1.0 / (1.0 + (distance**2 / (noise + self.spread) / _FAR**2) ** 2)
        return Errors(expected, shrinkage, near / np.hypot(1.0, expected / _MOST_ERROR))

    def _cleaned(self, summary: Summary) -> Floats:
        """Solve S² = σ² + g·σ·(the mean's expected error) for σ²."""
        own = cleaned = self._own(summary)
        distance = (summary.mean - self.centre) * np.sqrt(summary.n / self.count(summary) / own)
        for _ in range(2):  # The expected error depends on σ² in turn.
            _, shrinkage, trust = self._errors(summary, cleaned)
            cleaned = own * np.exp(
                -2.0 * np.arcsinh(0.5 * self.skewness * shrinkage * trust * distance)
            )
        return cleaned


def fit_noise(
    summary: Summary,
    declared_known: bool = False,
    approximate: bool = True,
    most_gap: float = MOST_GAP,
) -> NoiseModel:
    """Learn the noise from observed units, of which at least one has a positive variance.

    Variances without degrees of freedom are known only if the user has declared them so.
    """
    positive = summary.variance > 0
    units = summary.take(positive | ((summary.df > 0) & ~summary.is_known))
    units = units.subsample(_MOST_UNITS) if approximate else units
    least = float(np.min(summary.variance[positive]))
    units = replace(units, variance=np.where(units.variance > 0, units.variance, least))
    least_count = _PLENTY if summary.known and not declared_known else np.inf
    model = NoiseModel(fit_variance_prior(units.variance, units.df, most_gap), least_count, least)
    if not (estimated := np.isfinite(model.count(units))).any():
        return model
    some = units.take(estimated)
    model = _with_first_shrinkage(model, units)
    skewness, variance = pooled_skewness(
        some, model.count(some), model._errors(some, some.variance)
    )
    model = replace(model, squared_skewness=skewness**2 + variance)
    # A link explains the slope better than noise that is more skewed than exponential noise.
    if summary.known and abs(skewness) > USUAL_SKEW and _look_exact(units):
        return model
    model = replace(model, skewness=skewness, skewness_doubt=variance)
    model = replace(
        model, prior=fit_variance_prior(model._cleaned(units), model._df(units), most_gap)
    )
    return _with_first_shrinkage(model, units)


def _look_exact(units: Summary) -> bool:
    """Whether stated variances differ far more than sampling could explain, and hold up.

    If they shared their estimates' noise, a regression on them would explain some of it, and leave
    residuals smaller than the standard errors.
    """
    error = units.variance / units.n
    logs = np.log(units.variance)
    if robust_variance(logs) < _SAMPLING_SPREAD:
        return False
    x, weight = winsorised(units.mean, error), (error + np.median(error)) ** -0.5
    residual = x - np.polynomial.Polynomial.fit(logs, x, 1, w=weight)(logs)
    return bool(np.median(residual**2 / error) > chdtri(1.0, 0.5))


def _with_first_shrinkage(model: NoiseModel, units: Summary) -> NoiseModel:
    noise = model._rough_noise(units, units.variance)
    spreads = integrate_spread(winsorised(units.mean, noise), noise)
    return replace(model, centre=spreads.average(spreads.centre), spread=spreads.typical)
