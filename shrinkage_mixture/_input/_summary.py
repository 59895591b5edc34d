"""What every method knows about the units: a few numbers for each."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._runtime import Floats, Ints, Mask
from .._storage import storable

# Stands in for infinite degrees of freedom when other units have finitely many.
LARGEST_DF = 1e8
# This many units are enough for a quick estimate of anything that they share.
SUBSAMPLE = 20_000


@storable("summary")
@dataclass(frozen=True, eq=False)
class Summary:
    """The sufficient statistics of q units. Every array has shape (q,).

    Attributes
    ----------
    n
        The number of usable observations; 0 for a unit that says nothing.
    mean
        The sample mean; NaN where ``n`` is 0.
    variance
        The variance of one observation: the known one, or else the unbiased sample
        variance. NaN where there is neither.
    df
        The degrees of freedom behind ``variance``: 0 where it is NaN, and infinite
        where it is known. Unless ``known`` is set, all are finite.
    known
        Whether the variances are known rather than estimated.
    ties
        Whether a variance of 0 comes from tied rows, and so only says that the variance
        is small. Otherwise it says that ``mean`` is exact.
    skewness, kurtosis
        The third and fourth central moments, in units of the second; all are divided by
        ``n``. NaN with under three observations or with all tied; None without rows, and
        with known variances.
    names
        The units' labels, of any type, if the input had some.
    long
        Whether the input was long, so that the units' order is that of their labels, and
        not one that the user chose.
    label_name
        The name of the column or index that held the labels, or a tuple of several, if any.
    """

    n: Floats
    mean: Floats
    variance: Floats
    df: Floats
    known: bool
    ties: bool = False
    skewness: Floats | None = None
    kurtosis: Floats | None = None
    names: NDArray[Any] | None = None
    long: bool = False
    label_name: Hashable = None

    def __len__(self) -> int:
        return len(self.n)

    @property
    def observed(self) -> Mask:
        """The units that have at least one usable observation."""
        return self.n > 0

    @property
    def is_known(self) -> Mask:
        """The units whose own variance is known, whatever the others' are."""
        return self.df >= LARGEST_DF

    @property
    def is_exact(self) -> Mask:
        """The units whose mean is stated exactly. An estimated variance of 0 is only a tie."""
        return self.observed & self.is_known & (self.variance == 0)

    def take(self, units: slice | Ints | Mask) -> "Summary":
        """Select some units."""
        arrays: Any = {k: x[units] for k, x in vars(self).items() if isinstance(x, np.ndarray)}
        return replace(self, **arrays)

    def without_means(self, units: Mask) -> "Summary":
        """Make some units unobserved. They keep their variances."""
        n, mean = np.where(units, 0.0, self.n), np.where(units, np.nan, self.mean)
        return replace(self, n=n, mean=mean)

    def with_known_variance(self, variance: Floats | None) -> "Summary":
        """Put known variances, if there are any, in place of the sample variances."""
        if variance is None:
            return self
        df = np.where(np.isnan(variance), 0.0, np.inf)
        means = replace(self.without_means(df == 0), ties=False, skewness=None, kurtosis=None)
        return replace(means, variance=variance, df=df, known=True)

    def subsample(self, size: int = SUBSAMPLE) -> "Summary":
        """Select at most ``size`` units, spread over all of them, for a quick estimate."""
        return self if len(self) <= size else self.take(spread_out(len(self), size))

    def standardized(self, location: float, scale: float) -> "Summary":
        """Return the summary of ``(X - location) / scale``."""
        mean = (self.mean - location) / scale
        return replace(self, mean=mean, variance=self.variance / scale / scale)


def sample_summary(moments: Iterable[Floats], **labels: Any) -> Summary:
    """Summarise observations from their number, mean, variance, skewness and kurtosis."""
    n, mean, variance, skewness, kurtosis = moments
    summary = Summary(n, mean, variance, df=np.maximum(n - 1, 0), known=False, ties=True)
    return replace(summary, skewness=skewness, kurtosis=kurtosis, **labels)


def spread_out(total: int, size: int) -> Ints:
    """Choose up to ``size`` positions, one from each of as many equal stretches.

    Their places within the stretches follow the golden ratio, so that they do not fall in
    step with a pattern in the order of the units.
    """
    if total <= size:
        return np.arange(total)
    return spread_within(np.arange(size + 1) * total // size)


def spread_within(edges: Ints) -> Ints:
    """Choose one position between each edge and the next, as `spread_out` does."""
    within = np.arange(len(edges) - 1) * (5**0.5 - 1) / 2 % 1.0
    return edges[:-1] + (within * np.diff(edges)).astype(np.int64)
