"""What the data show about the noise."""

from ._model import Moderated, NoiseModel, fit_noise
from ._signs import doubt_about_normality, noise_skewness, variance_follows_estimate

__all__ = [
    "Moderated",
    "NoiseModel",
    "doubt_about_normality",
    "fit_noise",
    "noise_skewness",
    "variance_follows_estimate",
]
