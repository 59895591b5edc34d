"""The best rule of the form (1 − b)·x + b·m with b = v/(v + t), chosen by looking at the truth."""

from types import SimpleNamespace

import numpy as np
from scipy.optimize import minimize_scalar

from .sample import Floats, Sample


def linear_oracle(sample: Sample) -> SimpleNamespace:
    """Minimise Σ b²(μ − m)² + (1 − b)²v over t and m. The result has ``mean_`` and ``var_``."""
    n, x, variance, _ = sample.statistics
    v, truth = variance / n, sample.mean

    def rule(log_t: float) -> tuple[Floats, float]:
        b = v / (v + np.exp(log_t))
        return b, b**2 @ truth / (b @ b)

    def risk(log_t: float) -> float:
        b, m = rule(log_t)
        return float(b**2 @ (truth - m) ** 2 + (1 - b) ** 2 @ v)

    # The risk can have several minima, so a scan comes first.
    start = min(np.log(v.mean()) + np.arange(-15.0, 10, 0.5), key=risk)
    b, m = rule(minimize_scalar(risk, bounds=(start - 0.5, start + 0.5), method="bounded").x)
    return SimpleNamespace(mean_=(1 - b) * x + b * m, var_=None)
