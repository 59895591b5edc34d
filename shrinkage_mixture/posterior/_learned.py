"""The learned prior as a distribution of means and variances."""

from collections.abc import Callable
from numbers import Integral
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike
from scipy.special import gammaln
from sklearn.utils import check_scalar

from .._input import spread_out
from .._runtime import Floats, Seed, as_generator
from .._storage import Stored, storable
from ._blocks import NO_POINT_NULL, ScaledPrior
from ._components import Components
from ._families import log_student
from ._placement import Placement
from ._sampling import draw_from

# With more units than this, the average over their placements is over so many of them.
MOST_PLACES = 256
# A density over placements adds up this many of the pairs of a component and a placement.
_MOST_PAIRS = 8192
# Points × components in one step of a density.
_STEP_WORK = 2**17


@storable("learned_prior")
class LearnedPrior(Stored):
    """The distribution of (mean, variance) over units, in the data's own units.

    It is the average over the draws of the prior, over any candidates by their
    ``mean_weights_`` and, with covariates, over the fitted units. With a point null, ``pdf`` and
    ``mean_pdf`` describe the means that are not 0, and integrate to 1 less ``null_probability()``.

    Examples
    --------
    >>> from shrinkage_mixture import NIGMixtureShrinker
    >>> from shrinkage_mixture.datasets import make_example
    >>> X = make_example(11, n_units=200, random_state=0).data
    >>> prior = NIGMixtureShrinker(random_state=0).fit(X).prior_
    >>> bool(prior.mean_pdf(2.0) > prior.mean_pdf(10.0) > prior.mean_pdf(30.0))
    True
    """

    # A prior of another kind is a subclass that overrides the three densities, ``_sample``,
    # ``_has_point_null`` and ``__repr__``. If it describes only means, it says so here.
    _has_variances = True
    _support = (-np.inf, np.inf)

    def __init__(self, blend: ScaledPrior, placement: Placement | None = None) -> None:
        if placement is not None and len(placement) > MOST_PLACES:
            order = np.lexsort((placement.null_log_odds, placement.spread, placement.centre))
            placement = placement.take(order[spread_out(len(order), MOST_PLACES)])
        self._blend, self._placement = blend, placement

    def pdf(self, mean: ArrayLike, variance: ArrayLike) -> Floats:
        """Return the joint density. The arguments broadcast against each other."""
        return self._mix(_log_joint, 3, self._mean(mean), self._log_variance(variance))

    def mean_pdf(self, mean: ArrayLike) -> Floats:
        """Return the marginal density of the means."""
        return self._mix(_log_student, 1, self._mean(mean))

    def variance_pdf(self, variance: ArrayLike) -> Floats:
        """Return the marginal density of the variances, those of one observation."""
        return self._mix(_log_inverse_gamma, 2, self._log_variance(variance))

    def null_probability(self) -> float:
        """Return the share of means that are exactly 0. It needs ``point_null=True``."""
        if not self._has_point_null():
            raise ValueError(NO_POINT_NULL)
        return float(self._components().zero_mass()[0])

    def sample(self, size: int, random_state: Seed = None) -> tuple[Floats, Floats]:
        """Draw independent new units.

        Parameters
        ----------
        size : int
            The number of units.
        random_state : int, RandomState, Generator or None, default=None
            Pass an integer for the same draws at every call.

        Returns
        -------
        means, variances : ndarray of shape (size,)
        """
        check_scalar(size, "size", Integral, min_val=0)
        return self._sample(int(size), as_generator(random_state))

    def __repr__(self) -> str:
        return "<LearnedPrior of means and variances>"

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "_draws" in vars(self):  # Format 1 held one mixture's draws.
            self._blend = ScaledPrior(vars(self).pop("_scaling"), vars(self).pop("_draws"))
            self._placement = None

    def _has_point_null(self) -> bool:
        return self._blend.point_null

    def _sample(self, size: int, rng: Generator) -> tuple[Floats, Floats]:
        components, scaling = self._components(), self._blend.scaling
        index = rng.choice(len(components.weight), size=size, p=components.weight[:, 0])
        mean, variance = draw_from(Components(*(field[index, 0] for field in components)), rng)
        return scaling.location + scaling.scale * mean, variance * scaling.scale * scaling.scale

    def _components(self, zeros: bool = True) -> Components:
        """Return the prior as one column, in the units of the scaling."""
        if self._blend.scaling.noiseless:
            raise ValueError("No fitted unit had a positive variance, so no prior was learned.")
        components = self._blend.population(self._placement)
        keep = (components.weight[:, 0] > 0) & (zeros | (components.squared_scale[:, 0] > 0))
        return Components(*(field[keep] for field in components))

    def _mean(self, mean: ArrayLike) -> Floats:
        scaling = self._blend.scaling
        return (np.asarray(mean, dtype=np.float64) - scaling.location) / scaling.scale

    def _log_variance(self, variance: ArrayLike) -> Floats:
        # Every density is 0 at the bounds, so they can stand for all values beyond them.
        with np.errstate(divide="ignore"):
            logarithm = np.log(np.maximum(np.asarray(variance, dtype=np.float64), 0.0))
        return np.clip(logarithm - 2.0 * np.log(self._blend.scaling.scale), -1e4, 1e4)

    def _mix(self, log_density: Callable[..., Floats], power: int, *points: Floats) -> Floats:
        # The density in the data's units is the standardised one over scale ** power.
        components = self._components(zeros=log_density is _log_inverse_gamma)
        if self._placement is not None and len(components.weight) > _MOST_PAIRS:
            components = _thinned(components)
        arrays = np.broadcast_arrays(*points)
        flat, out = [array.ravel() for array in arrays], np.empty(arrays[0].size)
        log_weight = np.log(components.weight) - power * np.log(self._blend.scaling.scale)
        step = max(_STEP_WORK // max(len(components.weight), 1), 8)
        with np.errstate(over="ignore", divide="ignore"):
            for start in range(0, len(out), step):
                terms = log_density(components, *(values[start : start + step] for values in flat))
                out[start : start + step] = np.exp(terms + log_weight).sum(axis=0)
        return out.reshape(arrays[0].shape)[()]


def _thinned(components: Components) -> Components:
    """Sample systematically by the root of the weight, so that light, far components stay."""
    root = np.sqrt(components.weight[:, 0])
    marks = (np.arange(_MOST_PAIRS) + 0.5) / _MOST_PAIRS * root.sum()
    chosen = np.searchsorted(np.cumsum(root), marks)
    weight = root[chosen, None] * (components.weight.sum() / root[chosen].sum())
    return Components(weight, *(field[chosen] for field in components[1:]))


def _log_joint(a: Components, mean: Floats, log_variance: Floats) -> Floats:
    log_spread = log_variance + np.log(a.squared_scale * a.shape / a.rate)
    squared = np.exp(2.0 * np.log(np.abs(mean - a.shift)) - log_spread)
    given_variance = -0.5 * (np.log(2.0 * np.pi) + log_spread + squared)
    if (independent := a.df != 2.0 * a.shape).any():
        given_variance = np.where(independent, _log_student(a, mean), given_variance)
    return given_variance + _log_inverse_gamma(a, log_variance)


def _log_student(a: Components, mean: Floats) -> Floats:
    scale = np.sqrt(a.squared_scale)
    return log_student((mean - a.shift) / scale, a.df) - np.log(scale)


def _log_inverse_gamma(a: Components, log_variance: Floats) -> Floats:
    constant = a.shape * np.log(a.rate) - gammaln(a.shape)
    return constant - (a.shape + 1.0) * log_variance - a.rate * np.exp(-log_variance)
