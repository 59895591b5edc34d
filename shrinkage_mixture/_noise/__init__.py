"""What the data show about the noise."""

from ._model import Moderated, NoiseModel, fit_noise
from ._normality import chance_of_normality, repeated_share
from ._spread import integrate_spread, robust_variance, winsorised
from ._variances import Variances, fit_variance_prior

__all__ = [
    "Moderated",
    "NoiseModel",
    "Variances",
    "chance_of_normality",
    "fit_noise",
    "fit_variance_prior",
    "integrate_spread",
    "repeated_share",
    "robust_variance",
    "winsorised",
]
