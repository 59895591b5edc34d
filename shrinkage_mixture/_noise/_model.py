"""What the units together say about each one's noise."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import digamma, polygamma

from .._input import Summary
from .._runtime import Floats
from .._storage import storable


class Moderated(NamedTuple):
    """Estimates whose errors are t-distributed, whatever their own standard errors were."""

    estimate: Floats
    error_variance: Floats  # the squared scale of the t
    df: Floats


@storable("noise_model")
@dataclass(frozen=True)
class NoiseModel:
    """The variances come from an inverse gamma of this level and these degrees of freedom."""

    level: float
    df: float

    def moderate(self, summary: Summary) -> Moderated:
        """Apply the model to observed units, each by itself."""
        own = np.where(summary.df > 0, summary.variance, self.level)
        variance = own + (self.level - own) * (self.df / (self.df + summary.df))
        return Moderated(summary.mean, variance / summary.n, self.df + summary.df)


def fit_noise(summary: Summary, vouched: bool = False) -> NoiseModel:
    """Match the moments of the log variances."""
    units = summary.take(summary.observed & (summary.variance > 0))
    half = 0.5 * np.minimum(units.df, 1e9)
    logs = np.log(units.variance) - digamma(half) + np.log(half)
    excess = np.clip(logs.var() - polygamma(1, half).mean(), 0.01, 100.0)
    shape = brentq(lambda a: polygamma(1, a) - excess, 1e-3, 1e3)
    return NoiseModel(float(np.exp(logs.mean() + digamma(shape)) / shape), 2.0 * shape)
