"""Each unit's estimate before shrinkage, and the tests of whether its effect is 0."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, fdtrc, logit
from scipy.stats import false_discovery_control

from .._runtime import Floats

# The usual error rate. Intervals and cautions use it, whatever rate the user selects at.
RATE = 0.05
# The plain test's weight in the combination. Its inverse is the most that a small p-value can grow.
_PLAIN_WEIGHT = 0.8


class Estimates(NamedTuple):
    """Arrays of (contrasts, units), which are NaN where a unit cannot be tested.

    An estimate errs by ``sqrt(error_variance)`` times a t. ``df`` has one entry for each unit.
    ``unshrinkable`` is the part of the error variance that shrinkage cannot take
    away: noise that many units share does not average out over them.
    """

    estimate: Floats
    error_variance: Floats
    unshrinkable: Floats
    df: Floats

    def times(self, rows: Floats) -> "Estimates":
        """Multiply the contrasts by a matrix that has at most one nonzero number in each row."""
        variances = rows**2 @ self.error_variance, rows**2 @ self.unshrinkable
        return Estimates(rows @ self.estimate, *variances, self.df)

    def plus(self, other: "Estimates") -> "Estimates":
        """Add independent estimates, with cautious degrees of freedom as in Cochran and Cox."""
        total = Estimates(*map(np.add, self, other))
        share = np.mean(self.error_variance / total.error_variance, axis=0)
        return total._replace(df=1 / (share / self.df + (1 - share) / other.df))

    def pvalues(self) -> Floats:
        """Return the p-values of the moderated F test, or of the two-sided t test."""
        f = np.mean(self.estimate**2 / self.error_variance, axis=0)
        return np.maximum(fdtrc(len(self.estimate), self.df, f), np.finfo(float).tiny)

    def blend(self, corrected: "Estimates") -> "Estimates":
        """Average these and the corrected estimates, as their tests weigh in a small p-value."""
        share = expit(np.log(self.pvalues()) - np.log(corrected.pvalues()) - logit(_PLAIN_WEIGHT))
        return Estimates(*(a + share * (b - a) for a, b in zip(self, corrected, strict=True)))


def combine_pvalues(plain: Floats, corrected: Floats) -> Floats:
    """Return the Cauchy combination, whose tail holds however they depend (Liu and Xie, 2020)."""
    first, second = 1 / np.tan(np.pi * np.array([plain, corrected]))
    return np.arctan2(1, _PLAIN_WEIGHT * first + (1 - _PLAIN_WEIGHT) * second) / np.pi


def adjust_pvalues(pvalues: Floats) -> Floats:
    """Adjust the p-values that are not NaN by Benjamini and Hochberg's rule."""
    adjusted, tested = pvalues.copy(), ~np.isnan(pvalues)
    adjusted[tested] = false_discovery_control(pvalues[tested])
    return adjusted
