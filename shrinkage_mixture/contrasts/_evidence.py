"""What the data say about each unit's effect, before shrinkage."""

from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc
from scipy.stats import false_discovery_control

from .._runtime import Floats


class Evidence(NamedTuple):
    """Arrays of (contrasts, units), which are NaN where a unit's cells cannot answer the question.

    Attributes
    ----------
    estimate, error_variance, df
        An estimate errs by ``sqrt(error_variance)`` times a t. ``df`` has one entry a unit.
    overlooked, overlooked_variance
        The mean and variance of the part of the effect that the tests take for noise.
    widespread
        The part of ``error_variance`` whose share of the estimate is not to be shrunk.
    """

    estimate: Floats
    error_variance: Floats
    df: Floats
    overlooked: Floats
    overlooked_variance: Floats
    widespread: Floats

    def times(self, rows: Floats) -> "Evidence":
        """Multiply the contrasts by a matrix that has at most one nonzero number in each row."""
        powers = 1, 2, 0, 1, 2, 2
        return Evidence(*(rows**p @ x if p else x for x, p in zip(self, powers, strict=True)))

    def plus(self, other: "Evidence") -> "Evidence":
        """Add independent estimates, with cautious degrees of freedom as in Cochran and Cox."""
        total = Evidence(*map(np.add, self, other))
        share = np.mean(self.error_variance / total.error_variance, axis=0)
        return total._replace(df=1 / (share / self.df + (1 - share) / other.df))

    def pvalues(self) -> Floats:
        """Return the p-values of the moderated F test, or of the two-sided t test."""
        f = np.mean(self.estimate**2 / self.error_variance, axis=0)
        return fdtrc(len(self.estimate), self.df, f)

    def adjusted_pvalues(self) -> Floats:
        """Adjust the p-values that are not NaN by Benjamini and Hochberg's rule."""
        pvalues = self.pvalues()
        pvalues[~np.isnan(pvalues)] = false_discovery_control(pvalues[~np.isnan(pvalues)])
        return pvalues
