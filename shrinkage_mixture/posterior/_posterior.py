"""The joint posterior of the units' means and variances."""

from numbers import Integral
from typing import Any

import numpy as np
from sklearn.utils import check_scalar

from .._input import Summary
from .._runtime import Floats, Ints, Seed, as_generator
from ._blocks import Blend
from ._marginal import Marginal, OfMean, OfVariance
from ._sampling import sample_units


class Posterior:
    """What is known about each of q units after shrinkage, the doubt about the prior included.

    Examples
    --------
    >>> from shrinkage_mixture import NIGMixtureShrinker
    >>> from shrinkage_mixture.datasets import make_example
    >>> X = make_example(11, n_units=100, random_state=0).data
    >>> posterior = NIGMixtureShrinker(random_state=0).fit(X).posterior_
    >>> low, high = posterior.of_mean.interval(0.95)
    >>> means, variances = posterior.sample(1000, random_state=0)
    >>> low.shape, means.shape
    ((100,), (1000, 100))
    """

    def __init__(self, blend: Blend, summary: Summary) -> None:
        self._blend, self._summary = blend, summary

    @property
    def of_mean(self) -> Marginal:
        """The distribution of each unit's mean."""
        return OfMean(self._blend, self._summary)

    @property
    def of_variance(self) -> Marginal:
        """The distribution of each unit's variance, that of one observation."""
        return OfVariance(self._blend, self._summary)

    def sign_error_rate(self) -> Floats:
        """Return, for each unit, the smaller of P(μ ≤ 0) and P(μ ≥ 0).

        It is the chance of being wrong when you claim the more likely sign.
        """
        of_mean = self.of_mean
        return np.minimum(of_mean.cdf(0.0), of_mean._probability(0.0, -1.0, inclusive=True))

    def sample(self, size: int, random_state: Seed = None) -> tuple[Floats, Floats]:
        """Draw all units' means and variances jointly.

        Parameters
        ----------
        size : int
            The number of draws.
        random_state : int, RandomState, Generator or None, default=None
            Pass an integer for the same draws at every call.

        Returns
        -------
        means, variances : ndarray of shape (size, n_units)
        """
        check_scalar(size, "size", Integral, min_val=0)
        return sample_units(self._blend, self._summary, int(size), as_generator(random_state))

    def to_frame(self, confidence: float = 0.95) -> Any:
        """Return a pandas table with one row for each unit, under its name if it has one.

        Parameters
        ----------
        confidence : float, default=0.95
            The probability that each interval holds.

        Returns
        -------
        DataFrame
            The columns are ``n``, ``sample_mean``, ``mean``, ``mean_std``, ``mean_low``,
            ``mean_high``, ``sign_error_rate``, ``variance``, ``variance_low`` and
            ``variance_high``.
        """
        try:
            import pandas as pd
        except ImportError as error:
            raise ImportError("to_frame needs pandas. Install it: pip install pandas") from error
        summary, of_mean, of_variance = self._summary, self.of_mean, self.of_variance
        columns = {"n": summary.n, "sample_mean": summary.mean}
        columns["mean"], columns["mean_std"] = of_mean.mean(), of_mean.std()
        columns["mean_low"], columns["mean_high"] = of_mean.interval(confidence)
        columns["sign_error_rate"] = self.sign_error_rate()
        columns["variance"] = of_variance.mean()
        columns["variance_low"], columns["variance_high"] = of_variance.interval(confidence)
        return pd.DataFrame(
            columns, None if summary.names is None else pd.Index(list(summary.names))
        )

    def _take(self, units: Ints) -> "Posterior":
        """Select some units, so that nothing is computed for the others."""
        return Posterior(self._blend, self._summary.take(units))

    def __repr__(self) -> str:
        return f"<Posterior of {len(self._summary)} units>"
