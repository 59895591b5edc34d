"""Simulated data whose true means and variances are known."""

from numbers import Integral

import numpy as np
from sklearn.utils import Bunch, check_scalar

from ._runtime import Floats, Seed, as_generator

__all__ = ["make_example"]


def make_example(number: int, n_units: int = 500, random_state: Seed = None) -> Bunch:
    """Simulate one of the 14 examples of Sinha and Hart.

    Examples 1 to 8 have one observation of each unit, with a known variance. Examples 9 to 14
    have four, with an unknown variance. The noise is normal, except in Example 6.

    ==  ==========================================================================
    1   μ ~ N(0, 1); σ² ~ U(0.1, 1)
    2   μ ~ U(0, 1); σ² ~ U(0.1, 1)
    3   μ = σ² ~ U(0.1, 1)
    4   μ = σ²; 1/σ² ~ χ² on 10 degrees of freedom
    5   Half with σ² = 0.1 and μ ~ N(2, 0.1), half with σ² = 0.5 and μ ~ N(0, 0.5)
    6   As Example 3, with uniform noise
    7   μ ~ ½ N(0, 0.01) + ½ N(3, 0.01); σ² ~ U(0.1, 1)
    8   0.6 NIG(2, 2, 5, 2) + 0.4 NIG(10, 4, 3, 3)
    9   μ ~ N(0, 3); σ² ~ inverse gamma with shape 5 and scale 2
    10  μ ~ N(0, 3); σ² ~ gamma with shape 9 and rate 3
    11  0.95 NIG(2, 2, 5, 2) + 0.05 NIG(10, 4, 3, 3)
    12  μ ~ ½ U(1, 2) + ½ U(4, 5); σ² ~ U(0.4, 4)
    13  μ ~ N(3, 1); σ² ~ U(max(μ − 1, 0.1), max(μ + 1, 1))
    14  μ ~ N(3, 1); σ² ~ max(N(abs(μ)/3, (abs(μ)/3 + 1)²), 0.1)
    ==  ==========================================================================

    The second argument of N is a variance. NIG(m, λ, α, β) says that σ² is inverse gamma with
    shape α and scale β, and that μ given σ² is N(m, σ²/λ).

    Parameters
    ----------
    number : int
        The example, from 1 to 14.
    n_units : int, default=500
        The number of units, q.
    random_state : int, RandomState, Generator or None, default=None
        Pass an int for the same data at every call.

    Returns
    -------
    sklearn.utils.Bunch
        data : ndarray of shape (1, q) or (4, q)
            The observations, to pass to ``fit``.
        known_variance : ndarray of shape (q,) or None
            What an estimator may be told: None in Examples 9 to 14.
        mean, variance : ndarray of shape (q,)
            Each unit's true mean, and the true variance of one observation.

    Examples
    --------
    >>> from shrinkage_mixture.datasets import make_example
    >>> example = make_example(11, n_units=100, random_state=0)
    >>> example.data.shape, example.mean.shape, example.known_variance
    ((4, 100), (100,), None)
    """
    check_scalar(number, "number", Integral, min_val=1, max_val=14)
    check_scalar(n_units, "n_units", Integral, min_val=1)
    rng = as_generator(random_state)

    mean, variance = _truth(number, rng, n_units)
    known, shape = (variance.copy(), (1, n_units)) if number <= 8 else (None, (4, n_units))
    noise = rng.uniform(-(3**0.5), 3**0.5, shape) if number == 6 else rng.standard_normal(shape)
    data = mean + np.sqrt(variance) * noise
    return Bunch(data=data, known_variance=known, mean=mean, variance=variance)


def _truth(number: int, rng: np.random.Generator, q: int) -> tuple[Floats, Floats]:
    """Draw the means and variances, as in the table of `make_example`."""
    match number:
        case 1:
            return rng.standard_normal(q), rng.uniform(0.1, 1, q)
        case 2:
            return rng.uniform(0, 1, q), rng.uniform(0.1, 1, q)
        case 3 | 4 | 6:
            variance = 1 / rng.chisquare(10, q) if number == 4 else rng.uniform(0.1, 1, q)
            return variance.copy(), variance
        case 5:
            precise = rng.random(q) < 0.5
            variance = np.where(precise, 0.1, 0.5)
            return rng.normal(np.where(precise, 2, 0), np.sqrt(variance)), variance
        case 7:
            return rng.normal(rng.choice([0, 3], q), 0.1), rng.uniform(0.1, 1, q)
        case 8 | 11:
            components, weight = [[2, 2, 5, 2], [10, 4, 3, 3]], 0.6 if number == 8 else 0.95
            m, lam, alpha, beta = rng.choice(components, q, p=[weight, 1 - weight]).T
            variance = beta / rng.gamma(alpha)
            return rng.normal(m, np.sqrt(variance / lam)), variance
        case 9:
            return rng.normal(0, np.sqrt(3), q), 2 / rng.gamma(5, size=q)
        case 10:
            return rng.normal(0, np.sqrt(3), q), rng.gamma(9, size=q) / 3
        case 12:
            return rng.choice([1, 4], q) + rng.random(q), rng.uniform(0.4, 4, q)
        case 13:
            mean = rng.normal(3, 1, q)
            return mean, rng.uniform(np.maximum(mean - 1, 0.1), np.maximum(mean + 1, 1))
        case _:
            mean = rng.normal(3, 1, q)
            third = np.abs(mean) / 3
            return mean, np.maximum(rng.normal(third, third + 1), 0.1)
