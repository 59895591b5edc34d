"""The joint posterior of the units' means and variances."""

from copy import copy
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
from numpy.random import Generator
from sklearn.utils import check_scalar

from .._input import Summary, import_pandas, unit_index
from .._runtime import Floats, Ints, Seed, as_generator
from .._storage import Stored, storable
from ._blocks import NO_POINT_NULL, ScaledPrior
from ._center_and_spread import UNSEEN_KURTOSIS
from ._decisions import average_within, s_values, top_chances
from ._marginal import Marginal, OfMean, OfVariance
from ._move import Move
from ._passes import Applied
from ._placement import Placement
from ._rates import NO_VARIANCE, RateBlend


@storable("posterior")
class Posterior(Stored):
    """What is known about each of q units after shrinkage, with the prior's uncertainty included.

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

    _placement: Placement | None = None
    _n_jobs: int | None = None
    _move: Move | None = None
    # The raw statistics that the table shows, where a design has adjusted them.
    _shown: Summary | None = None
    # A new fit stores this for its report. Older ones take today's.
    _unseen_kurtosis = UNSEEN_KURTOSIS

    def __init__(
        self,
        blend: ScaledPrior | RateBlend,
        summary: Summary,
        placement: Placement | None = None,
        n_jobs: int | None = None,
        move: Move | None = None,
    ) -> None:
        self._blend, self._summary, self._unseen_kurtosis = blend, summary, UNSEEN_KURTOSIS
        self._placement, self._n_jobs, self._move = placement, n_jobs, move

    @property
    def of_mean(self) -> Marginal:
        """The distribution of each unit's mean."""
        return OfMean(self._applied())

    @property
    def of_variance(self) -> Marginal:
        """The distribution of each unit's variance, that of one observation."""
        if self._blend.quantity == "rates":
            raise AttributeError(NO_VARIANCE.format("of_variance", "of_mean"))
        return OfVariance(self._applied())

    def sign_error_rate(self) -> Floats:
        """Return, for each unit, the smaller of P(μ ≤ 0) and P(μ ≥ 0).

        It is the chance of being wrong when you claim the more likely sign. An exact zero has
        neither sign, so with a point null the rate can exceed ½.
        """
        if self._blend.quantity == "rates":
            raise ValueError(
                "A rate is never negative, so its sign is not in doubt. For the chance that it "
                "exceeds some level, use posterior_.of_mean.sf(level)."
            )
        return self._applied().ask(lambda of_mean, _: of_mean.sign_error_rate())

    def s_value(self) -> Floats:
        """Return the expected share of wrong signs among all units whose sign is at least as sure.

        The units with an s-value of at most 0.05 are a list in which 5% of the signs are expected
        to be wrong. It is relative to this posterior's own set of units.
        """
        return s_values(self.sign_error_rate())

    def null_probability(self) -> Floats:
        """Return P(μ = 0) for each unit. It needs a fit with ``point_null=True``."""
        if not self._blend.point_null:
            raise ValueError(NO_POINT_NULL)
        return self._applied().ask(lambda of_mean, _: of_mean.null_probability())

    def top_probability(
        self, k: int, *, groups: Any = None, largest: bool = True, random_state: Seed = None
    ) -> Floats:
        """Return each unit's chance that its mean is among the k largest, or smallest.

        It is relative to this posterior's own set of units, or to the unit's group, and the
        chances sum to k in each. They come from joint draws, in memory proportional to the units,
        and have a Monte Carlo error of about 0.01, or up to 0.03 in a group of over 2,000 units.
        Units that are tied, such as exact zeros, share the places.

        Parameters
        ----------
        k : int
            The number of places, from 1 to the number of units.
        groups : array-like of shape (n_units,) or Series, default=None
            The label of each unit's group, such as the test of which it is an arm. A Series is
            matched to the units' labels. In a group of k units or fewer, every chance is 1.
        largest : bool, default=True
            If false, the places go to the smallest means.
        random_state : int, RandomState, Generator or None, default=None
            Pass an integer for the same result at every call.

        Returns
        -------
        ndarray of shape (n_units,)
        """
        check_scalar(k, "k", Integral, min_val=1, max_val=len(self._summary))
        sign = 1.0 if check_scalar(largest, "largest", (bool, np.bool_)) else -1.0
        return top_chances(self, int(k), sign, groups, as_generator(random_state))

    def expected_loss(
        self, *, groups: Any = None, largest: bool = True, random_state: Seed = None
    ) -> Floats:
        """Return what choosing each unit is expected to lose against the best of its group.

        That is E(max μ − μᵢ), on the scale of the means. It is least for the unit with the best
        posterior mean, and is then the most that further data could gain. It comes from joint
        draws, as `top_probability` does.

        Parameters
        ----------
        groups : array-like of shape (n_units,) or Series, default=None
            As in `top_probability`. By default all the units are one group.
        largest : bool, default=True
            If false, the best mean is the smallest, and the loss is E(μᵢ − min μ).
        random_state : int, RandomState, Generator or None, default=None
            Pass an integer for the same result at every call.

        Returns
        -------
        ndarray of shape (n_units,)

        Examples
        --------
        >>> from shrinkage_mixture import RateShrinker
        >>> fit = RateShrinker(random_state=0).fit_counts([100, 160, 300, 302], trials=2000)
        >>> loss = fit.posterior_.expected_loss(groups=["a", "a", "b", "b"], random_state=0)
        >>> bool(loss[1] < 0.001 < loss[3] < loss[0])
        True
        """
        best = np.max if check_scalar(largest, "largest", (bool, np.bool_)) else np.min
        return average_within(lambda x: abs(best(x, -1)[..., None] - x), self, groups, random_state)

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
        return self._sample(int(size), as_generator(random_state))

    def to_frame(self, confidence: float = 0.95) -> Any:
        """Return a pandas table with one row for each unit, under its name if it has one.

        Parameters
        ----------
        confidence : float, default=0.95
            The probability that each interval holds.

        Returns
        -------
        DataFrame
            It has these columns. A table of rates ends before ``sign_error_rate``.

            - ``n``, ``sample_mean``: the number of observations (for rates, the trials or
              exposure), and their mean.
            - ``mean``, ``mean_std``, ``mean_low``, ``mean_high``: the estimate, its posterior
              standard deviation, and its interval.
            - ``sign_error_rate``: see `sign_error_rate`.
            - ``variance``, ``variance_low``, ``variance_high``: the variance of one observation,
              which is not the uncertainty of the mean, and its interval.
            - ``s_value``: see `s_value`.
            - ``null_probability``: only with a point null.
        """
        pd, summary = import_pandas(), self._summary
        index = unit_index(summary.names, summary.label_name)
        return pd.DataFrame(self._columns(confidence), index)

    def __repr__(self) -> str:
        return f"<Posterior of {len(self._summary)} units>"

    def _applied(self) -> Applied:
        return Applied(self._blend, self._summary, self._placement, self._n_jobs, self._move)

    def _moved(
        self, shift: Floats, variance: Floats, factor: Floats | float = 1.0, **kind: bool
    ) -> "Posterior":
        """Return the posterior of shift + factor·μ + N(0, variance). Moves do not add up."""
        moved = copy(self)
        fields = np.array(np.broadcast_arrays(shift, variance, factor, self._summary.n)[:3])
        moved._move = Move(fields[0], fields[1], fields[2], **kind)
        return moved

    def _sample(self, size: int, rng: Generator) -> tuple[Floats, Floats]:
        return self._blend.sample(self._applied(), size, rng)

    def _columns(self, confidence: float, variances: bool = True) -> dict[str, Floats]:
        """Return the table's columns, from one pass over the units."""
        tail = 0.5 * (1.0 - self.of_mean._checked(confidence, "confidence"))
        if tail.ndim != 1:
            raise ValueError(f"confidence must be one number; got shape {np.shape(confidence)}.")
        signed, raw = self._blend.quantity == "means", self._shown or self._summary
        names = ["mean", "mean_std", "mean_low", "mean_high"]
        names += ["null_probability", "sign_error_rate"] * signed
        names += ["variance", "variance_low", "variance_high"] * (signed and variances)
        rows = self._applied().ask(partial(_table, names), tail)
        columns = {"n": raw.n, "sample_mean": raw.mean, **dict(zip(names, rows, strict=True))}
        if signed:
            null = columns.pop("null_probability")
            columns["s_value"] = s_values(columns["sign_error_rate"])
            columns |= {"null_probability": null} if self._blend.point_null else {}
        return columns

    def _take(self, units: Ints) -> "Posterior":
        """Select some units, so that nothing is computed for the others."""
        return Posterior(*self._applied().take(units))


def _table(names: list[str], of_mean: Any, of_variance: Any, tail: Floats) -> Floats:
    ends = np.stack([tail, tail]), np.repeat([[1.0], [-1.0]], len(tail), axis=1)
    rows = [of_mean.mean(), of_mean.std(), *np.sort(of_mean.quantile(*ends), axis=0)]
    if "sign_error_rate" in names:
        rows += [of_mean.null_probability(), of_mean.sign_error_rate()]
    if "variance" in names:
        rows += [of_variance.mean(), *np.sort(of_variance.quantile(*ends), axis=0)]
    return np.stack(rows)
