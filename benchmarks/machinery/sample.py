"""One data set, together with the truth that estimates are judged against."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


class Statistics(NamedTuple):
    """Each unit's count, sample mean and variance (the known one if ``known``; else NaN at n=1)."""

    n: Floats
    mean: Floats
    variance: Floats
    known: bool


class BayesEstimate(NamedTuple):
    """Posterior means under the true prior, and losses that average to the Bayes risks."""

    mean: Floats
    variance: Floats
    mean_loss: Floats
    variance_loss: Floats


Rule = Callable[[Statistics], BayesEstimate]


@dataclass(frozen=True, eq=False)
class Sample:
    """Observations and truth.

    Attributes
    ----------
    name
        The example, scenario or real data set.
    data
        n × q observations; NaN is missing.
    mean, variance
        The truth. For real data it comes from held-out observations, and may be NaN.
    known_variance
        What the estimators are told about the variances, if anything.
    rule
        The Bayes rule, where the prior is known and the noise is normal.
    truth_noise
        The sampling variance of a held-out ``mean``.
    summary_only
        Whether the estimators see estimates, standard errors and df, and not the rows.
    """

    name: str
    data: Floats
    mean: Floats
    variance: Floats
    known_variance: Floats | None = None
    rule: Rule | None = None
    truth_noise: Floats | None = None
    summary_only: bool = False

    @cached_property
    def statistics(self) -> Statistics:
        """The sufficient statistics, computed without the package under test."""
        n = np.isfinite(self.data).sum(axis=0).astype(float)
        mean = np.nansum(self.data, axis=0) / n
        if self.known_variance is not None:
            return Statistics(n, mean, self.known_variance, known=True)
        squares = np.nansum((self.data - mean) ** 2, axis=0)
        return Statistics(n, mean, squares / np.where(n > 1, n - 1, np.nan), known=False)

    @cached_property
    def bayes(self) -> BayesEstimate:
        """What the Bayes rule makes of these data."""
        if self.rule is None:
            raise ValueError(f"{self.name} has no Bayes rule: use the plain squared error.")
        return self.rule(self.statistics)

    def fit(self, estimator: Any) -> Any:
        """Fit an estimator to what it is allowed to see, and return it."""
        if self.summary_only:
            n, mean, variance, _ = self.statistics
            return estimator.fit_summary(mean, np.sqrt(variance / n), df=n - 1, n=n)
        return estimator.set_params(known_variance=self.known_variance).fit(self.data)
