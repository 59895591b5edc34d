"""What the data say about each unit's effect, before shrinkage."""

from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc
from scipy.stats import false_discovery_control

from .._runtime import Floats


class Evidence(NamedTuple):
    """One entry a unit; NaN where its cells cannot answer the question.

    With one tested column, ``estimate`` errs by ``sqrt(error_variance)`` times a t on ``df``
    degrees of freedom. With several, only ``f``, the F statistic, and ``df`` have a meaning.
    """

    estimate: Floats
    error_variance: Floats
    f: Floats
    df: Floats

    def blend(self, other: "Evidence", share: float) -> "Evidence":
        """Move a share of the way to another analysis of the same cells."""
        return Evidence(*(a + share * (b - a) for a, b in zip(self, other, strict=True)))

    def noisier(self, factor: float) -> "Evidence":
        """Multiply the variance of the noise."""
        return self._replace(error_variance=self.error_variance * factor, f=self.f / factor)

    def pvalues(self, n_tested: int) -> Floats:
        """Return the moderated p-values, two-sided for one tested column."""
        f = self.estimate**2 / self.error_variance if n_tested == 1 else self.f
        return fdtrc(n_tested, self.df, f)


def benjamini_hochberg(pvalues: Floats) -> Floats:
    """Adjust the p-values that are not NaN, for the false discovery rate."""
    adjusted, tested = pvalues.copy(), ~np.isnan(pvalues)
    adjusted[tested] = false_discovery_control(pvalues[tested])
    return adjusted
