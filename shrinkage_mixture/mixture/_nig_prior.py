"""The paper's prior on the components, with its eight hyperparameters."""

from dataclasses import dataclass
from math import hypot
from numbers import Real

import numpy as np
from scipy.special import digamma
from sklearn.base import BaseEstimator
from sklearn.utils import check_scalar

from .._storage import StoredEstimator
from ._model import Model, make_model
from ._units import Units


@dataclass(kw_only=True, eq=False, repr=False)
class NIGPrior(StoredEstimator, BaseEstimator):
    """Sinha and Hart's prior on a component, for data of grand mean 0 and grand variance 1.

    A component says σ² ~ IG(α, β) and μ | σ² ~ N(m, σ²/λ). Under this prior m is normal,
    and λ, α and β have gamma distributions, each with a shape ``a`` and a rate ``b``.
    ``NIGPrior()`` is the same as ``prior="paper"``. A grid search reaches its parameters as
    ``prior__a_lambda`` and so on.

    Parameters
    ----------
    m0 : float, default=0.0
        The mean of m.
    zeta2 : float, default=None
        The variance of m. By default it is the variance of the sample means.
    a_lambda, b_lambda : float, default=1.0
        The shape and rate of λ, the ratio of noise to signal.
    a_alpha, a_beta : float, default=1.0
        The shapes of α and β.
    b_alpha, b_beta : float, default=None
        The rates of α and β. By default they are 1, or with known variances
        var(p)/mean(p)² and var(p)/mean(p), where p is 1/σ².

    References
    ----------
    Sinha, S. and Hart, J. D. Estimating the mean and variance of a high-dimensional normal
    distribution using a mixture prior. https://arxiv.org/abs/1811.06601

    Examples
    --------
    >>> from shrinkage_mixture import NIGMixtureShrinker, NIGPrior
    >>> estimator = NIGMixtureShrinker(prior=NIGPrior(a_lambda=2.0))
    >>> estimator.get_params()["prior__a_lambda"]
    2.0
    """

    m0: float = 0.0
    zeta2: float | None = None
    a_lambda: float = 1.0
    b_lambda: float = 1.0
    a_alpha: float = 1.0
    b_alpha: float | None = None
    a_beta: float = 1.0
    b_beta: float | None = None

    def _check_params(self) -> None:
        for name, value in self.get_params().items():
            if value is None and name in ("zeta2", "b_alpha", "b_beta"):
                continue
            check_scalar(value, name, Real)
            if not np.isfinite(value) or (value <= 0 and name != "m0"):
                wanted = "finite" if name == "m0" else "positive and finite"
                raise ValueError(f"NIGPrior's {name} must be {wanted}; got {value}.")

    def _model(self, units: Units, k: int, gamma: float) -> Model:
        """Return a model with this prior, for units standardised as in the paper."""
        zeta2, b_alpha, b_beta = 1.0, 1.0, 1.0
        if units.members.sum() > 1:
            zeta2 = _variance(units.mean, units.mean_scatter, units) or 1.0
        if units.known and units.members.sum() > 1:
            precision = 1.0 / units.variance
            mean = float(np.average(precision, weights=units.members))
            # Equal variances would make both rates 0.
            b_alpha = max(_variance(precision / mean, 0.0, units), 1e-3)
            b_beta = b_alpha * mean
        a = np.array([self.a_lambda, self.a_alpha, self.a_beta], dtype=np.float64)
        b = np.array([self.b_lambda, self.b_alpha or b_alpha, self.b_beta or b_beta], np.float64)
        log_lambda, log_alpha, log_beta = (digamma(np.maximum(a, 1.0)) - np.log(b)).tolist()
        if (a < 1).any():  # A vague prior's mass is mostly where no data could be.
            log_lambda, log_alpha, log_beta = 0.0, 1.0, 0.0
        width = np.clip(a**-0.5, 1e-3, 2.0).tolist()
        location = float(self.m0), -log_lambda, log_alpha, log_beta - log_alpha
        scale = float(self.zeta2 or zeta2) ** 0.5, 0.5 * width[0], width[1], hypot(*width[1:])
        laws = tuple(np.column_stack([a, b]).ravel().tolist())
        return make_model(units, k, gamma, location, scale, conjugate=True, gamma_laws=laws)


def _variance(values: np.ndarray, scatter: np.ndarray | float, units: Units) -> float:
    squares = (values - np.average(values, weights=units.members)) ** 2 + scatter
    return float(np.sum(units.members * squares) / (units.members.sum() - 1.0))
