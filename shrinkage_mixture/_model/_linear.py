"""The linear credibility rule (Bühlmann and Straub, 1970), which needs only moments."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._input import Summary
from .._runtime import Floats, divide
from .._storage import storable
from ._shape import excess_kurtoses


@storable("credibility_rule")
@dataclass(frozen=True)
class LinearRule:
    """The best linear predictions of μ from the sample mean, and of σ² from the sample variance.

    Attributes
    ----------
    centre, between, centre_variance
        The mean and the variance of μ over the units, and the squared error of that mean.
    pooled, spread, fourth
        The mean and the variance of σ² over the units, and the noise's fourth cumulant.
    count
        The median number of observations. A unit with more gives the rule less weight.
    growth
        What the variance of μ gains for each unit of `surplus`, as when noise grows with the mean.
    limit
        It is wrong for a precise or a far unit. So it moves a mean by at most this many standard
        errors, and a log variance by so many posterior deviations (Efron and Morris, 1972). Its
        weight fades for a unit that lies more of its own standard deviations from the centre.
    """

    centre: float
    between: float
    centre_variance: float
    pooled: float
    spread: float
    fourth: float
    count: float
    growth: float = 0.0
    limit: float = 3.0

    def variance(self, summary: Summary) -> Floats:
        """Return the best linear prediction of σ² from S²."""
        df = summary.df
        sampling = self.fourth * df / (df + 1.0) + 2.0 * (self.spread + self.pooled**2)
        credibility = df * self.spread / (df * self.spread + sampling)
        return self.pooled + credibility * (np.nan_to_num(summary.variance) - self.pooled)

    def limited(self, step: Floats, std: Floats) -> Floats:
        """Take a step of up to ``limit`` times ``std``. Longer ones fade out."""
        return step * np.minimum(1.0, divide(self.limit * std, np.abs(step))) ** 2

    def noise(self, summary: Summary) -> Floats:
        """Under skewed noise, a small sample variance is no sign of precision.

        A bare standard error may be small for its many observations, so it is at most doubled.
        """
        own = self.variance(summary)
        return np.clip(self.pooled, own, 2.0 * own if summary.known else np.inf) / summary.n

    def surplus(self, summary: Summary) -> Floats:
        """Return how far each mean's noise exceeds what the average variance would give it."""
        return np.maximum(self.variance(summary) - self.pooled, 0.0) / summary.n

    def mean(self, summary: Summary, added: Any, model: Floats, variance: Floats) -> Floats:
        """Return its relative weight, its prediction of μ, and that one's squared error.

        ``model`` and ``variance`` are the model's estimates of μ and σ², which limit it.
        """
        noise = self.noise(summary)
        between = self.between + self.growth * self.surplus(summary) + added
        pull, squared_error = noise / (between + noise), variance / summary.n
        step = summary.mean - pull * (summary.mean - self.centre) - model
        mean = model + self.limited(step, np.sqrt(squared_error))
        error = pull * between + pull**2 * self.centre_variance
        error = np.minimum(error, self.limit * squared_error)
        kurtosis = max(self.fourth / (self.pooled**2 + self.spread), 0.0)
        far = (summary.mean - self.centre) ** 2 / (between + noise * (1 + kurtosis)) / self.limit**2
        weight = np.minimum(1.0, self.count / (summary.df + 1.0)) / np.maximum(far, 1.0) ** 2
        return np.array([weight, mean, error])


def fit_linear(units: Summary, kurtosis: float, added: Floats) -> LinearRule:
    """Estimate the moments from at least two units, all of which have a sample variance."""
    x, variance, df, unbias = units.mean, units.variance, units.df, len(units) / (len(units) - 1.0)
    count, pooled = df + 1.0, np.average(variance, weights=df)
    fourth = kurtosis * np.average(variance**2 / (1.0 + 2.0 / df + kurtosis / count), weights=df)
    if units.kurtosis is not None and (seen := df > 2).sum() > 2:
        cumulants = np.nan_to_num(excess_kurtoses(units)) * variance**2
        fourth = max(fourth, np.average(cumulants[seen], weights=count[seen]))
    terms = unbias * (variance - pooled) ** 2 - fourth / count - 2.0 * pooled**2 / df
    spread = _positive(terms / (1.0 + 2.0 / df), df)
    rule = LinearRule(0.0, 0.0, 0.0, pooled, spread, fourth, np.median(count))
    noise = rule.noise(units) + added
    squares = unbias * (x - np.average(x, weights=1.0 / noise)) ** 2
    between = _positive(excess := squares - variance / units.n - added, 1.0 / noise)
    weight, surplus = 1.0 / (between + noise), rule.surplus(units)
    # The growth is a weighted regression's slope, less its standard error.
    terms, total = weight**2 * surplus * (excess - between), np.sum((weight * surplus) ** 2)
    growth = max(terms.sum() - np.linalg.norm(terms), 0.0) / (total or 1.0)
    centre, error = np.average(x, weights=weight), 1.0 / weight.sum()
    return replace(rule, centre=centre, between=between, centre_variance=error, growth=growth)


def _positive(terms: Floats, weights: Floats) -> float:
    """Return a weighted moment estimate of a variance, kept above zero by its standard error."""
    value = np.average(terms, weights=weights)
    error = np.linalg.norm(weights * (terms - value)) / weights.sum()
    return 0.5 * (max(value, 0.0) + np.hypot(max(value, 0.0), 0.5 * error))
