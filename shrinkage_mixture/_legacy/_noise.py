"""What only old priors ask of the model of the noise."""

import numpy as np

from .._input import Summary
from .._runtime import Floats
from ._noise_model import NoiseModel
from ._variances import Variances


def tail_df(noise: NoiseModel, summary: Summary, variances: Variances) -> Floats:
    """Return the df of a t for the mean's error, from σ²'s uncertainty or the noise's kurtosis."""
    return noise.tail_df(summary, 2.0 * variances.shape)


def moderated_t(noise: NoiseModel, summary: Summary) -> tuple[Floats, Floats]:
    """Return the squared scale and the df of that t."""
    variances = noise.variances(summary)
    return variances.harmonic / summary.n, tail_df(noise, summary, variances)


def inverse_gammas(noise: NoiseModel, summary: Summary) -> tuple[Floats, Floats, Floats]:
    """Return the shares, shapes and rates of the components of each σ²'s posterior."""
    half_df = 0.5 * noise._df(summary)
    share, shapes, log_rates, _ = noise.prior._update(noise._cleaned(summary), half_df)
    return share, shapes.repeat([len(share) - 1, 1], axis=0), np.exp(log_rates)
