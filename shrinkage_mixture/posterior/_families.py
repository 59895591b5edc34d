"""The components of the posteriors of means and of variances."""

import numpy as np
from scipy.special import gammainc, gammaincc, gammaln, ndtr, poch, stdtr

from .._runtime import Floats
from ._mixture import Mixture

# From here on, a t is normal and a gamma variable's cube root is too, to four digits of any area
# above 1e-9. SciPy's incomplete gamma function loses those digits at larger shapes.
NORMAL_DF, _NORMAL_SHAPE = 1e8, 3e5


def normal_density(z: Floats) -> Floats:
    """Return the standard normal density."""
    return np.exp(-0.5 * z * z) / np.sqrt(2.0 * np.pi)


def log_student(z: Floats, df: Floats) -> Floats:
    """Return the log density of Student's t."""
    df = np.minimum(df, 1.0 / np.finfo(float).eps)
    constant = np.log(poch(0.5 * df, 0.5) / np.sqrt(np.pi * df))
    return constant - 0.5 * (df + 1.0) * np.log1p(z * z / df)


class Students(Mixture):
    """Mixtures of Student's t, by location, squared scale and degrees of freedom."""

    @staticmethod
    def _tail_and_density(y: Floats, side: Floats, *parameters: Floats) -> tuple[Floats, Floats]:
        location, squared_scale, df = parameters
        scale = np.sqrt(squared_scale)
        z = side * (y - location) / scale
        area, density = ndtr(z), normal_density(z)
        if (heavy := df < NORMAL_DF).any():
            area[heavy] = stdtr(df[heavy], z[heavy])
            density[heavy] = np.exp(log_student(z[heavy], df[heavy]))
        return area, density / scale

    @staticmethod
    def _rough_moments(*parameters: Floats) -> tuple[Floats, Floats]:
        location, squared_scale, df = parameters
        return location, squared_scale * (1.0 + 2.5 / df)


class LogInverseGammas(Mixture):
    """Mixtures of the logarithms of inverse gammas, by shape and rate."""

    @staticmethod
    def _tail_and_density(y: Floats, side: Floats, *parameters: Floats) -> tuple[Floats, Floats]:
        shape, rate = parameters
        u = np.minimum(np.log(rate / shape) - y, 600.0)  # The gamma variable is shape·eᵘ.
        z = 3.0 * np.sqrt(shape) * np.expm1(u / 3.0) + 1.0 / (3.0 * np.sqrt(shape))
        area, density = ndtr(-side * z), normal_density(z) * np.sqrt(shape) * np.exp(u / 3.0)
        for sign, function in ((1.0, gammaincc), (-1.0, gammainc)):
            chosen = (side == sign) & (shape < _NORMAL_SHAPE)
            a, x = shape[chosen], shape[chosen] * np.exp(u[chosen])
            area[chosen] = function(a, x)
            density[chosen] = np.exp(a * (np.log(a) + u[chosen]) - x - gammaln(a))
        return area, density

    @staticmethod
    def _rough_moments(*parameters: Floats) -> tuple[Floats, Floats]:
        shape, rate = parameters
        return np.log(rate / shape) + 0.5 / shape, (1.0 + 0.5 / shape) / shape
