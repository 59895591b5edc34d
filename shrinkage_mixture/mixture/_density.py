"""The learned prior as a density over means and variances."""

from collections.abc import Callable
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaln, gammaln
from sklearn.utils import check_scalar

from .._runtime import Floats, Seed, as_generator
from .._sampler import MixtureDraws
from ..posterior import Atoms, Scaling, draw_from


class LearnedPrior:
    """The distribution of (mean, variance) over units, in the data's own units.

    It is the average of the mixtures that the sampler drew.

    Examples
    --------
    >>> from shrinkage_mixture import NIGMixtureShrinker
    >>> from shrinkage_mixture.datasets import make_example
    >>> X = make_example(11, n_units=200, random_state=0).data
    >>> prior = NIGMixtureShrinker(random_state=0).fit(X).prior_
    >>> bool(prior.mean_pdf(2.0) > prior.mean_pdf(10.0) > prior.mean_pdf(30.0))
    True
    """

    def __init__(self, scaling: Scaling, draws: MixtureDraws) -> None:
        self._scaling, self._draws = scaling, draws

    def pdf(self, mean: ArrayLike, variance: ArrayLike) -> Floats:
        """Return the joint density. The arguments broadcast against each other."""

        def log_density(a: Atoms, mu: Floats, log_variance: Floats) -> Floats:
            log_spread = log_variance + np.log(a.squared_scale * a.shape / a.rate)
            squared = np.exp(2.0 * np.log(np.abs(mu - a.shift)) - log_spread)
            normal = -0.5 * (np.log(2.0 * np.pi) + log_spread + squared)
            return normal + _log_inverse_gamma(a, log_variance)

        return self._mix(log_density, 3, self._mean(mean), self._log_variance(variance))

    def mean_pdf(self, mean: ArrayLike) -> Floats:
        """Return the marginal density of the means."""

        def log_density(a: Atoms, mu: Floats) -> Floats:
            width = a.df * a.squared_scale
            constant = -betaln(0.5 * a.df, 0.5) - 0.5 * np.log(width)
            return constant - 0.5 * (a.df + 1.0) * np.log1p((mu - a.shift) ** 2 / width)

        return self._mix(log_density, 1, self._mean(mean))

    def variance_pdf(self, variance: ArrayLike) -> Floats:
        """Return the marginal density of the variances, those of one observation."""
        return self._mix(_log_inverse_gamma, 2, self._log_variance(variance))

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
        rng, atoms, scaling = as_generator(random_state), self._atoms(), self._scaling
        index = rng.choice(len(atoms.weight), size=size, p=atoms.weight[:, 0])
        mean, variance = draw_from(Atoms(*(field[index, 0] for field in atoms)), rng)
        return scaling.location + scaling.scale * mean, variance * scaling.scale * scaling.scale

    def _atoms(self) -> Atoms:
        if self._scaling.noiseless:
            raise ValueError("No fitted unit had a positive variance, so no prior was learned.")
        atoms = self._draws.blank_atoms()
        return Atoms(*(field[atoms.weight[:, 0] > 0] for field in atoms))

    def _mean(self, mean: ArrayLike) -> Floats:
        return (np.asarray(mean, dtype=np.float64) - self._scaling.location) / self._scaling.scale

    def _log_variance(self, variance: ArrayLike) -> Floats:
        # Every density is 0 at the bounds, so they can stand for all values beyond them.
        with np.errstate(divide="ignore"):
            logarithm = np.log(np.maximum(np.asarray(variance, dtype=np.float64), 0.0))
        return np.clip(logarithm - 2.0 * np.log(self._scaling.scale), -1e4, 1e4)

    def _mix(self, log_density: Callable[..., Floats], power: int, *points: Floats) -> Floats:
        # The density in the data's units is the standardised one over scale ** power.
        atoms, arrays = self._atoms(), np.broadcast_arrays(*points)
        flat, out = [array.ravel() for array in arrays], np.empty(arrays[0].size)
        log_weight = np.log(atoms.weight) - power * np.log(self._scaling.scale)
        step = max(2**17 // len(atoms.weight), 1)
        with np.errstate(over="ignore", divide="ignore"):
            for start in range(0, len(out), step):
                terms = log_density(atoms, *(values[start : start + step] for values in flat))
                out[start : start + step] = np.exp(terms + log_weight).sum(axis=0)
        return out.reshape(arrays[0].shape)[()]

    def __repr__(self) -> str:
        return f"<LearnedPrior from {len(self._draws.starts) - 1} draws>"


def _log_inverse_gamma(a: Atoms, log_variance: Floats) -> Floats:
    constant = a.shape * np.log(a.rate) - gammaln(a.shape)
    return constant - (a.shape + 1.0) * log_variance - a.rate * np.exp(-log_variance)
